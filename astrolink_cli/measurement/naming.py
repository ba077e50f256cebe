"""Name a cluster after the known object that it most likely is."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from astrolink_cli.arrays import Flags, Floats, Ints
from astrolink_cli.feature_space import unit_vectors
from astrolink_cli.features.derived.frames import KM_S
from astrolink_cli.measurement.known import Known, spelling_free
from astrolink_cli.measurement.line import Line

# How far two catalogues may differ on one cluster, beyond their stated errors. They cover DR2
# against DR3, and parallaxes with and without a zero point. Section `published` of
# tests.benchmarks.measuring checks them.
_SLACK = {"pmra": 0.1, "pmdec": 0.1, "parallax": 0.07}
_PARALLAX_SHARE = 0.05
_LEAST_RADIUS = 1 / 60  # degrees
_UNRELATED = {"pmra": 10.0, "pmdec": 10.0, "parallax": 2.0}  # the range of clusters in one field
_MOST_MISFIT = 25  # chi-squared: the same cluster is 5 sigma off in one figure, or 2.2 in all five
_DUPLICATE_PENALTY = 8  # in log odds: a duplicate wins only if no other entry fits within 4 sigma
_MOST_GROWTH = 8  # in r50: with its tails, a cluster is up to 5 times as wide as lists have it
_TYPICAL_PC, _TYPICAL_DEGREES = 5.0, 0.5  # the larger stands in for a radius that is not listed
# Twice the limits on a cluster of Cantat-Gaudin and Anders (2020): km/s, out to this parallax.
_WARMEST, _FARTHEST = 10.0, 0.66
_AMBIGUOUS = np.log(10)


class Naming(NamedTuple):
    name: str = ""
    other_names: str = ""
    flags: tuple[str, ...] = ()
    entries: tuple[int, ...] = ()  # all that fit, the best first


def name_of(line: Line, known: Known) -> Naming:
    entries, log_odds = _candidates(line, known)
    if not len(entries):
        return Naming()
    best = int(entries[0])
    own_names = set(map(spelling_free, known.names[best]))
    rivals = [
        entry
        for entry in entries[log_odds > log_odds[0] - _AMBIGUOUS]
        if own_names.isdisjoint(map(spelling_free, known.names[entry]))
    ]
    is_compared = np.isfinite(line.get("pmra") + known.figures["pmra"][best])
    flags = ("ambiguous_name",) * bool(rivals) + ("named_by_position",) * (not is_compared)
    listed = [*known.names[best], *(known.names[entry][0] for entry in entries)]
    name, *others = _distinct(listed)
    return Naming(name, "; ".join(others), flags, tuple(entries.tolist()))


def missed(covered: Iterable[int], namings: Iterable[Naming], known: Known) -> list[int]:
    """The objects in the footprint that no cluster fits. Each stands once, and no duplicate."""
    seen = {
        spelling_free(name)
        for own in namings
        for entry in own.entries
        for name in known.names[entry]
    }
    entries = []
    for entry in sorted(set(covered)):
        names = set(map(spelling_free, known.names[entry]))
        if seen.isdisjoint(names) and not known.figures["duplicate"][entry] > 0.5:
            entries.append(entry)
            seen |= names
    return entries


def _candidates(line: Line, known: Known) -> tuple[Ints, Floats]:
    """The entries that fit, the best first, and the log odds that each is this cluster.

    log odds = sum over figures of [-(difference / tolerance)^2 / 2 + log(range / tolerance)]
    """
    centre = unit_vectors(np.radians(line.get("ra")), np.radians(line.get("dec")))
    own_radius = max(line.get("r50"), _LEAST_RADIUS)
    radii = np.maximum(np.nan_to_num(known.figures["radius"], nan=own_radius), _LEAST_RADIUS)
    tolerance = np.hypot(own_radius, radii) / 2
    separation = np.degrees(np.arccos((centre @ known.directions).clip(-1, 1)))
    is_near = separation**2 < _MOST_MISFIT * tolerance**2
    entries = np.flatnonzero(is_near & _could_be(line, known))

    # Two lists of one cluster's members differ in their radius by a factor of about e.
    misfit = (separation / tolerance)[entries] ** 2 + np.log(radii[entries] / own_radius) ** 2
    log_odds = -2 * np.log(tolerance[entries])
    for role, slack in _SLACK.items():
        own = [slack, line.get(f"{role}_error"), line.get(f"{role}_dispersion") / 2]
        if role == "parallax":
            own.append(_PARALLAX_SHARE * line.get(role))
        theirs = np.nan_to_num(known.figures[f"{role}_error"][entries])
        variance = np.nansum(np.square(own)) + theirs**2
        difference = known.figures[role][entries] - line.get(role)
        is_compared = np.isfinite(difference)
        misfit += np.where(is_compared, difference**2 / variance, 0)
        log_odds += is_compared * np.log(_UNRELATED[role] / np.sqrt(2 * np.pi * variance))
    log_odds -= misfit / 2 + _DUPLICATE_PENALTY * (known.figures["duplicate"][entries] > 0.5)
    order = np.argsort(-log_odds, kind="stable")
    order = order[misfit[order] < _MOST_MISFIT]
    return entries[order], log_odds[order]


def _could_be(line: Line, known: Known) -> Flags:
    """The tolerances grow with a cluster's radius and dispersion, so those must suit the entry."""
    parallax = np.fmax(known.figures["parallax"], _FARTHEST)
    typical = np.maximum(np.degrees(_TYPICAL_PC * parallax / 1000), _TYPICAL_DEGREES)
    radii = np.where(known.figures["radius"] > 0, known.figures["radius"], typical)
    is_larger = line.get("r50") > _MOST_GROWTH * np.maximum(radii, _LEAST_RADIUS)
    dispersion = np.hypot(line.get("pmra_dispersion"), line.get("pmdec_dispersion")) / np.sqrt(2)
    is_warmer = dispersion > _WARMEST * parallax / KM_S
    return ~is_larger & ~(is_warmer & np.isfinite(known.figures["parallax"]))


def _distinct(names: list[str]) -> list[str]:
    by_key: dict[str, str] = {}
    for name in names:
        by_key.setdefault(spelling_free(name), name)
    return list(by_key.values())
