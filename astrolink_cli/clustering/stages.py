"""From features to the merge tree: scaling, density and aggregation, in the order that they run."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from astrolink_cli.arrays import Array, Flags, Floats, Ints
from astrolink_cli.clustering import doubts
from astrolink_cli.clustering.aggregation import aggregate
from astrolink_cli.clustering.density import estimate_field
from astrolink_cli.clustering.evidence import Profile
from astrolink_cli.clustering.finders import choose_finder
from astrolink_cli.clustering.forest import Forest, find_forest
from astrolink_cli.clustering.host_scaling import HostScaling
from astrolink_cli.clustering.hosts import Hosts
from astrolink_cli.clustering.outskirts import uphill_positions
from astrolink_cli.clustering.scaling import Scaling
from astrolink_cli.clustering.sites import Sites, find_sites
from astrolink_cli.clustering.structure import (
    Structure,
    arrange_rows,
    describe,
    nothing_searched,
    with_hosts,
)
from astrolink_cli.journal import Journal
from astrolink_cli.settings import Settings
from astrolink_cli.threads import take


@dataclass(frozen=True)
class Plan:
    """What is fixed before the search. Draws from the errors share it with their base run."""

    settings: Settings
    scaling: Scaling
    k_link: int
    dimensions: float
    hosts: Hosts | None = None
    host_scaling: HostScaling | None = None  # None if no host is large enough to search

    @property
    def kernel(self) -> tuple[int, int, float]:
        return self.settings.k_den, self.k_link, self.dimensions


class Landscape(NamedTuple):
    """All that the sweep needs: a few numbers a site, and no coordinates."""

    profile: Profile
    ties: Array
    forest: Forest
    rows: Ints  # site by site
    host: Ints | None = None


def find_structure(
    plan: Plan, values: Floats, weights: Floats | None, journal: Journal
) -> tuple[Structure, Ints]:
    """The merge tree, and the columns of `values` in the order of aggregation."""
    if plan.hosts is not None:
        return _find_in_hosts(plan, plan.hosts, values, weights, journal)
    with journal.stage("tree"):
        sites = find_sites(values, plan.scaling.apply, plan.scaling.periods, weights)
    landscape = _survey(plan, sites, None, journal)
    del sites  # the tree is most of the memory
    return sweep(plan, landscape, journal)


def sweep(plan: Plan, landscape: Landscape, journal: Journal) -> tuple[Structure, Ints]:
    profile, ties, forest, rows, host = landscape
    journal.warn(*doubts.about_copies(profile.counts, plan.settings.k_den))
    with journal.stage("aggregation"):
        tree = aggregate(profile.log_density, ties, profile.counts, forest, host)
        extend = plan.settings.extend
        uphill = uphill_positions(tree, profile.counts, forest.uphill) if extend else None
        del landscape, ties, forest
    with journal.stage("significance"):
        structure = replace(describe(tree, profile, *plan.kernel, journal), uphill=uphill)
    with journal.stage("ordering"):
        return structure, arrange_rows(tree, profile.counts, rows)


def _survey(plan: Plan, sites: Sites, host: Ints | None, journal: Journal) -> Landscape:
    with journal.stage("neighbours"):
        field = estimate_field(sites, choose_finder(sites, plan.settings, journal), *plan.kernel)
    if host is not None:  # each host has units of its own, so each starts from density 0
        floor = np.full(host.max() + 1, np.inf)
        np.minimum.at(floor, host, field.log_density)
        field.log_density[:] -= floor[host]
    with journal.stage("aggregation"):
        forest = find_forest(sites, field)
    profile = Profile(*field[:3], sites.counts, sites.weights)
    return Landscape(profile, sites.ties, forest, sites.rows, host)


def _find_in_hosts(
    plan: Plan, hosts: Hosts, values: Floats, weights: Floats | None, journal: Journal
) -> tuple[Structure, Ints]:
    searched: Flags = hosts.sizes >= plan.settings.k_den
    structure, order = nothing_searched(*plan.kernel), np.empty(0, int)
    while plan.host_scaling and searched.any():
        with journal.stage("tree"):
            chosen = np.flatnonzero(searched[hosts.numbers])
            rows, host = hosts.rows[chosen], hosts.numbers[chosen]
            points = plan.host_scaling.apply(np.array([take(row, rows) for row in values]), host)
            own_weights = None if weights is None else weights[rows]
            sites = find_sites(points, np.asarray, plan.host_scaling.periods, own_weights)
            host = host[sites.first_rows]
        enough = np.bincount(host, minlength=len(searched)) >= plan.settings.k_den
        if (enough == searched).all():
            landscape = _survey(plan, sites, (np.cumsum(searched) - 1)[host], journal)
            del sites, points
            structure, order = sweep(plan, landscape, journal)
            order = rows[order]
            break
        searched = enough  # the others are mostly copies, and would find neighbours elsewhere
    hosts = hosts.with_first(searched)
    return with_hosts(structure, hosts), np.append(order, hosts.rows[len(order) :])
