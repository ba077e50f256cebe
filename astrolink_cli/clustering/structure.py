"""The merge tree, whose nodes are the candidates: the ordered density, and a table of merges."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from astrolink_cli.arrays import Array, Floats, Ints
from astrolink_cli.runtime.threads import inverse, take

GROUP_TYPE = np.dtype(
    [(name, np.int64) for name in ("start", "split", "end")]
    + [(name, np.float64) for name in ("saddle", "prominence", "larger_prominence")]
    + [(name, np.float64) for name in ("calibrated", "larger_calibrated")]
)

# The stretches of the ordering that were searched: each host, or else the whole catalogue.
FIELD_TYPE = np.dtype([("start", np.int64), ("end", np.int64), ("peak_units", np.float64)])


class Moves(NamedTuple):
    """From one ordering of the rows to another."""

    source: Ints  # for each place in the other, the row's place in the one
    groups: Array  # the merges, in the other


@dataclass(frozen=True)
class Method:
    """The values that `auto` came to, and what converts scaled densities back."""

    k_den: int
    k_link: int
    d_intrinsic: float
    log_density_min: float
    log_density_max: float

    @property
    def span(self) -> float:
        return self.log_density_max - self.log_density_min or 1.0


@dataclass(frozen=True)
class Structure:
    method: Method
    density: Floats  # scaled to run from 0 to 1 (equation 2), for each row in the ordering
    groups: Array
    fields: Array
    # Positions, before any move, of rows that may lie in groups too small for a node.
    crowded: Ints | None  # None in a result of format 1
    uphill: Ints | None = None  # for `extend`: the position of each row's nearest denser link
    hosts: Array | None = None  # the start, end and name of each

    def moved(self, moves: Moves) -> "Structure":
        uphill = self.uphill
        if uphill is not None:
            uphill = np.where(uphill < 0, -1, inverse(moves.source)[uphill]).astype(np.int32)
            uphill = take(uphill, moves.source)
        density = take(self.density, moves.source)
        return replace(self, density=density, groups=moves.groups, uphill=uphill)
