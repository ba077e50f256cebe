"""Units as files spell them. Astropy is slow to import, so it is asked only where they differ."""

import math
import re
import warnings
from contextlib import suppress
from typing import Any

# Whatever their case, these can mean only one thing in a catalogue: none has milliparsecs.
_USUAL = "deg rad arcmin arcsec mas uas yr Myr Gyr s m cm km au pc kpc Mpc Gpc mag solMass Msun"
_SPELLINGS = {word.lower(): word for word in _USUAL.split()}
_SPELLINGS |= {"degree": "deg", "degrees": "deg", "radian": "rad", "radians": "rad", "kms": "km/s"}
_SPELLINGS |= {"sec": "s", "year": "yr", "parsec": "pc", "msol": "Msun"}


def plain_unit(unit: str) -> str:
    """The Gaia archive writes Angle[mas] for mas."""
    return re.sub(r"^[A-Za-z ]+\[(.*)\]$", r"\1", unit.strip())


def conversion(given: str, wanted: str) -> float | None:
    """The factor from one unit to the other; None if there is none."""
    given, wanted = plain_unit(given), plain_unit(wanted)
    if given == wanted:
        return 1.0
    from astropy import units

    try:
        with warnings.catch_warnings(action="ignore"):
            return float(units.Unit(_parsed(given)).to(_parsed(wanted)))
    except (ValueError, TypeError):
        return None


def same_unit(first: str, second: str) -> bool:
    return math.isclose(conversion(first, second) or 0, 1)


def _parsed(unit: str) -> Any:
    from astropy import units

    unit = re.sub(r"[A-Za-z]+", lambda word: _SPELLINGS.get(word[0].lower(), word[0]), unit)
    for spelling in ("generic", "vounit", "cds"):
        with suppress(ValueError):
            return units.Unit(unit, format=spelling)
    raise ValueError(unit)
