"""Significant findings that are no clusters: pieces of the Galaxy, and peaks of the field."""

from collections.abc import Sequence
from functools import cached_property

from astrolink_cli.arrays import Array, Floats
from astrolink_cli.clustering.hierarchy.claims import best_of
from astrolink_cli.clustering.hierarchy.row_sets import RowSet, dense_half
from astrolink_cli.clustering.judge import Objection
from astrolink_cli.clustering.prior import Prior

_FEWEST_FREE_ROWS = 10  # of a parent: fewer between its children cannot be judged


class Refusals:
    """Call it on a set of rows that has its children. `reasons` has those refused, by finding."""

    def __init__(
        self, prior: Prior | None, objections: Sequence[Objection], density: Floats, odds: Array
    ) -> None:
        self._prior, self._objections, self._density, self._odds = prior, objections, density, odds
        self.reasons: dict[int, str] = {}

    def __call__(self, row_set: RowSet) -> bool:
        if reason := (self._prior or self._objections) and self._reason(row_set):
            self.reasons[row_set.cluster.finding] = reason
        return bool(reason)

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
        if prior and prior.astrometry.is_precise(rows):  # the prior has told it from the field
            return ""
        dense = dense_half(free, self._density, row_set.cluster.boundary)
        return "field" * any(objects(dense, self._claimed) for objects in self._objections)
