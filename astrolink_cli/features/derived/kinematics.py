"""Positions and motions of some rows. Each step is worked out once, when it is first needed."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from astrolink_cli.arrays import Floats
from astrolink_cli.features.derived import frames

Vectors = tuple[Floats, ...]


class Kinematics:
    def __init__(self, observed: Callable[[str], Floats]) -> None:
        """`observed` gives `ra`, `distance` and so on, in degrees, kpc, mas/yr and km/s."""
        self._observed = observed

    @cached_property
    def _axes(self) -> tuple[Vectors, Vectors, Vectors]:
        """Outwards, east and north, in ICRS."""
        ra, dec = (np.radians(self._observed(name)) for name in ("ra", "dec"))
        dec = np.where(np.abs(dec) <= np.pi / 2 + 1e-9, dec, np.nan)
        return _triad(np.cos(ra), np.sin(ra), np.cos(dec), np.sin(dec))

    @cached_property
    def _distance(self) -> Floats:
        return self._observed("distance")

    @cached_property
    def _sideways(self) -> Vectors:
        """The proper motion as a vector."""
        east, north = self._observed("pmra"), self._observed("pmdec")
        return tuple(east * a + north * b for a, b in zip(*self._axes[1:], strict=True))

    @cached_property
    def _position(self) -> Vectors:
        return tuple(self._distance * part for part in self._axes[0])

    @cached_property
    def _velocity(self) -> Vectors:
        speed, radial = frames.KM_S * self._distance, self._observed("radial_velocity")
        return tuple(
            speed * a + radial * b for a, b in zip(self._sideways, self._axes[0], strict=True)
        )

    @cached_property
    def _direction(self) -> Vectors:
        return _turned(frames.galactic(), self._axes[0])

    @cached_property
    def lb(self) -> Vectors:
        x, y, z = self._direction
        return np.degrees(np.arctan2(y, x)) % 360, np.degrees(np.arctan2(z, np.sqrt(x * x + y * y)))

    @cached_property
    def pm(self) -> Vectors:
        (x, y, z), moving = self._direction, _turned(frames.galactic(), self._sideways)
        across = np.sqrt(x * x + y * y)
        axes = _triad(x / across, y / across, across, z)[1:]
        return _turned(axes, moving)

    @cached_property
    def tangential(self) -> Vectors:
        return tuple(frames.KM_S * self._distance * part for part in self.pm)

    @cached_property
    def helio_position(self) -> Vectors:
        return _turned(frames.galactic(), self._position)

    @cached_property
    def helio_velocity(self) -> Vectors:
        return _turned(frames.galactic(), self._velocity)

    @cached_property
    def position(self) -> Vectors:
        frame = frames.galactocentric()
        return tuple(map(np.add, _turned(frame.rotation, self._position), frame.position))

    @cached_property
    def velocity(self) -> Vectors:
        frame = frames.galactocentric()
        return tuple(map(np.add, _turned(frame.rotation, self._velocity), frame.velocity))

    @cached_property
    def momentum(self) -> Vectors:
        """Along z, and across it."""
        (x, y, z), (vx, vy, vz) = self.position, self.velocity
        return x * vy - y * vx, np.hypot(y * vz - z * vy, z * vx - x * vz)

    @cached_property
    def energy(self) -> Vectors:
        position = np.nan_to_num(self.position, nan=1.0, posinf=1.0, neginf=1.0)
        depth: Any = (
            frames.potential().energy(position).to_value("km2 / s2") if position.size else 0.0
        )
        return (depth + sum(part * part for part in self.velocity) / 2,)


def _triad(cos_lon: Floats, sin_lon: Floats, cos_lat: Floats, sin_lat: Floats) -> Any:
    outwards = cos_lat * cos_lon, cos_lat * sin_lon, sin_lat
    return outwards, (-sin_lon, cos_lon, 0.0), (-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat)


def _turned(matrix: Any, vector: Vectors) -> Vectors:
    """By hand: BLAS rounds a row by where it lies in a block."""
    return tuple(a * vector[0] + b * vector[1] + c * vector[2] for a, b, c in matrix)
