"""How a simulation's stored lengths, velocities and masses become physical ones."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from astrolink_cli.errors import SettingsError
from astrolink_cli.formats.units import conversion

_G = 6.6743e-8  # cm^3 / (g s^2)
_HUBBLE = 1e7 / 3.085678e24  # 100 km/s/Mpc, in 1/s
_CGS = ("cm", "cm/s", "g")
# Those of Gadget's example, and what most keep: kpc, km/s and 1e10 suns.
_GADGET = {
    "UnitLength_in_cm": 3.085678e21,
    "UnitVelocity_in_cm_per_s": 1e5,
    "UnitMass_in_g": 1.989e43,
}
_SWIFT = ("Unit length in cgs (U_L)", "Unit time in cgs (U_t)", "Unit mass in cgs (U_M)")
_NAMED = (("kpc", "Mpc", "pc"), ("km/s",), ("solMass", "1e10 solMass"))


class Units(NamedTuple):
    """With x, u and m as they are stored, about a cluster's centre:

    its velocity is   v = peculiar * u + hubble * x,
    and its potential     -gravity * m / x,   in the square of the unit of velocity.
    """

    gravity: float = np.nan
    peculiar: float = 1.0
    hubble: float = 0.0
    names: tuple[str, ...] = ("", "", "")  # of length, velocity and mass
    assumed: str = ""  # what was taken on trust


def units_of(
    header: Mapping[str, Any] | None, stated: Sequence[str], given: Sequence[str]
) -> Units:
    """`stated` are the columns' own three units, and `given` the user's, which beat all others."""
    sizes = _in_cgs(given) if given else None
    if given and sizes is None:
        raise SettingsError(
            f"--units must be those of length, velocity and mass, as 'kpc,km/s,1e10 Msun', not "
            f"{','.join(given)!r}."
        )
    if header is None:
        sizes = sizes or _in_cgs(stated)
        return Units(_gravity(*sizes) if sizes else np.nan, names=tuple(given or stated))
    facts = {key: _number(value) for key, value in header.items()}
    if _SWIFT[0] in facts:
        return _of_swift(facts, sizes)
    if header.get("Code") == "Tipsy" and not sizes:
        return Units(1.0, assumed="G = 1, and no expansion")
    return _of_gadget(facts, sizes)


def _of_gadget(facts: dict[str, float], sizes: tuple[float, ...] | None) -> Units:
    """Lengths are comoving, and velocities over sqrt(a). The h of lengths and masses cancels."""
    is_stated = bool(sizes) or all(facts.get(key, 0) > 0 for key in _GADGET)
    sizes = sizes or tuple(facts.get(key) or usual for key, usual in _GADGET.items())
    length, speed, _ = sizes
    assumed = "" if is_stated else "Gadget's usual units, where the header has none"
    gravity = facts.get("GravityConstantInternal") or _gravity(*sizes)
    has_h = 0 < facts.get("HubbleParam", 1) != 1
    names = ("", _names(sizes)[1], "") if has_h else _names(sizes)
    matter, scale = facts.get("Omega0", 0), facts.get("Time", 1)
    # With no expansion, Time is a time, and has nothing to do with the redshift.
    fits_redshift = np.isclose(scale * (1 + facts.get("Redshift", 1 / (scale or 1) - 1)), 1, 1e-3)
    if not facts.get("ComovingIntegrationOn", matter > 0 and fits_redshift):
        return Units(gravity, names=names, assumed=assumed)
    vacuum = facts.get("OmegaLambda", 1 - matter)
    expansion = np.sqrt(matter / scale**3 + (1 - matter - vacuum) / scale**2 + vacuum)
    hubble = facts.get("Hubble") or _HUBBLE * length / speed
    return Units(gravity / scale, np.sqrt(scale), hubble * expansion * scale, names, assumed)


def _of_swift(facts: dict[str, float], sizes: tuple[float, ...] | None) -> Units:
    """Lengths are comoving, with no h, and velocities are peculiar."""
    length, time, mass = (facts[key] for key in _SWIFT)
    sizes = sizes or (length, length / time, mass)
    if not facts.get("Cosmological run"):
        return Units(_gravity(*sizes), names=_names(sizes))
    scale = facts["Scale-factor"]
    hubble = facts.get("H [internal units]", 0) * scale
    return Units(_gravity(*sizes) / scale, 1.0, hubble, _names(sizes))


def _gravity(length: float, speed: float, mass: float) -> float:
    return _G * mass / (length * speed**2)


def _in_cgs(units: Sequence[str]) -> tuple[float, ...] | None:
    sizes = tuple(conversion(unit, cgs) or 0 for unit, cgs in zip(units, _CGS, strict=False))
    return sizes if len(units) == len(_CGS) and all(sizes) else None


def _names(sizes: Sequence[float]) -> tuple[str, ...]:
    """Empty for a unit that has no usual name."""
    return tuple(
        next((own for own in names if abs(size / (conversion(own, cgs) or 1) - 1) < 1e-3), "")
        for size, names, cgs in zip(sizes, _NAMED, _CGS, strict=True)
    )


def _number(value: Any) -> float:
    values = np.ravel(value)
    return float(values[0]) if len(values) and values.dtype.kind in "biuf" else np.nan
