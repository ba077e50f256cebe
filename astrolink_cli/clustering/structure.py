"""All that clusters are cut from: the ordered density and the table of merges."""

from dataclasses import dataclass, replace

import numpy as np

from astrolink_cli.arrays import Array, Floats, Ints, as_records
from astrolink_cli.clustering import calibrated_model
from astrolink_cli.clustering.aggregation import MergeTree
from astrolink_cli.clustering.evidence import Profile, gather_evidence
from astrolink_cli.clustering.hosts import Hosts
from astrolink_cli.clustering.sites import run_indices
from astrolink_cli.journal import Journal
from astrolink_cli.threads import put

GROUP_TYPE = np.dtype(
    [(name, np.int64) for name in ("start", "split", "end")]
    + [(name, np.float64) for name in ("saddle", "prominence", "larger_prominence")]
    + [(name, np.float64) for name in ("calibrated", "larger_calibrated")]
)

# The stretches of the ordering that were searched: each host, or else the whole catalogue.
FIELD_TYPE = np.dtype([("start", np.int64), ("end", np.int64), ("peak_units", np.float64)])


@dataclass(frozen=True)
class Method:
    """The values that `auto` came to, and what converts scaled densities back."""

    k_den: int
    k_link: int
    d_intrinsic: float
    log_density_min: float
    log_density_max: float

    @property
    def span(self) -> float:
        return self.log_density_max - self.log_density_min or 1.0


@dataclass(frozen=True)
class Structure:
    method: Method
    density: Floats  # scaled to run from 0 to 1 (equation 2), for each row in the ordering
    groups: Array
    fields: Array
    uphill: Ints | None = None  # for `extend`: the position of each row's nearest denser link
    hosts: Array | None = None  # the start, end and name of each


def in_ordering(tree: MergeTree, counts: Ints | None, by_site: Array) -> Array:
    """A value for each site becomes one for each row, in the ordering."""
    return arrange_rows(tree, counts, by_site if counts is None else np.repeat(by_site, counts))


def arrange_rows(tree: MergeTree, counts: Ints | None, by_row: Array) -> Array:
    """Rows that are listed site by site, in the ordering."""
    positions = tree.position if counts is None else run_indices(tree.position, counts)
    return put(np.empty_like(by_row), positions, by_row)


def describe(
    tree: MergeTree, profile: Profile, k_den: int, k_link: int, dimensions: float, journal: Journal
) -> Structure:
    density = in_ordering(tree, profile.counts, profile.log_density)
    evidence = gather_evidence(tree, profile, density, k_den, dimensions)
    journal.warn(*calibrated_model.gap_warnings(evidence, k_den))
    low, high = float(density.min()), float(density.max())
    method = Method(k_den, k_link, dimensions, low, high)
    density -= low
    density /= method.span

    groups = np.empty(len(tree.saddle), GROUP_TYPE)
    groups["start"], groups["split"], groups["end"] = tree.bounds.T
    groups["saddle"] = (tree.saddle - low) / method.span
    groups["larger_prominence"], groups["prominence"] = tree.prominences.T / method.span
    sigma = calibrated_model.significance(evidence, k_den, k_link)
    groups["larger_calibrated"], groups["calibrated"] = sigma.T
    fields = np.empty(len(tree.hosts), FIELD_TYPE)
    fields["start"], fields["end"] = tree.hosts, np.append(tree.hosts[1:], len(density))
    fields["peak_units"] = evidence.peak_units
    return Structure(method, density, groups, fields)


def nothing_searched(k_den: int, k_link: int, dimensions: float) -> Structure:
    method = Method(k_den, k_link, dimensions, 0.0, 0.0)
    return Structure(method, np.empty(0), np.empty(0, GROUP_TYPE), np.empty(0, FIELD_TYPE))


def with_hosts(structure: Structure, hosts: Hosts) -> Structure:
    """Append the rows that were not searched, at density 0, and mark every host."""
    padding, uphill = (0, len(hosts.rows) - len(structure.density)), structure.uphill
    names = np.char.encode(hosts.names, "utf-8") if len(hosts.names) else np.empty(0, "S1")
    return replace(
        structure,
        density=np.pad(structure.density, padding),
        uphill=None if uphill is None else np.pad(uphill, padding, constant_values=-1),
        hosts=as_records({"start": hosts.starts, "end": hosts.starts + hosts.sizes, "name": names}),
    )
