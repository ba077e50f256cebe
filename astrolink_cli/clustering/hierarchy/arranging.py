"""The ordering in which every cluster is a stretch. It is the last step of a hierarchy."""

from typing import Literal, NamedTuple

import numpy as np

from astrolink_cli.arrays import Array, Floats, Ints, run_indices
from astrolink_cli.clustering.hierarchy.claims import SMALLEST_CLUSTER, Claims
from astrolink_cli.clustering.hierarchy.nesting import Cluster, nest
from astrolink_cli.clustering.hierarchy.overlaps import holders


class Arrangement(NamedTuple):
    clusters: list[Cluster]  # in nested order
    source: Ints  # for each place in the new ordering, the row's position in the old
    groups: Array  # the merges, in the new ordering
    stretch_labels: Ints  # for each stretch, its row in `clusters`
    finding_labels: Ints  # the same, for each listed finding


def arrange(
    stretches: list[Cluster],
    claims: Claims,
    parts: Claims,
    table: Array,
    density: Floats,
    groups: Array,
) -> Arrangement:
    """Each listed finding moves to the end of its parent, densest row first.

    The `parts` of a finding come last in it.
    """
    won = claims.finding >= 0
    positions, owners = claims.position[won], claims.finding[won]
    findings, index, sizes = np.unique(owners, return_inverse=True, return_counts=True)
    holder = holders(stretches, claims, findings)
    starts, ends = np.array([cluster[:2] for cluster in stretches]).T
    # Where stretches end together, the inner one's findings come first.
    turns = np.lexsort((-holder, ends[holder]))
    part = np.full(len(positions), -1)
    part[np.searchsorted(positions, parts.position)] = parts.finding
    order = np.lexsort((-density[positions], part, np.argsort(turns)[index]))
    members, part = positions[order], part[order]
    findings, sizes, holder = findings[turns], sizes[turns], holder[turns]
    anchors = ends[holder]
    before = np.append(0, np.cumsum(sizes))

    def staying(bounds: Ints) -> Ints:
        return bounds - np.searchsorted(positions, bounds)

    def moved(bounds: Ints, side: Literal["left", "right"]) -> Ints:
        return staying(bounds) + before[anchors.searchsorted(bounds, side)]

    stayers = np.delete(np.arange(len(density), dtype=np.int32), positions)
    source = np.insert(stayers, np.repeat(staying(anchors), sizes), members)
    parents = nest(stretches)[1]
    new_starts = moved(starts, "right")
    new_sizes = staying(ends) - staying(starts) + _with_descendants(holder, sizes, parents)
    clusters = [
        cluster._replace(start=start, end=start + size)
        for cluster, start, size in zip(
            stretches, new_starts.tolist(), new_sizes.tolist(), strict=True
        )
    ]
    firsts = staying(anchors) + before[:-1]
    inner, begins, inner_sizes = (
        own[int(part.min() < 0) :] for own in np.unique(part, return_index=True, return_counts=True)
    )
    outer = np.searchsorted(before, begins, "right") - 1
    findings = np.append(findings, inner)
    firsts = np.append(firsts, firsts[outer] + begins - before[outer])
    clusters += _listed(table, findings, firsts, np.append(sizes, inner_sizes), density[source])
    distinct, labels = _distinct(
        clusters, [*parents, *holder.tolist(), *(len(stretches) + outer).tolist()]
    )
    finding_labels = np.full(len(table), -1, np.int32)
    finding_labels[findings] = labels[len(stretches) :]
    groups = groups.copy()
    groups["start"] = moved(groups["start"], "right")
    groups["split"] = moved(groups["split"], "right")
    groups["end"] = moved(groups["end"], "left")
    groups = groups[(groups["start"] < groups["split"]) & (groups["split"] < groups["end"])]
    return Arrangement(distinct, source, groups, labels[: len(stretches)], finding_labels)


def _listed(
    table: Array, findings: Ints, starts: Ints, sizes: Ints, density: Floats
) -> list[Cluster]:
    """Each one's boundary is its least density."""
    levels, firsts = density[run_indices(starts, sizes)], np.cumsum(sizes) - sizes
    peaks, edges = np.maximum.reduceat(levels, firsts), np.minimum.reduceat(levels, firsts)
    own = table[findings]
    columns = [starts, starts + sizes, peaks - edges, own["significance"], edges]
    columns += [own["found_by"].astype(str), findings, own["shape"].astype(str)]
    return list(map(Cluster, *(column.tolist() for column in columns)))


def _with_descendants(holder: Ints, sizes: Ints, parents: list[int]) -> Ints:
    """For each stretch, the rows of the findings that it or its substretches hold."""
    totals = np.bincount(holder, sizes, len(parents)).astype(int)
    for child in range(len(parents) - 1, 0, -1):
        totals[parents[child]] += totals[child]
    return totals


def _distinct(clusters: list[Cluster], parents: list[int]) -> tuple[list[Cluster], Ints]:
    """The clusters in nested order, and the row there of each that was given.

    One that has lost its rows passes to its parent, and one that is nothing but its child is that.
    """
    tested = [cluster for cluster in clusters if cluster.significance < np.inf]
    by_rows = {own[:2]: own for own in tested if own.end - own.start >= SMALLEST_CLUSTER}
    given = [cluster for cluster in clusters if cluster.significance == np.inf]
    distinct = sorted([*given, *by_rows.values()], key=lambda own: (own.start, -own.end))
    rows = {cluster: row for row, cluster in enumerate(distinct)}
    labels = np.zeros(len(clusters), np.int32)
    for number, cluster in enumerate(clusters):
        kept = cluster if cluster in rows else by_rows.get(cluster[:2])
        labels[number] = labels[parents[number]] if kept is None else rows[kept]
    return distinct, labels
