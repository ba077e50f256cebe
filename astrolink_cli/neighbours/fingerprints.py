"""A hash of each point's coordinates. It breaks ties, so that the row order never does."""

import numpy as np

from astrolink_cli.arrays import Array, Floats
from astrolink_cli.kernels import kernel
from astrolink_cli.kernels.lanes import as_bits
from astrolink_cli.neighbours.tree import LEAF
from astrolink_cli.runtime.threads import each_chunk

_BLOCK_LEAVES = 1024


def fingerprints(leaves: Floats, count: int) -> Array:
    hashes = np.empty((len(leaves), LEAF), np.uint64)
    each_chunk(lambda a, b: _hash(leaves[a:b], hashes[a:b]), len(leaves), _BLOCK_LEAVES)
    return hashes.ravel()[:count]


@kernel
def _hash(leaves: Floats, hashes: Array) -> None:
    for leaf in range(len(leaves)):
        for lane in range(LEAF):
            hashes[leaf, lane] = 0
        for feature in range(leaves.shape[1]):
            for lane in range(LEAF):
                mixed = hashes[leaf, lane] + np.uint64(as_bits(leaves[leaf, feature, lane]))
                mixed += np.uint64(0x9E3779B97F4A7C15)  # SplitMix64's constants
                mixed = (mixed ^ mixed >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
                mixed = (mixed ^ mixed >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
                hashes[leaf, lane] = mixed ^ mixed >> np.uint64(31)
