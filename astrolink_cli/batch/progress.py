"""How far a batch has come: one look at every file, which all that is said of it shares."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from astrolink_cli.batch.folder import Batch, Entry
from astrolink_cli.batch.state import DONE, PENDING, State, changed_sources, state_of
from astrolink_cli.errors import listing
from astrolink_cli.results.text import printable
from astrolink_cli.runtime.journal import progress

_PARTICULARS = re.compile(r"\S*/\S*|-?\d[\d,.]*(e[+-]?\d+)?")  # paths and numbers


class WarningKind(NamedTuple):
    """Warnings that differ only in their numbers and paths."""

    example: str
    catalogues: list[str]  # that drew it; none, if it is of the whole survey


@dataclass(frozen=True)
class Progress:
    batch: Batch
    states: list[State]  # one for each entry
    changed: list[str]  # the files of a tiled catalogue that are no longer as they were cut

    @classmethod
    def of(cls, batch: Batch) -> Self:
        states, advance = [], progress("checking results", len(batch.entries))
        for entry in batch.entries:
            states.append(state_of(batch, entry))
            advance(1)
        return cls(batch, states, changed_sources(batch))

    @property
    def done(self) -> list[State]:
        return [state for state in self.states if state.name == DONE]

    @property
    def current(self) -> list[State]:
        """No tile counts as done while its catalogue differs from what was cut."""
        return [
            replace(state, name=PENDING) if self.changed and state.name == DONE else state
            for state in self.states
        ]

    @property
    def counts(self) -> Counter[str]:
        return Counter(state.name for state in self.current)

    @property
    def staleness(self) -> str:
        return printable(
            f"the catalogue has changed since its tiles were cut: {listing(self.changed)}. Plan "
            "again with --overwrite: a tile that is the same keeps its result."
        ) * bool(self.changed)

    @property
    def lack(self) -> str:
        """Why a table of this batch is not whole. Empty if it is."""
        batch, see = self.batch, f"See: astrolink batch status {self.batch.folder}"
        if not self.done:
            return f"{batch.folder} has no finished result yet. {see}"
        names = [f"{name_of(own.entry)} ({own.name})" for own in self.states if own.name != DONE]
        count = f"{len(names):,} of {len(batch.entries):,} {batch.noun}"
        return self.staleness or printable(
            f"the table is incomplete: {count} are not done: {listing(names)}. {see}"
        ) * bool(names)

    @property
    def warnings(self) -> list[WarningKind]:
        """The plan's own, and then the commonest first."""
        kinds: dict[str, WarningKind] = {}
        for state in self.done:
            for warning in state.overview.warnings if state.overview else ():
                kind = kinds.setdefault(_PARTICULARS.sub("#", warning), WarningKind(warning, []))
                if state.entry.catalogue not in kind.catalogues[-1:]:
                    kind.catalogues.append(state.entry.catalogue)
        planned = self.batch.survey.warnings if self.batch.survey else []
        commonest = sorted(kinds.values(), key=lambda kind: -len(kind.catalogues))
        return [*(WarningKind(warning, []) for warning in planned), *commonest]

    @property
    def warning_lines(self) -> list[str]:
        return [
            printable(
                f"in {len(catalogues):,} of {len(self.states):,} {self.batch.noun}, as in "
                f"{Path(catalogues[0]).name}: {example}"
                if catalogues
                else example
            )
            for example, catalogues in self.warnings
        ]

    @property
    def bare(self) -> list[State]:
        """Those that are done, and have no cluster."""
        return [
            state
            for state in self.done
            if state.overview and not np.isfinite(state.overview.clusters["significance"]).any()
        ]


def name_of(entry: Entry) -> str:
    return Path(entry.catalogue).name
