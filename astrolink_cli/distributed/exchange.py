"""Send rows from every block to any other, without a task for each pair of blocks."""

import itertools
from collections.abc import Sequence
from functools import partial
from operator import itemgetter

import numpy as np

from astrolink_cli.arrays import Array
from astrolink_cli.distributed.workers import Future, Workers

# Columns, with the rows on their last axis. The column "to" holds the block that each is meant for.
Parcel = dict[str, Array]

_FAN_OUT = 4  # each round costs a block five tasks, and narrows a row's address fourfold


def exchange(workers: Workers, parcels: list[Future], blocks: int) -> list[Future]:
    """A parcel for each block, whose rows are in the order in which they were sent."""
    return _route(workers, [[parcel] for parcel in parcels], 0, blocks)


def joined(*parcels: Parcel) -> Parcel:
    if len(parcels) == 1:
        return parcels[0]
    return {name: np.concatenate([own[name] for own in parcels], axis=-1) for name in parcels[0]}


def _route(workers: Workers, held: list[list[Future]], first: int, end: int) -> list[Future]:
    if end - first == 1:
        return [workers.submit(first, joined, *itertools.chain(*held))]
    edges = np.linspace(first, end, min(_FAN_OUT, end - first) + 1).astype(int).tolist()
    dealt = [
        workers.submit(slot, partial(_deal, edges), *own) for slot, own in enumerate(held, first)
    ]
    delivered = []
    for way, (low, high) in enumerate(itertools.pairwise(edges)):
        pieces = [
            workers.submit(slot, itemgetter(way), own) for slot, own in enumerate(dealt, first)
        ]
        shares = np.linspace(0, len(pieces), min(high - low, len(pieces)) + 1).astype(int)
        delivered += _route(
            workers, [pieces[a:b] for a, b in itertools.pairwise(shares)], low, high
        )
    return delivered


def _deal(edges: Sequence[int], *parcels: Parcel) -> list[Parcel]:
    whole = joined(*parcels)
    ways = (
        np.flatnonzero((whole["to"] >= low) & (whole["to"] < high))
        for low, high in itertools.pairwise(edges)
    )
    return [{name: column.take(rows, axis=-1) for name, column in whole.items()} for rows in ways]
