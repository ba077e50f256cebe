"""Every derived column: what it needs, its unit, and where `Kinematics` has it."""

from typing import NamedTuple

_SKY = ("ra", "dec")
_PLACE, _MOTION = (*_SKY, "distance"), (*_SKY, "pmra", "pmdec")
_ALL = (*_MOTION, "distance", "radial_velocity")


class Derived(NamedTuple):
    needs: tuple[str, ...]
    unit: str
    step: str
    part: int


def _family(names: str, needs: tuple[str, ...], unit: str, step: str) -> dict[str, Derived]:
    return {name: Derived(needs, unit, step, index) for index, name in enumerate(names.split())}


VECTORS = {
    "galactic.lb": _family("galactic.l galactic.b", _SKY, "deg", "lb"),
    "galactic.pm": _family("galactic.pml galactic.pmb", _MOTION, "mas / yr", "pm"),
    "tangential.v": _family(
        "tangential.vl tangential.vb", (*_MOTION, "distance"), "km / s", "tangential"
    ),
    "helio.xyz": _family("helio.x helio.y helio.z", _PLACE, "kpc", "helio_position"),
    "helio.uvw": _family("helio.u helio.v helio.w", _ALL, "km / s", "helio_velocity"),
    "galcen.xyz": _family("galcen.x galcen.y galcen.z", _PLACE, "kpc", "position"),
    "galcen.vxyz": _family("galcen.vx galcen.vy galcen.vz", _ALL, "km / s", "velocity"),
    "orbit.integrals": _family("orbit.energy", _ALL, "km2 / s2", "energy")
    | _family("orbit.lz orbit.lperp", _ALL, "kpc km / s", "momentum"),
}
DERIVED = {name: own for vector in VECTORS.values() for name, own in vector.items()}
FAMILIES = {name.partition(".")[0] for name in VECTORS}
