"""The space in which neighbours are sought: one scaling for all rows, or one for each host."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from astrolink_cli.arrays import Flags, Floats, Ints
from astrolink_cli.clustering.hosts.partition import Hosts
from astrolink_cli.clustering.metric.host_scaling import HostScaling, fit_hosts
from astrolink_cli.clustering.metric.moments import MapBlocks
from astrolink_cli.clustering.metric.scaling import Scaling, fit_blocks
from astrolink_cli.clustering.metric.warnings import fit_warnings
from astrolink_cli.feature_space import Feature
from astrolink_cli.runtime.journal import Journal


class Metric(NamedTuple):
    """The settings that say how distances are measured."""

    scale: str
    k_den: int
    tames_outliers: bool


@dataclass(frozen=True)
class Space:
    """It is fixed before the search, so draws from the errors share it with their base run."""

    scaling: Scaling
    hosts: Hosts | None = None
    host_scaling: HostScaling | None = None  # None if no host is large enough to search

    def picked(self, rows: Ints) -> "Space":
        """The same space, for a catalogue made of these rows."""
        return self if self.hosts is None else replace(self, hosts=self.hosts.picked(rows))

    def searched(self, chosen: Flags) -> "Space":
        """With these hosts ahead of the others, and only their scales."""
        assert self.hosts is not None
        own = self.host_scaling.of_hosts(chosen) if self.host_scaling and chosen.any() else None
        return Space(self.scaling, self.hosts.with_first(chosen), own)


def fit_space(
    features: tuple[Feature, ...],
    map_blocks: MapBlocks,
    hosts: Hosts | None,
    metric: Metric,
    journal: Journal,
    scaling: Scaling | None = None,
) -> Space:
    """Unless a `scaling` is given. The hosts' own scales are fitted where their rows are."""
    if scaling is None:
        with journal.stage("scaling"):
            scaling = fit_blocks(features, map_blocks, metric.scale, metric.tames_outliers)
        journal.warn(*fit_warnings(scaling))
    if metric.tames_outliers and any(scaling.wild):
        journal.figures["wild_rows"] = sum(scaling.wild)
    if metric.scale == "learned" and hosts is None:
        journal.figures["learned_scale"] = scaling.feature_widths
    if hosts is not None and hosts.sizes.max(initial=0) < metric.k_den:
        journal.warn(
            f"no host is large enough to search: the largest has {hosts.sizes.max(initial=0):,}"
            f" rows, and k_den is {metric.k_den}. Raise --fof, or check that --group-by names a "
            "host and not a row."
        )
    return Space(scaling, hosts)


def with_host_scaling(space: Space, values: Floats, mode: str, k_den: int) -> Space:
    """Scale each host that is large enough to search, unless that is done."""
    if space.hosts is None or space.host_scaling:
        return space
    large = space.hosts.at_least(k_den)
    if not len(large.rows):
        return space
    own = fit_hosts(space.scaling, values.take(large.rows, axis=1), large, mode)
    return replace(space, host_scaling=own)
