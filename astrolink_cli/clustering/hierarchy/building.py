"""One hierarchy from all findings. `docs/method.md` gives the rules in a paragraph."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from astrolink_cli.arrays import Floats, Ints
from astrolink_cli.clustering.findings import Findings, one_list
from astrolink_cli.clustering.hierarchy.arranging import arrange
from astrolink_cli.clustering.hierarchy.claims import (
    SMALLEST_CLUSTER,
    Claims,
    best_claims,
    claims_of_parts,
    without_repeats,
)
from astrolink_cli.clustering.hierarchy.membership import by_density
from astrolink_cli.clustering.hierarchy.nesting import Cluster
from astrolink_cli.clustering.hierarchy.outskirts import ordered_labels
from astrolink_cli.clustering.hierarchy.overlaps import (
    repeats_of_stretches,
    rival_odds,
    without_covered,
)
from astrolink_cli.clustering.hierarchy.stretches import Rules, choose_stretches
from astrolink_cli.clustering.judge import Objection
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
    refused: list[Cluster]  # significant, but only a part of the field
    moves: Moves | None  # from the order of aggregation to the final one, if they differ


def build_hierarchy(
    structure: Structure,
    findings: Mapping[str, Findings],
    threshold: float,
    rules: Rules,
    objections: Sequence[Objection] = (),
) -> Hierarchy:
    table, odds = one_list(findings)[:2]
    stretches, knees = choose_stretches(structure, table, threshold, rules)
    least = max(rules.min_size or 0, SMALLEST_CLUSTER)
    accepted = (table["significance"] >= threshold) & (table["end"] == 0) & (table["parent"] < 0)
    judge = np.repeat(range(len(findings)), [len(own.table) for own in findings.values()])
    accepted = without_repeats(odds, accepted, judge)
    accepted[repeats_of_stretches(stretches, best_claims(odds, accepted, least))] = False
    while True:
        claims = best_claims(odds, accepted, least)
        kept, refused = without_covered(stretches, structure.density, claims, objections)
        rival = rival_odds(kept, structure, claims)
        claims = claims._replace(finding=np.where(rival > claims.odds, -1, claims.finding))
        sizes = np.bincount(claims.finding + 1, minlength=len(table) + 1)[1:]
        if not (is_beaten := (sizes > 0) & (sizes < least)).any():
            break
        accepted &= ~is_beaten
    labels = ordered_labels(kept, structure)
    membership = _membership(structure, kept, labels, claims, rival)
    moves = None
    if (won := claims.finding >= 0).any():
        parts = claims_of_parts(claims, odds, table, least)
        arranged = arrange(kept, claims, parts, table, structure.density, structure.groups)
        labels = take(arranged.stretch_labels, labels)
        labels[claims.position[won]] = arranged.finding_labels[claims.finding[won]]
        won = parts.finding >= 0
        labels[parts.position[won]] = arranged.finding_labels[parts.finding[won]]
        membership[parts.position[won]] = parts.odds[won] / (1 + parts.odds[won])
        kept = arranged.clusters
        moves = Moves(arranged.source, arranged.groups)
    used = {**findings, KNEES: knees}
    return Hierarchy(kept, labels, membership, threshold, used, refused, moves)


def _membership(
    structure: Structure, stretches: list[Cluster], labels: Ints, claims: Claims, rival: Floats
) -> Floats:
    """P = o / (1 + O), for a row's odds o in its cluster and O in all that compete for it."""
    boundaries = np.array([cluster.boundary for cluster in stretches])
    is_given = np.array([cluster.significance == np.inf for cluster in stretches])
    membership = by_density(structure, labels, boundaries, is_given)
    uncontested = membership[claims.position] / (1 + claims.total)
    contested = np.maximum(claims.odds, rival) / (1 + claims.total + rival)
    is_contested = (claims.finding >= 0) | (rival > 0)
    membership[claims.position] = np.where(is_contested, contested, uncontested)
    return membership
