"""From a ball's log-likelihood ratio to sigma. `tests/benchmarks/calibrate_counts.py` fits it."""

import math

import numpy as np

from astrolink_cli.arrays import Flags, Floats
from astrolink_cli.clustering.judges.counts.counting import Evidence
from astrolink_cli.clustering.significance import calibrated_model

ROWS_A_TEST = 500  # this sets the judge's share of the false alarms: a fifth to a half
_GATE_CHANCE = 0.05
LEAST_EVIDENCE = 4.0  # a log-likelihood ratio under which no finding is kept


def tests_in(points: int) -> int:
    return 1 + points // ROWS_A_TEST


def is_beyond_doubt(evidence: Evidence, tests: int) -> Flags:
    return _log_chance(evidence.sloped, "sloped") < math.log(_GATE_CHANCE / tests)


def significance(evidence: Evidence, is_clumpy: bool) -> Floats:
    """A steep smooth peak passes for a group against the flat null, so the sloped one judges.

    But in a catalogue that is plainly clumpy, the slope around a group is made of other groups.
    """
    log_chance = _log_chance(evidence.sloped, "sloped")
    if is_clumpy:
        log_chance = np.minimum(_log_chance(evidence.flat, "flat"), log_chance)
    return calibrated_model.to_sigma(np.minimum(log_chance, math.log(0.9)))


def cell_significance(evidence: Floats) -> Floats:
    return calibrated_model.to_sigma(np.minimum(_log_chance(evidence, "cells"), math.log(0.9)))


def _log_chance(ratio: Floats, null: str) -> Floats:
    """In noise, one test exceeds the ratio L with the chance exp((offset - L) / scale)."""
    offset, scale = calibrated_model.table()["counts"][null]
    return (offset - ratio) / scale
