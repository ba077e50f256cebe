"""All that clusters are cut from: the ordered density and the table of merges."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from astrolink_cli.arrays import Array, Floats, Ints

GROUP_TYPE = np.dtype(
    [(name, np.int64) for name in ("start", "split", "end")]
    + [(name, np.float64) for name in ("saddle", "prominence", "larger_prominence")]
    + [(name, np.float64) for name in ("calibrated", "larger_calibrated")]
)

# The stretches of the ordering that were searched: each host, or else the whole catalogue.
FIELD_TYPE = np.dtype([("start", np.int64), ("end", np.int64), ("peak_units", np.float64)])

ODDS_TYPE = np.dtype([("component", np.int32), ("position", np.int32), ("odds", np.float32)])


class Mixture(NamedTuple):
    """The clusters that were fitted against their fields on the sky, significant or not."""

    components: Array  # the significance and the model of each
    odds: Array  # of each star's being in each, against the field, where they are not tiny
    frame: Array  # one record: the units of the models


class Moves(NamedTuple):
    """How to undo the moves that made a stretch of each of the mixture's clusters."""

    source: Ints  # for each position, where it was in the order of aggregation
    groups: Array  # as they were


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
    uphill: Ints | None = None  # for `extend`: the position of each row's nearest denser link
    hosts: Array | None = None  # the start, end and name of each
    mixture: Mixture | None = None  # its positions are always those of the aggregation
    moves: Moves | None = None
