"""One hierarchy from all findings. `docs/method.md` gives the rules."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from astrolink_cli.arrays import Array, Floats, Ints
from astrolink_cli.clustering.findings import CELL, Findings, first_lines, odds_table, one_list
from astrolink_cli.clustering.hierarchy.arranging import arrange
from astrolink_cli.clustering.hierarchy.claims import SMALLEST_CLUSTER, Kinship, settle
from astrolink_cli.clustering.hierarchy.families import form_families
from astrolink_cli.clustering.hierarchy.membership import by_density
from astrolink_cli.clustering.hierarchy.nesting import Cluster, family_totals, smallest_clusters
from astrolink_cli.clustering.hierarchy.outskirts import ordered_labels
from astrolink_cli.clustering.hierarchy.refusals import Refusals
from astrolink_cli.clustering.hierarchy.row_sets import RowSet, row_sets
from astrolink_cli.clustering.hierarchy.stretches import Rules, choose_stretches
from astrolink_cli.clustering.judge import Critic
from astrolink_cli.clustering.prior import Prior
from astrolink_cli.clustering.sameness import holds
from astrolink_cli.clustering.structure import Moves, Structure
from astrolink_cli.runtime.threads import take

KNEES = "knee"  # their name among the judges' findings


class Hierarchy(NamedTuple):
    """`labels` and `membership` are by position in the order of aggregation."""

    clusters: list[Cluster]  # stretches of the final ordering, in nested order
    labels: Ints
    membership: Floats
    threshold: float
    findings: dict[str, Findings]  # those that it was made from, and then the knees
    refused: dict[int, str]  # significant findings that are "warm", or only "field"
    moves: Moves | None  # from the order of aggregation to the final one, if they differ


def build_hierarchy(
    structure: Structure,
    findings: Mapping[str, Findings],
    threshold: float,
    rules: Rules,
    critics: Mapping[str, Critic] | None = None,
    prior: Prior | None = None,
) -> Hierarchy:
    table, odds = one_list(findings)[:2]
    stretches, knees = choose_stretches(structure, table, threshold, rules)
    odds = odds[table["significance"][odds["finding"]] >= threshold]
    least = max(rules.min_size or 0, SMALLEST_CLUSTER)
    of_wholes = odds[table["parent"][odds["finding"]] < 0]
    refusals = Refusals(prior, critics or {}, first_lines(findings), structure.density, of_wholes)
    moves = None
    if len(odds) or critics or prior:
        sets = row_sets(stretches, table, odds, least)
        form_families(sets, structure, refusals)
        clusters, labels, membership, moves = _laid_out(sets[0], structure, table, odds, least)
    else:
        clusters, labels = stretches, ordered_labels(stretches, structure)
        membership = _by_density(structure, clusters, labels)
    used = {**findings, KNEES: knees}
    return Hierarchy(clusters, labels, membership, threshold, used, refusals.reasons, moves)


def _laid_out(
    root: RowSet, structure: Structure, table: Array, odds: Array, least: int
) -> tuple[list[Cluster], Ints, Floats, Moves | None]:
    """Share the rows out. A cluster that loses its own withdraws, and they are shared out again."""
    withdrawn = set[RowSet]()
    while True:
        sets, parents = _in_nested_order(root, withdrawn)
        clusters = [row_set.cluster for row_set in sets]
        labels, inner_labels, membership = _settled(clusters, parents, structure, table, odds)
        sizes = family_totals(np.bincount(inner_labels, minlength=len(sets)), parents)
        losers = _losers(sets, parents, sizes, least)
        if not losers:
            break
        withdrawn |= losers
    if all(row_set.is_stretch for row_set in sets) and _is_sorted(clusters):
        return clusters, labels, membership, None
    arranged = arrange(clusters, parents, inner_labels, structure.density, structure.groups)
    return arranged.clusters, take(arranged.labels, labels), membership, arranged.moves


def _losers(sets: list[RowSet], parents: list[int], sizes: Ints, least: int) -> set[RowSet]:
    """Those whose families have too few rows left, or only the rows of one child.

    A cell that has lost most of its stars to others owed its evidence to them.
    """
    is_lost = sizes < [min(row_set.size, least) for row_set in sets]
    is_cell = np.array([row_set.cluster.shape == CELL for row_set in sets])
    is_lost |= is_cell & ~holds(sizes, np.array([row_set.size for row_set in sets]))
    is_whole_parent = sizes[1:] == sizes[parents[1:]]
    is_lost[np.compress(is_whole_parent, parents[1:]).astype(int)] = True
    return {sets[row] for row in np.flatnonzero(is_lost) if not sets[row].cluster.is_given}


def _is_sorted(clusters: list[Cluster]) -> bool:
    keys = [(cluster.start, -cluster.end) for cluster in clusters]
    return keys == sorted(keys)


def _in_nested_order(root: RowSet, withdrawn: set[RowSet]) -> tuple[list[RowSet], list[int]]:
    """The clusters, each followed by its descendants; and the row of each one's parent."""
    sets, parents, stack = list[RowSet](), list[int](), [(root, -1)]
    while stack:
        row_set, parent = stack.pop()
        if row_set not in withdrawn:
            sets.append(row_set)
            parents.append(parent)
            parent = len(sets) - 1
        children = sorted(row_set.children, key=_place, reverse=True)
        stack += [(child, parent) for child in children]
    return sets, parents


def _place(row_set: RowSet) -> tuple[int, int]:
    return row_set.cluster.start, row_set.cluster.finding


def _settled(
    clusters: list[Cluster], parents: list[int], structure: Structure, table: Array, odds: Array
) -> tuple[Ints, Ints, Floats]:
    """Each position's label; the same without outskirts, which do not move; and its membership."""
    rows = [row for row, cluster in enumerate(clusters) if cluster.end]
    rows.sort(key=lambda row: (clusters[row].start, -clusters[row].end))
    stretches, label_of_stretch = [clusters[row] for row in rows], np.array(rows, np.int32)
    labels = take(label_of_stretch, ordered_labels(stretches, structure))
    membership = _by_density(structure, clusters, labels)
    lines = np.array([-1 if cluster.end else cluster.finding for cluster in clusters])
    label_of_line = np.full(len(table) + 1, -1)
    label_of_line[lines[lines >= 0]] = np.flatnonzero(lines >= 0)
    odds = odds[label_of_line[odds["finding"]] >= 0]
    odds = odds_table(label_of_line[odds["finding"]], odds["position"], odds["odds"])
    is_given = np.array([cluster.is_given for cluster in clusters])
    settle(odds, Kinship.of(parents, lines, is_given, table), labels, membership)
    if structure.uphill is None:
        return labels, labels, membership
    within = take(label_of_stretch, smallest_clusters(stretches))
    return labels, np.where(lines[labels] >= 0, labels, within), membership


def _by_density(structure: Structure, clusters: list[Cluster], labels: Ints) -> Floats:
    boundaries = np.array([cluster.boundary for cluster in clusters])
    is_given = np.array([cluster.is_given for cluster in clusters])
    return by_density(structure, labels, boundaries, is_given)
