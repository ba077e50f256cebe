"""Measure every group: its prominence (section 3.5.1), and its calibrated sigma."""

import numpy as np

from astrolink_cli.arrays import Array, Floats, Ints
from astrolink_cli.clustering.aggregation.merge_tree import MergeTree
from astrolink_cli.clustering.aggregation.ordering import Aggregation, arrange_rows, in_ordering
from astrolink_cli.clustering.density.distinct_points import copy_warnings
from astrolink_cli.clustering.density.neighbourhood import Neighbourhood
from astrolink_cli.clustering.significance import calibrated_model
from astrolink_cli.clustering.significance.evidence import gather_evidence
from astrolink_cli.clustering.significance.surroundings import Surroundings
from astrolink_cli.clustering.structure import FIELD_TYPE, GROUP_TYPE, Method, Structure
from astrolink_cli.runtime.journal import Journal
from astrolink_cli.runtime.threads import each_chunk


def measure_groups(
    aggregation: Aggregation, near: Neighbourhood, is_local: bool, journal: Journal
) -> tuple[Structure, Ints]:
    """The structure, and the rows in its order."""
    (tree, profile, uphill, borders), counts = aggregation, aggregation.profile.counts
    journal.warn(*copy_warnings(counts, near.k_den))
    with journal.stage("significance"):
        density = in_ordering(tree, counts, profile.log_density)
        evidence = gather_evidence(tree, profile, density, near.k_den, near.dimensions)
        around = Surroundings(tree, evidence, borders, near)
        journal.warn(*calibrated_model.gap_warnings(evidence, around, near.k_den))
        method = Method(*near, float(density.min()), float(density.max()))
        each_chunk(
            lambda a, b: np.divide(
                density[a:b] - method.log_density_min, method.span, density[a:b]
            ),
            len(density),
        )
        sigma = calibrated_model.significance(evidence, around, near, is_local)
        fields = np.empty(len(tree.hosts), FIELD_TYPE)
        fields["start"], fields["end"] = tree.hosts, np.append(tree.hosts[1:], len(density))
        fields["peak_units"] = evidence.peak_units
        crowded = np.sort(tree.position[np.flatnonzero(profile.is_crowded)])
        structure = Structure(method, density, _table(tree, method, sigma), fields, crowded, uphill)
    with journal.stage("ordering"):
        return structure, arrange_rows(tree, counts, profile.rows)


def _table(tree: MergeTree, method: Method, sigma: Floats) -> Array:
    groups = np.empty(len(tree.saddle), GROUP_TYPE)
    groups["start"], groups["split"], groups["end"] = tree.bounds.T
    groups["saddle"] = (tree.saddle - method.log_density_min) / method.span
    groups["larger_prominence"], groups["prominence"] = tree.prominences.T / method.span
    groups["larger_calibrated"], groups["calibrated"] = sigma.T
    return groups
