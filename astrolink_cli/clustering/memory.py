"""The peak memory of a run. `docs/performance.md` sets it beside measurements."""

from typing import NamedTuple

from astrolink_cli.clustering.density.neighbourhood import automatic_k_link

_START_UP_BYTES = 150 << 20


class Workload(NamedTuple):
    """The settings that memory depends on."""

    k_den: int
    k_link: int | None
    d_intrinsic: float | None
    neighbours: str
    id: str | None
    weights: str | None
    has_hosts: bool
    resample: int
    metric: str
    fits_mixture: bool

    def peak_bytes(self, rows: int, features: int) -> int:
        k_link = self.k_link or automatic_k_link(self.k_den, self.d_intrinsic or features)
        each = 50 + 18 * features + 4 * k_link + 8 * bool(self.id) + 24 * bool(self.weights)
        if self.neighbours == "approximate":
            each += 8 * features + 40 * self.k_den
        each += (60 + 32 * features) * self.has_hosts + (60 + 72 * features) * bool(self.resample)
        each += 4 * (features + 3) * (features >= 12)  # a search by products
        if self.metric == "local":
            each += 8 * self.k_den + 4 * features * (features + 3)
        each += self.fits_mixture * (210 + 8 * (features - 2) * (features + 1))
        return _START_UP_BYTES + rows * each
