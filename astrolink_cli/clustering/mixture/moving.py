"""Move the members of each component together, so that it too is a stretch of the ordering."""

from dataclasses import replace
from typing import Any

import numpy as np

from astrolink_cli.arrays import Array, Ints
from astrolink_cli.clustering.hierarchy.nesting import Cluster, nested
from astrolink_cli.clustering.structure import Moves, Structure
from astrolink_cli.runtime.threads import inverse, take


def gather_members(
    structure: Structure, kept: list[Cluster], component: Ints, components: Array
) -> tuple[Structure, list[Cluster]]:
    """Each component goes to the end of the smallest cluster that holds most of it."""
    moved = np.flatnonzero(component >= 0)
    if not len(moved):
        return structure, kept
    moved = moved[np.lexsort((-structure.density[moved], component[moved]))]
    members = np.split(moved, np.flatnonzero(np.diff(component[moved])) + 1)
    starts, ends = np.array([cluster[:2] for cluster in kept]).T
    parents = [_smallest_holder(np.sort(own), starts, ends) for own in members]
    # Where clusters end together, the inner one's components come first.
    turns = np.lexsort((np.negative(parents), ends[parents]))
    members, parents = [members[turn] for turn in turns], [parents[turn] for turn in turns]
    stayers, sizes = np.flatnonzero(component < 0), np.array([len(own) for own in members])
    anchors, before = ends[parents], np.append(0, np.cumsum(sizes))
    slots = np.searchsorted(stayers, anchors)
    source = np.insert(stayers, np.repeat(slots, sizes), np.concatenate(members))

    def place(bounds: Any, side: Any) -> Any:
        return np.searchsorted(stayers, bounds) + before[np.searchsorted(anchors, bounds, side)]

    added = [
        _as_cluster(structure, own, int(start), components[component[own[0]]])
        for own, start in zip(members, slots + before[:-1], strict=True)
    ]
    new_ends = place(ends, "left")
    for parent, child in zip(parents, added, strict=True):
        holders = (starts <= starts[parent]) & (ends >= ends[parent])
        new_ends[holders] = np.maximum(new_ends[holders], child.end)
    shifted = [
        cluster._replace(start=start, end=end)
        for cluster, start, end in zip(
            kept, place(starts, "right").tolist(), new_ends.tolist(), strict=True
        )
    ]
    distinct = {
        cluster[:2]: cluster
        for cluster in (*shifted[1:], *added)
        if cluster.end - cluster.start >= 3
    }
    groups = structure.groups.copy()
    for name, side in (("start", "right"), ("split", "right"), ("end", "left")):
        groups[name] = place(groups[name], side)
    groups = groups[(groups["start"] < groups["split"]) & (groups["split"] < groups["end"])]
    whole = replace(
        _in_order(structure, source), groups=groups, moves=Moves(source, structure.groups)
    )
    return whole, [shifted[0], *nested(list(distinct.values()))]


def unmoved(structure: Structure) -> tuple[Structure, Ints | None]:
    """The structure in the order of aggregation, and where each of its positions is now."""
    if (moves := structure.moves) is None:
        return structure, None
    back = inverse(moves.source)
    return replace(_in_order(structure, back), groups=moves.groups, moves=None), back


def _in_order(structure: Structure, order: Ints) -> Structure:
    uphill = structure.uphill
    if uphill is not None:
        uphill = np.where(uphill < 0, -1, inverse(order)[uphill]).astype(np.int32)[order]
    return replace(structure, density=take(structure.density, order), uphill=uphill)


def _smallest_holder(positions: Ints, starts: Ints, ends: Ints) -> int:
    held = np.searchsorted(positions, ends) - np.searchsorted(positions, starts)
    return int(np.flatnonzero(held > len(positions) / 2)[-1])


def _as_cluster(structure: Structure, members: Ints, start: int, component: Any) -> Cluster:
    peak, boundary = structure.density[members[[0, -1]]].tolist()
    sigma, found_by = float(component["significance"]), component["found_by"].decode()
    return Cluster(start, start + len(members), peak - boundary, sigma, boundary, found_by)
