"""How firmly a row lies in its cluster, judged by density alone: a ranking, and not a chance."""

import numpy as np

from astrolink_cli.arrays import Flags, Floats, Ints
from astrolink_cli.clustering.structure import Structure
from astrolink_cli.runtime.threads import each_chunk


def by_density(structure: Structure, labels: Ints, boundaries: Floats, is_given: Flags) -> Floats:
    """A row's density over the sum of that and its boundary's. The root and hosts give 1."""
    membership, levels = np.empty(len(labels), np.float32), np.where(is_given, -np.inf, boundaries)

    def fill(start: int, stop: int) -> None:
        depth = (levels[labels[start:stop]] - structure.density[start:stop]).astype(np.float32)
        membership[start:stop] = 1 / (1 + np.exp((depth * structure.method.span).clip(-30, 30)))

    each_chunk(fill, len(labels))
    return membership
