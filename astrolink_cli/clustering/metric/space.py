"""The space in which neighbours are sought: one scaling for all rows, or one for each host."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from astrolink_cli.arrays import Floats, Ints
from astrolink_cli.clustering.hosts.partition import Hosts
from astrolink_cli.clustering.metric.host_scaling import HostScaling, fit_hosts
from astrolink_cli.clustering.metric.scaling import Scaling, fit_scaling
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


def record_scaling(scaling: Scaling, mode: str, journal: Journal) -> None:
    journal.warn(*fit_warnings(scaling))
    if any(scaling.wild):
        journal.figures["wild_rows"] = sum(scaling.wild)
    if mode == "learned":
        journal.figures["learned_scale"] = scaling.feature_widths


def fit_space(
    features: tuple[Feature, ...],
    values: Floats,
    hosts: Hosts | None,
    metric: Metric,
    journal: Journal,
) -> Space:
    mode, k_den = metric.scale, metric.k_den
    with journal.stage("scaling"):
        scaling = fit_scaling(features, values, mode, metric.tames_outliers and hosts is None)
        record_scaling(scaling, mode, journal)
        if hosts is None:
            return Space(scaling)
        if not len((large := large_hosts(hosts, k_den, journal)).rows):
            return Space(scaling, hosts)
        own = fit_hosts(scaling, values.take(large.rows, axis=1), large, mode)
        return Space(scaling, hosts, own)


def large_hosts(hosts: Hosts, k_den: int, journal: Journal) -> Hosts:
    large = hosts.at_least(k_den)
    if not len(large.rows):
        journal.warn(
            f"no host is large enough to search: the largest has {hosts.sizes.max(initial=0):,}"
            f" rows, and k_den is {k_den}. Raise --fof, or check that --group-by names a host "
            "and not a row."
        )
    return large
