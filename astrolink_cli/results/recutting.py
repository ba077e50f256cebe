"""The settings and the journal under which a result is cut again."""

import copy
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from astrolink_cli.errors import SettingsError, listing
from astrolink_cli.results.record import Record
from astrolink_cli.runtime.journal import Journal
from astrolink_cli.settings import Settings
from astrolink_cli.settings.declared import RECUT, parse_values


def for_recut(record: Record, given: Mapping[str, Any]) -> tuple[Settings, Journal]:
    changes = parse_values(given)
    if fixed := changes.keys() - set(RECUT):
        raise SettingsError(
            f"{listing(sorted(fixed))} cannot change without a new run: a result holds only "
            f"what {listing(RECUT)} need."
        )
    if changes.keys() & {"false_alarm", "false_share"}:  # an inherited threshold would beat them
        changes.setdefault("significance", None)
    if changes.get("mixture") and record.structure.mixture is None:
        raise SettingsError("this result holds no mixture. Run the catalogue again with --mixture.")
    if changes.get("noise_model") == "paper" and record.settings.mixture:
        changes.setdefault("mixture", None)
    journal = copy.deepcopy(record.journal)
    if record.probability is not None:
        changes |= {"errors": None, "resample": 0}
        journal.warn(
            "the probabilities are dropped: a result does not hold the draws that they need. "
            "Run the catalogue again with the new settings to have them."
        )
    return replace(record.settings, **changes), journal
