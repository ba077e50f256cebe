"""Approximate neighbours through pynndescent, for many features."""

import os
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from astrolink_cli.arrays import Array, Floats, Ints
from astrolink_cli.kernels import kernel
from astrolink_cli.kernels.folders import is_trusted, writable_folder
from astrolink_cli.neighbours.distances import between
from astrolink_cli.neighbours.lists import Neighbours, offer, put_first
from astrolink_cli.neighbours.search import TreeSearch
from astrolink_cli.neighbours.tree import LEAF, Tree, coordinates
from astrolink_cli.runtime.signals import unwatched
from astrolink_cli.runtime.threads import each

_SPARE_NEIGHBOURS = 10  # a wider graph converges to better recall
_SAMPLED_LEAVES = 32


def candidates(tree: Tree, ties: Array, k: int, seed: int) -> Ints:
    """`[position, candidate]`, the same in any row order and with any number of threads."""
    order = np.argsort(ties).astype(np.int32)
    points = coordinates(tree, order)
    points -= np.median(points[:1000], axis=0)  # float32 resolves most near the origin
    width = min(k + _SPARE_NEIGHBOURS, len(order) - 1)
    with unwatched(), warnings.catch_warnings(action="ignore"):
        # Its random streams follow its threads, so with more than one the answer would too.
        index = _nn_descent()(
            points.astype(np.float32), n_neighbors=width, random_state=seed, n_jobs=1
        )
    found = index.neighbor_graph[0]
    by_position = np.empty(found.shape, np.int32)
    by_position[order] = np.where(found < 0, -1, order[found])
    return by_position


def _nn_descent() -> Any:
    import numba

    shared = Path(numba.config.CACHE_DIR)  # pynndescent unpickles what it finds there
    if numba.config.CACHE_DIR and shared.exists() and not is_trusted(shared, shared.stat()):
        _move_numba_cache()
    try:
        from pynndescent import NNDescent
    except RuntimeError:  # numba can keep its cache neither in the install nor at home
        _move_numba_cache()
        from pynndescent import NNDescent
    return NNDescent


def _move_numba_cache() -> None:
    import numba

    os.environ["NUMBA_CACHE_DIR"] = numba.config.CACHE_DIR = str(writable_folder() or "")


def refine(exact: TreeSearch, offered: Ints, k: int, start: int, stop: int) -> Neighbours:
    """The best k candidates of positions `start:stop`, by exact distance."""
    found = Neighbours.empty(stop - start, k)
    if _refine(exact.tree.leaves, exact.ties, offered, start, found):
        return exact.of_range(k, start, stop)  # some point has too few candidates
    return found


def recall(exact: TreeSearch, offered: Ints, k: int, seed: int) -> float:
    """The share of true neighbours that were found, over a sample of up to 1,024 rows."""
    starts = np.random.default_rng(seed).permutation(np.arange(0, len(offered), LEAF))

    def hits(start: int) -> Array:
        stop = min(start + LEAF, len(offered))
        true = exact.of_range(k, start, stop).positions[:, 1:]
        return (true[:, :, None] == offered[start:stop, None, :]).any(axis=2)

    return float(np.concatenate(each(hits, starts[:_SAMPLED_LEAVES].tolist())).mean())


@kernel
def _refine(leaves: Floats, ties: Array, offered: Ints, start: int, found: Neighbours) -> int:
    for row in range(len(found.positions)):
        position, held = start + row, 1
        offer(found, row, 0, position, 0.0, ties)
        for other in offered[position]:
            if other >= 0 and other != position:
                offer(found, row, held, other, between(leaves, position, other, None), ties)
                held += 1
        if held < found.positions.shape[1]:
            return 1
        put_first(found, row, position)
    return 0
