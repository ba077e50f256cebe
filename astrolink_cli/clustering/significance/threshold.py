"""One threshold for all the judges of a run (section 3.5.3)."""

import math
from collections.abc import Collection
from typing import NamedTuple

from astrolink_cli.clustering.findings import Findings
from astrolink_cli.clustering.significance import calibrated_model


class Standard(NamedTuple):
    """The settings that say what counts as significant."""

    significance: float | None
    false_alarm: float
    share_false: float


def shared_threshold(findings: Collection[Findings], other_tests: int, standard: Standard) -> float:
    """The false alarms are shared among all tests. Any one judge's many findings can ease it."""
    if standard.significance is not None:
        return standard.significance
    for own in findings:
        if not math.isnan(own.threshold):
            return own.threshold
    tests = other_tests + sum(own.tests for own in findings)
    tested = (
        own.table["significance"][(own.table["sibling"] < 0) & (own.table["parent"] < 0)]
        for own in findings
    )
    return min(
        calibrated_model.threshold(standard.false_alarm, standard.share_false, sigma, tests)
        for sigma in tested
    )
