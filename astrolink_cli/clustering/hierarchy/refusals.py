"""Significant findings that are no clusters: pieces of the Galaxy, and peaks of the field."""

from collections.abc import Mapping
from functools import cached_property

from astrolink_cli.arrays import Array, Floats
from astrolink_cli.clustering.hierarchy.claims import best_of
from astrolink_cli.clustering.hierarchy.row_sets import RowSet, dense_half
from astrolink_cli.clustering.judge import Critic
from astrolink_cli.clustering.prior import Prior
from astrolink_cli.clustering.sameness import holds

_FEWEST_FREE_ROWS = 10  # of a parent: fewer between its children cannot be judged


class Refusals:
    """`reasons` has those that were refused, by finding."""

    def __init__(
        self,
        prior: Prior | None,
        critics: Mapping[str, Critic],
        first_lines: Mapping[str, int],
        density: Floats,
        odds: Array,
    ) -> None:
        self._prior, self._critics, self._first_lines = prior, critics, first_lines
        self._density, self._odds = density, odds
        self.reasons: dict[int, str] = {}

    def refuses(self, row_set: RowSet) -> bool:
        """It must have its children."""
        if reason := self._reason(row_set) if self._prior or self._critics else "":
            self.reasons[row_set.cluster.finding] = reason
        return bool(reason)

    def is_piece(self, inner: RowSet, outer: RowSet) -> bool:
        """Whether the outer one is a fit that accounts for the inner one."""
        judge = outer.cluster.found_by
        if inner.is_fit or judge not in self._critics:
            return False
        if not holds(outer.has(inner.rows).sum(), inner.size):  # the child of one that it holds
            return False
        finding = outer.cluster.finding - self._first_lines[judge]
        return self._critics[judge].explains(finding, outer.rows, inner.rows)

    @cached_property
    def _claimed(self) -> Floats:
        return best_of(self._odds).chance_by_position(len(self._density))

    def _reason(self, row_set: RowSet) -> str:
        """The rows between a parent's children are judged too: a bridge of field joins nothing."""
        prior, rows, free = self._prior, row_set.rows, row_set.free_rows()
        if prior and prior.refuses(rows):
            return "warm"
        if not row_set.is_stretch or (row_set.children and len(free) < _FEWEST_FREE_ROWS):
            return ""
        if prior and row_set.children and prior.refuses(free):
            return "warm"
        if prior and prior.is_decisive(rows):
            return ""
        dense = dense_half(free, self._density, row_set.cluster.boundary)
        return "field" * any(
            critic.is_field(dense, self._claimed) for critic in self._critics.values()
        )
