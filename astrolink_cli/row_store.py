"""Where a run's rows are held, and the steps that depend on that: here, in this process."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, Protocol, Self

from astrolink_cli.arrays import Floats, Ints
from astrolink_cli.clustering.aggregation.landscape import Landscape, link_points
from astrolink_cli.clustering.density.distinct_points import place_rows
from astrolink_cli.clustering.density.estimate import Searching, estimate_density
from astrolink_cli.clustering.density.neighbourhood import Neighbourhood
from astrolink_cli.clustering.hosts.finding import find_hosts
from astrolink_cli.clustering.hosts.partition import Hosts
from astrolink_cli.clustering.metric.scaling import map_chunks
from astrolink_cli.clustering.metric.space import Space, with_host_scaling
from astrolink_cli.feature_space import Feature
from astrolink_cli.features.noise import picked_noise
from astrolink_cli.features.selection import Selection
from astrolink_cli.results.record import Rows
from astrolink_cli.runtime.journal import Journal
from astrolink_cli.runtime.spilling import rest, spilled


class RowStore(Protocol):
    features: tuple[Feature, ...]
    is_frugal: bool  # whether this process should load only one feature at a time

    def map_values(self, work: Callable[[Floats], Any]) -> list[Any]:
        """Apply `work` to each block `[feature, row]`."""

    def find_hosts(self, fof: float | None, journal: Journal) -> Hosts | None: ...

    def search(
        self, space: Space, near: Neighbourhood, how: Searching, journal: Journal
    ) -> tuple[Landscape | None, Space]:
        """The densities and links, if any host is large enough; and the hosts' own scales."""

    def in_order(self, order: Ints, journal: Journal) -> tuple[Rows, Floats | None]:
        """The rows, and the covariances of their errors."""


class HeldRows:
    """Rows in this process's memory, which its threads share."""

    is_frugal = False

    def __init__(self, data: Selection) -> None:
        self.data = data
        self.features = data.features

    @classmethod
    def of(
        cls,
        features: tuple[Feature, ...],
        values: Floats,
        weights: Floats | None = None,
        noise: Floats | None = None,
    ) -> Self:
        return cls(Selection("", features, values, None, values.shape[1], weights, noise=noise))

    def map_values(self, work: Callable[[Floats], Any]) -> list[Any]:
        return map_chunks(self.data.values, work)

    def find_hosts(self, fof: float | None, journal: Journal) -> Hosts | None:
        data = self.data
        return find_hosts(data.features, data.values, data.host_keys, data.linking, fof, journal)

    def search(
        self, space: Space, near: Neighbourhood, how: Searching, journal: Journal
    ) -> tuple[Landscape | None, Space]:
        with journal.stage("scaling"):
            space = with_host_scaling(space, self.data.values, how.scale, near.k_den)
        self.data = replace(self.data, values=spilled(self.data.values))
        points, space = place_rows(space, self.data.values, self.data.weights, near.k_den, journal)
        rest(self.data.values)
        if points is None:
            return None, space
        density = estimate_density(points, space, near, how, journal)
        return link_points(points, density, journal), space

    def in_order(self, order: Ints, journal: Journal) -> tuple[Rows, Floats | None]:
        with journal.stage("ordering"):
            return Rows.of(self.data, order), picked_noise(self.data.noise, order)
