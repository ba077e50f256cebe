"""Astropy's frames as plain matrices, since its own objects are slow for millions of rows."""

import functools
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np

from astrolink_cli.arrays import Floats
from astrolink_cli.errors import import_extra

PARAMETERS = "v4.0"
POTENTIAL = "gala.potential.MilkyWayPotential, version v1"
KM_S = 149_597_870.7 / (365.25 * 86_400)  # at 1 mas/yr and 1 kpc: an au a year


class Affine(NamedTuple):
    """From ICRS axes about the Sun, in kpc and km/s."""

    rotation: Floats
    position: Floats
    velocity: Floats


@functools.cache
def galactic() -> Floats:
    from astropy.coordinates import ICRS, CartesianRepresentation, Galactic

    return np.array(ICRS(CartesianRepresentation(np.eye(3))).transform_to(Galactic()).cartesian.xyz)


@functools.cache
def galactocentric() -> Affine:
    from astropy import units
    from astropy.coordinates import ICRS, CartesianDifferential, CartesianRepresentation

    at_rest = CartesianDifferential(np.zeros((3, 4)) * units.km / units.s)
    corners = CartesianRepresentation(np.eye(3, 4) * units.kpc, differentials=at_rest)
    moved = ICRS(corners).transform_to(_frame())
    positions = moved.cartesian.xyz.to_value("kpc")
    return Affine(
        positions[:, :3] - positions[:, 3:],
        positions[:, 3],
        moved.velocity.d_xyz.to_value("km/s")[:, 3],
    )


@functools.cache
def potential() -> Any:
    models = import_extra("gala.potential", "orbits", "orbit.energy")
    try:
        return models.MilkyWayPotential(version="v1")
    except (TypeError, ValueError):  # before it had versions
        return models.MilkyWayPotential()


def describe(families: Collection[str], with_energy: bool) -> dict[str, str]:
    """What a result records of the frames that these families of columns use."""
    facts = {"galactic": "astropy.coordinates.Galactic"}
    if {"galcen", "orbit"} & set(families):
        frame = _frame()
        facts["galactocentric"] = f"astropy.coordinates.Galactocentric, parameter set {PARAMETERS}"
        facts |= {
            name: " ".join(str(getattr(frame, name)).split()) for name in frame.frame_attributes
        }
    return facts | ({"potential": POTENTIAL} if with_energy else {})


def _frame() -> Any:
    from astropy.coordinates import Galactocentric, galactocentric_frame_defaults

    return Galactocentric(
        **galactocentric_frame_defaults.get_from_registry(PARAMETERS)["parameters"]
    )
