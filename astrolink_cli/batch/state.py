"""Whether a catalogue is done, failed or pending, judged from the files alone."""

import json
from contextlib import suppress
from dataclasses import dataclass

from astrolink_cli.batch.folder import Batch, Entry
from astrolink_cli.errors import InputError
from astrolink_cli.results.reader import Overview, read_overview
from astrolink_cli.runtime.output import write_text
from astrolink_cli.runtime.stamps import stamps_of

STATES = DONE, FAILED, PENDING = "done", "failed", "pending"
STAMPS = "input_files"  # the result's attribute that says which input it came from


@dataclass(frozen=True)
class State:
    entry: Entry
    name: str
    reason: str = ""
    overview: Overview | None = None


def state_of(batch: Batch, entry: Entry) -> State:
    """A sound result outranks a record of failure, which may be another copy's."""
    reason = ""
    if batch.result_of(entry).exists():
        try:
            overview = read_overview(batch.result_of(entry))
            if not (reason := _why_stale(batch, entry, overview)):
                return State(entry, DONE, overview=overview)
        except InputError as error:
            reason = str(error)
    with suppress(OSError, ValueError, LookupError, TypeError):
        attempt = json.loads(batch.attempt_of(entry).read_text("utf-8"))
        if attempt["error"] is None:
            return State(entry, PENDING, "it was started, and is still running or was killed.")
        return State(entry, FAILED, str(attempt["error"]))
    return State(entry, PENDING, reason)


def record_attempt(batch: Batch, entry: Entry, error: str | None = None) -> None:
    attempt = {"catalogue": entry.catalogue, "error": error}
    write_text(batch.attempt_of(entry), json.dumps(attempt) + "\n")


def _why_stale(batch: Batch, entry: Entry, overview: Overview) -> str:
    """An input that has been archived or deleted since does not undo its result."""
    then = json.loads(overview.attributes.get(STAMPS, "{}"))
    if overview.settings != batch.settings_of(entry) or entry.catalogue not in then:
        return "its result was made under another plan."
    changed = any(now and now != then[path] for path, now in stamps_of(then).items())
    return "it has changed since its result was made." if changed else ""
