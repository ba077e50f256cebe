"""Friends-of-friends over Dask: within each block, and then across their boundaries."""

from functools import partial
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from astrolink_cli.arrays import Floats, Ints
from astrolink_cli.clustering.hosts.finding import linking_length, positions_of
from astrolink_cli.distributed.blocks import Place, deal_in_space
from astrolink_cli.distributed.exchange import Parcel, exchange, joined
from astrolink_cli.distributed.parts import Parts
from astrolink_cli.distributed.scattered import Columns, Scattered
from astrolink_cli.distributed.workers import Workers
from astrolink_cli.neighbours.boundary import balls_touching
from astrolink_cli.neighbours.friends import friend_groups
from astrolink_cli.neighbours.tree import build_tree
from astrolink_cli.neighbours.union_find import connect


class _Linked(NamedTuple):
    """A group goes by the number of one of its rows."""

    groups: Columns
    rim: Parcel


def friends_across(workers: Workers, parts: Parts, separations: float) -> tuple[Ints, float]:
    """For each row a number that it shares with its friends, and the linking length."""
    place = partial(positions_of, parts.features, parts.linking)
    sides = np.ptp(np.hstack(parts.map_values(partial(_corners, place))), axis=1)
    length, periods = linking_length(parts.features, parts.linking, separations, sides, parts.kept)
    blocks = deal_in_space(workers, parts, place)
    boxes = np.array(list(workers.fetch(workers.each(_box, blocks))))
    link = partial(_link_within, length, periods, boxes)
    linked = workers.each(link, blocks, known=[range(len(blocks))])
    rims = workers.each(attrgetter("rim"), linked)
    guests = exchange(workers, rims, len(blocks))
    pairs = workers.each(partial(_link_across, length, periods), rims, guests)
    leader = connect(parts.kept, *np.hstack(list(workers.fetch(pairs))).copy())[0]
    found = Scattered(workers, workers.each(attrgetter("groups"), linked))
    group = np.empty(parts.kept, np.int32)
    for (_, rows), (_, own) in zip(found.slices("rows"), found.slices("groups"), strict=True):
        group[rows] = leader[own]
    return group, length


def _corners(place: Place, values: Floats) -> Floats:
    points = place(values)
    return _box({"points": points}) if points.size else points


def _box(block: Parcel) -> Floats:
    return np.column_stack([block["points"].min(axis=1), block["points"].max(axis=1)])


def _link_within(
    length: float, periods: Floats | None, boxes: Floats, number: int, block: Parcel
) -> _Linked:
    tree, others = build_tree(block["points"]), np.delete(np.arange(len(boxes)), number)
    groups = block["rows"][tree.source[friend_groups(tree, length, periods)]]
    radii = np.full(len(groups), float(length) ** 2)
    box, position = balls_touching(tree, 0, radii, boxes[others], periods)
    rim = tree.source[position]
    sent = {"to": others[box], "points": block["points"][:, rim], "groups": groups[rim]}
    return _Linked({"rows": block["rows"], "groups": groups}, sent)


def _link_across(length: float, periods: Floats | None, rim: Parcel, guests: Parcel) -> Ints:
    """`[2, pair]`: groups that touch."""
    if not len(guests["to"]):
        return np.empty((2, 0), np.int32)
    both = joined(rim, guests)
    tree = build_tree(both["points"])
    leaders = both["groups"][tree.source[friend_groups(tree, length, periods)]]
    return np.unique([both["groups"], leaders], axis=1)
