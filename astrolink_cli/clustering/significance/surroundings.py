"""How rough the noise is around each group: high along a stream, and low in the bulk.

The nearby groups show it, but real ones among them would inflate it. So groups that stand out
are left out, down to a floor that the layout of the basins sets.
"""

import math

import numpy as np

from astrolink_cli.arrays import Array, Flags, Floats, Ints
from astrolink_cli.clustering.aggregation.merge_tree import MergeTree
from astrolink_cli.clustering.density.neighbourhood import Neighbourhood
from astrolink_cli.clustering.significance.evidence import REFERENCE_K, Evidence
from astrolink_cli.runtime.threads import put

_WINDOW = 40  # groups on either side, in the ordering
_STREAM_ROUGHNESS, _PRIOR_GROUPS = 0.45, 4  # with few groups to go by, assume the noisiest case
# In smooth catalogues at k_den = 20, by the growth of `borders`: a line, a sheet, and the bulk.
_GROWTH = (2.0, 2.6, 3.3, 5.1, 12.0)
_ROUGHNESS = (0.7, 0.4, 0.22, 0.14, 0.06)
_DIMENSIONS = (1, 1, 2, 3, 6)
_OWN_GROWTH = 1.5  # a group's own is noisy, so it counts only where it is this much the lower
_LINE = (2.2, 2.5)  # growth from surely a line of basins to surely none


class Surroundings:
    def __init__(
        self, tree: MergeTree, evidence: Evidence, borders: Ints, near: Neighbourhood
    ) -> None:
        self._order, index = np.argsort(tree.bounds[:, 1]), np.arange(len(borders))
        host = np.searchsorted(tree.hosts, tree.bounds[self._order, 1])
        self._low, self._high = (
            np.clip(
                index + reach, np.searchsorted(host, host), np.searchsorted(host, host, "right")
            )
            for reach in (-_WINDOW, _WINDOW + 1)
        )
        self._counted = ~evidence.isolated
        self._scores = np.minimum(evidence.excess[:, 1], 0.5) * np.minimum(evidence.size[:, 1], 3)
        one, two = borders.T
        nearby = (self._others(two) + two) / np.maximum(self._others(one) + one, 1)
        growth = np.minimum(nearby, _OWN_GROWTH * two / np.maximum(one, 1))
        self.dimension = np.minimum(np.interp(growth, _GROWTH, _DIMENSIONS), near.dimensions)
        self.measured = self._roughness(self._counted)
        noisier = math.sqrt(max(REFERENCE_K / near.k_den, 1))
        in_bulk = np.interp(near.dimensions, _DIMENSIONS, _ROUGHNESS)
        self._least = noisier * np.interp(nearby, _LINE, [_ROUGHNESS[0], in_bulk])

    def without(self, real: Flags) -> Floats:
        """The roughness, in a catalogue that is known to hold these real groups."""
        rest = np.maximum(self._roughness(self._counted & ~real), self._least)
        return np.minimum(self.measured, rest)

    def _roughness(self, counted: Flags) -> Floats:
        total = self._others(self._scores * counted) + _PRIOR_GROUPS * _STREAM_ROUGHNESS
        return total / (self._others(counted.astype(float)) + _PRIOR_GROUPS)

    def _others(self, values: Array) -> Floats:
        running = np.append(0, np.cumsum(values[self._order]))
        return (
            put(np.empty(len(values)), self._order, running[self._high] - running[self._low])
            - values
        )
