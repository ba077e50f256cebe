"""The offset of Gaia EDR3's and DR3's parallaxes (Lindegren et al. 2021, A&A 649, A4)."""

import warnings
from collections.abc import Collection

import numpy as np

from astrolink_cli.arrays import Floats
from astrolink_cli.formats.table import Table

_NAMES = {  # the archive's, and VizieR's
    "nu_eff": ("nu_eff_used_in_astrometry", "nueff"),
    "pseudocolour": ("pseudocolour", "pscol"),
    "solved": ("astrometric_params_solved", "Solved"),
}
NEEDS = "phot_g_mean_mag, nu_eff_used_in_astrometry, pseudocolour and astrometric_params_solved"
_FIVE_PARAMETERS, _SIX_PARAMETERS = 31, 95
_OBLIQUITY = np.radians(23.43928)  # of the ecliptic, at J2000


def zero_point_columns(table: Table) -> dict[str, str]:
    found = {role: next(filter(None, map(table.find, own)), "") for role, own in _NAMES.items()}
    return found if all(found.values()) else {}


def can_model(roles: Collection[str]) -> bool:
    return {"parallax", "magnitude", *_NAMES} <= set(roles)


def gaia_zero_point(stars: dict[str, Floats]) -> Floats:
    """In mas. A star that the model does not cover gets the median of the others."""
    from zero_point import zpt

    zpt.load_tables()
    ra, dec = np.radians(stars["ra"]), np.radians(stars["dec"])
    sine = np.sin(dec) * np.cos(_OBLIQUITY) - np.cos(dec) * np.sin(ra) * np.sin(_OBLIQUITY)
    ecliptic_latitude = np.degrees(np.arcsin(sine.clip(-1, 1)))
    inputs = (
        stars["magnitude"],
        stars["nu_eff"],
        stars["pseudocolour"],
        ecliptic_latitude,
        stars["solved"],
    )
    is_covered = np.isin(stars["solved"], (_FIVE_PARAMETERS, _SIX_PARAMETERS))
    is_covered &= np.isfinite(stars["magnitude"])
    offsets = np.full(len(ra), np.nan)
    if is_covered.any():
        with warnings.catch_warnings(action="ignore"):  # beyond its range it keeps its last value
            offsets[is_covered] = zpt.get_zpt(*(values[is_covered] for values in inputs))
    is_known = np.isfinite(offsets)
    return np.where(is_known, offsets, np.median(offsets[is_known]) if is_known.any() else 0)
