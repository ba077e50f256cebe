"""All that clusters are cut from: the ordered density and the table of merges."""

from dataclasses import dataclass

import numpy as np

from astrolink_cli.arrays import Array, Floats, Ints
from astrolink_cli.clustering import calibrated_model
from astrolink_cli.clustering.aggregation import MergeTree
from astrolink_cli.clustering.evidence import Profile, gather_evidence
from astrolink_cli.clustering.sites import run_indices
from astrolink_cli.threads import put

GROUP_TYPE = np.dtype(
    [(name, np.int64) for name in ("start", "split", "end")]
    + [(name, np.float64) for name in ("saddle", "prominence", "larger_prominence")]
    + [(name, np.float64) for name in ("calibrated", "larger_calibrated")]
)


@dataclass(frozen=True)
class Method:
    """The values that `auto` came to, and what converts scaled densities back."""

    k_den: int
    k_link: int
    d_intrinsic: float
    log_density_min: float
    log_density_max: float
    peak_units: float

    @property
    def span(self) -> float:
        return self.log_density_max - self.log_density_min or 1.0


@dataclass(frozen=True)
class Structure:
    method: Method
    density: Floats  # scaled to run from 0 to 1 (equation 2), for each row in the ordering
    groups: Array
    uphill: Ints | None = None  # for `extend`: the position of each row's nearest denser link


def in_ordering(tree: MergeTree, counts: Ints | None, by_site: Array) -> Array:
    """A value for each site becomes one for each row, in the ordering."""
    return arrange_rows(tree, counts, by_site if counts is None else np.repeat(by_site, counts))


def arrange_rows(tree: MergeTree, counts: Ints | None, by_row: Array) -> Array:
    """Rows that are listed site by site, in the ordering."""
    positions = tree.position if counts is None else run_indices(tree.position, counts)
    return put(np.empty_like(by_row), positions, by_row)


def describe(
    tree: MergeTree, profile: Profile, k_den: int, k_link: int, dimensions: float
) -> Structure:
    density = in_ordering(tree, profile.counts, profile.log_density)
    evidence = gather_evidence(tree, profile, density, k_den, dimensions)
    low, high = float(density.min()), float(density.max())
    method = Method(k_den, k_link, dimensions, low, high, float(evidence.peak_units))
    density -= low
    density /= method.span

    groups = np.empty(len(tree.saddle), GROUP_TYPE)
    groups["start"], groups["split"], groups["end"] = tree.bounds.T
    groups["saddle"] = (tree.saddle - low) / method.span
    groups["larger_prominence"], groups["prominence"] = tree.prominences.T / method.span
    sigma = calibrated_model.significance(evidence, k_den, k_link)
    groups["larger_calibrated"], groups["calibrated"] = sigma.T
    return Structure(method, density, groups)
