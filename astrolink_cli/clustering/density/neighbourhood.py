"""How many neighbours make a density and how many a link, once `auto` is worked out."""

import math
from typing import NamedTuple

from astrolink_cli.clustering.metric.scaling import Scaling
from astrolink_cli.errors import SettingsError


class Neighbourhood(NamedTuple):
    k_den: int
    k_link: int
    dimensions: float


def choose_neighbourhood(
    scaling: Scaling, k_den: int, k_link: int | None, d_intrinsic: float | None
) -> Neighbourhood:
    dimensions = d_intrinsic or scaling.dimensions
    if dimensions > len(scaling.features):
        raise SettingsError(
            f"d_intrinsic is {dimensions:g}, but there are only {len(scaling.features)} features. "
            "Lower it, or leave it on auto."
        )
    return Neighbourhood(k_den, k_link or automatic_k_link(k_den, dimensions), dimensions)


def automatic_k_link(k_den: int, dimensions: float) -> int:
    """Section 3.4.1, capped at `k_den`."""
    return min(max(math.ceil(12.0 * dimensions**-2.2 - 23.0 * k_den**-0.6 + 10.0), 7), k_den)
