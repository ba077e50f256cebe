"""A zoom simulation's finest particles fill only a part of its box."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

_CRITICAL_DENSITY = 1.87834e-29  # g/cm^3, times h^2, which the units of Gadget cancel
_GAS, _FINEST = 0, 1
_COARSE = 1.5  # times the finest mass. A level of refinement is a factor of 8


class Weight(NamedTuple):
    """Of the particles of one type."""

    particles: int
    total: float
    lightest: float


def finest_separation(
    weights: dict[int, Weight], header: Mapping[str, Any], volume: float
) -> float | None:
    """(m / mean density)^(1/3). None, if it is no zoom.

    Codes give the coarse particles any type, even that of the finest, so mass tells them.
    """

    def fact(name: str) -> float:
        return float(np.ravel(header.get(name, 0.0))[0])

    mass = weights[_FINEST].lightest
    dark = [
        own
        for kind, own in weights.items()
        if kind != _GAS and (kind <= 3 or own.total > _COARSE * mass * own.particles)
    ]
    is_zoom = len(dark) > 1 or weights[_FINEST].total > _COARSE * mass * weights[_FINEST].particles
    if not (is_zoom and fact("Omega0") and 0 < mass < np.inf):
        return None
    length, unit = fact("UnitLength_in_cm"), fact("UnitMass_in_g")
    if length and unit and "SWIFT" not in str(header.get("Code")):
        matter = fact("Omega0") - fact("OmegaBaryon") * (_GAS in weights)
        density = matter * _CRITICAL_DENSITY * length**3 / unit
    else:  # the units are not stated, so weigh the box
        density = sum(own.total for own in dark) / volume
    filled = mass / density * weights[_FINEST].particles if density > 0 else volume
    return float(np.cbrt(mass / density)) if filled < volume / 2 else None
