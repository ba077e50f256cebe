"""Is a fitted cluster real? `tests/benchmarks/calibrate_mixture.py` turns each test into sigma."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from astrolink_cli.arrays import Floats
from astrolink_cli.clustering.judges.mixture.field import least_width
from astrolink_cli.clustering.judges.mixture.fitting import Fit, refitted
from astrolink_cli.clustering.judges.mixture.populations import broad_field
from astrolink_cli.clustering.judges.mixture.shapes import DriftingSlope, Slope, Tailed, Track
from astrolink_cli.clustering.judges.mixture.spreads import weighted_spread
from astrolink_cli.clustering.judges.mixture.standing import has_dip
from astrolink_cli.clustering.judges.mixture.stars import Stars
from astrolink_cli.clustering.significance import calibrated_model

WIDEST = 0.45  # dispersion: wider motions are a population of the field, which dust can crowd too
_THIN = 0.16  # a track's width over its length, under which it is too thin and long for dust
_MISFIT = 0.03  # what each member can gain by mending a field that the model does not quite fit
# The stars that pile up at a catalogue's cut in one feature pass for a warmer or smaller group.
_WARMEST_GROUP, _SMALLEST_GROUP = 0.15, 12
_EXACT_STARS = 1000  # in more, a real field departs from its model by more than noise does
_FIELD_ROUNDS = 8


class Evidence(NamedTuple):
    crowding: float  # its score, over that of the same stars as a mere slope
    coldness: float  # its score, over that of a field fitted to all stars; -inf unless it is cold
    dispersion: float  # its intrinsic width over the field's, in the median feature

    @property
    def log_chance(self) -> float:
        """In empty fields, one test exceeds a score s with the chance exp((offset - s) / scale).

        Each kind of empty field has its own line, and the highest holds.
        """
        log_chances = [
            max((offset - getattr(self, test)) / scale for offset, scale in lines)
            for test, lines in calibrated_model.table()["mixture"].items()
        ]
        return float(min(*log_chances, -1e-3))

    @property
    def significance(self) -> float:
        """As one trial."""
        return float(calibrated_model.to_sigma(np.array(self.log_chance)))


def significance_among(rows: int, pieces: Iterable[Evidence]) -> float:
    """As one of a catalogue's tests, each of which stands for several trials.

    Each piece was fitted without the others' stars, so their chances multiply.
    """
    trials = calibrated_model.mixture_trials(rows) / calibrated_model.mixture_tests(rows)
    log_chance = sum(piece.log_chance for piece in pieces) + math.log(trials)
    return float(calibrated_model.to_sigma(np.array(min(log_chance, -1e-3))))


def core_evidence(fit: Fit, evidence: Evidence) -> Evidence:
    """A core among tails is judged by its score over that of a track alone."""
    if not isinstance(fit.components[0].shape, Tailed):
        return evidence
    gain = fit.score - refitted(fit, Track).score
    return evidence._replace(crowding=min(gain, evidence.crowding), coldness=-np.inf)


def weigh(fit: Fit, stars: Stars) -> Evidence:
    shape, dispersion = fit.components[0].shape, fit.dispersion
    is_thin = isinstance(shape, Track) and shape.unit[1] < _THIN * shape.unit[0]
    if dispersion > WIDEST * (1 + is_thin) and not fit.has_distance:
        return Evidence(-np.inf, -np.inf, dispersion)
    slope = refitted(fit, Slope if shape.drifts == 1 else DriftingSlope)
    crowding = fit.score - max(slope.score, slope.score - slope.log_likelihood)
    crowding -= _MISFIT * fit.members.sum()
    coldness = -np.inf
    if _is_a_group_in_motion(fit, stars):
        gain = max(fit.score, slope.score) - _gain_of_field(fit)
        alike = fit.ground.window.weights @ fit.ground.is_eligible
        coldness = gain / math.sqrt(1 + alike / _EXACT_STARS)
    return Evidence(crowding, coldness, dispersion)


def _is_a_group_in_motion(fit: Fit, stars: Stars) -> bool:
    """Whether it is far colder than any population of the field, or colder and within a dip."""
    window = fit.ground.window
    others = weighted_spread(window.motion, window.weights - fit.members)[1]
    dispersion = fit.components[0].motions.dispersion(others)
    if (
        dispersion > _WARMEST_GROUP and not fit.has_distance
    ) or fit.members.sum() < _SMALLEST_GROUP:
        return False
    if dispersion < least_width(window) / 2:
        return True
    mean, width = weighted_spread(window.motion, fit.members)
    around = stars.motion_of(stars.nearest(window.axes[2], round(window.weights.sum())))
    return has_dip((around - mean[:, None]) / width[:, None])


def _gain_of_field(fit: Fit) -> float:
    """How much of the cluster's log-likelihood the field can have, by taking in its stars."""
    window, density = fit.ground.window, fit.ground.density
    with_them = _broad_density(fit, window.weights)
    without = _broad_density(fit, window.weights - fit.members)
    anyway = max(float((window.weights - fit.members) @ np.log(without / density)), 0.0)
    return max(float(window.weights @ np.log(with_them / density)) - anyway, 0.0)


def _broad_density(fit: Fit, weights: Floats) -> Floats:
    return broad_field(fit.ground.field, fit.ground.window, weights, _FIELD_ROUNDS)[1]
