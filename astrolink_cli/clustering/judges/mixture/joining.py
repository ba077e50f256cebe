"""Pieces that continue each other are one cluster, and its cores are its children."""

import itertools
from collections.abc import Sequence

import numpy as np

from astrolink_cli.arrays import Floats, Ints
from astrolink_cli.clustering.judges.mixture.search import Found
from astrolink_cli.clustering.judges.mixture.shapes import Shape, Tailed, Track

_SHARED_STARS = 3  # that would be members of either piece: one or two may be strays


def joined(found: list[Found]) -> list[list[Found]]:
    """The pieces of each cluster. One cubic cannot follow tails across the whole sky."""
    sure = [index for index, own in enumerate(found) if own.is_sure]
    long = [index for index in sure if isinstance(found[index].model.shape, Track | Tailed)]
    cluster = np.arange(len(found))  # each is known by its first piece
    for first, second in itertools.product(long, sure):
        if cluster[first] != cluster[second] and _continue(found[first], found[second]):
            low, high = sorted(cluster[[first, second]])
            cluster[cluster == high] = low
    return [
        [found[index] for index in np.flatnonzero(cluster == own)] for own in np.unique(cluster)
    ]


def _continue(first: Found, second: Found) -> bool:
    """Where they meet, they have the same motions, so some stars would suit both."""
    return len(np.intersect1d(first.members, second.members)) >= _SHARED_STARS


def cores_of(shapes: Sequence[Shape]) -> list[int]:
    """The pieces whose first part is a core. A compact cluster by itself has none."""
    if len(shapes) == 1 and not isinstance(shapes[0], Tailed):
        return []
    return [index for index, shape in enumerate(shapes) if not isinstance(shape, Track)]


def nested_odds(pieces: Sequence[tuple[Ints, Floats]], cores: Sequence[int]) -> tuple[Ints, Floats]:
    """Rows, and their odds: in the whole against the field, then in each core against all else."""
    rows = np.unique(np.concatenate([own for own, _ in pieces]))
    firsts = np.cumsum([0] + [len(odds) for _, odds in pieces])
    parts = np.zeros((firsts[-1], len(rows)))
    for first, (own, odds) in zip(firsts, pieces, strict=False):
        parts[first : first + len(odds), np.searchsorted(rows, own)] = odds
    in_cores = [parts[at] / (1 + np.delete(parts, at, 0).sum(axis=0)) for at in firsts[list(cores)]]
    return rows, np.array([parts.sum(axis=0), *in_cores])
