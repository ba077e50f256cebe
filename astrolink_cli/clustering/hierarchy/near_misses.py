"""The findings that came closest to being clusters."""

from typing import NamedTuple

import numpy as np

from astrolink_cli.arrays import Floats, Ints
from astrolink_cli.clustering.findings import Findings, one_list
from astrolink_cli.clustering.hierarchy.building import Hierarchy

_MOST = 3
_MOST_TRIED = 100


class NearMiss(NamedTuple):
    size: int
    significance: float
    position: int  # of its likeliest row
    reason: str  # "weak", "small" or "field"


def near_misses(hierarchy: Hierarchy, density: Floats, least: int) -> list[NearMiss]:
    """The most significant first. None has its likeliest row in a cluster."""
    findings = one_list(hierarchy.findings)
    sigma = findings.table["significance"]
    is_given = np.array([cluster.significance == np.inf for cluster in hierarchy.clusters])
    refused = set(hierarchy.refused) if is_given.all() else set()
    is_eligible = (
        (findings.table["sibling"] < 0) & (findings.table["parent"] < 0) & np.isfinite(sigma)
    )
    is_eligible[[cluster.finding for cluster in hierarchy.clusters if cluster.finding >= 0]] = False
    is_eligible &= (sigma < hierarchy.threshold) | (_sizes(findings) < least)
    is_eligible[list(refused)] = True
    lines = np.flatnonzero(is_eligible)
    misses: list[NearMiss] = []
    taken = np.zeros(len(density), bool)
    for line in lines[np.argsort(-sigma[lines], kind="stable")[:_MOST_TRIED]].tolist():
        if line in refused and any(miss.reason == "field" for miss in misses):
            continue  # one is enough to say so, and more would crowd out true misses
        rows, odds = _members(findings, line, density)
        if not len(rows):
            continue
        peak = int(rows[odds.argmax()])
        if taken[peak] or not is_given[hierarchy.labels[peak]]:
            continue
        taken[rows] = line not in refused
        reason = "weak" if sigma[line] < hierarchy.threshold else "small"
        reason = "field" if line in refused else reason
        misses.append(NearMiss(len(rows), float(sigma[line]), peak, reason))
        if len(misses) == _MOST:
            break
    return misses


def _sizes(findings: Findings) -> Ints:
    likely = findings.odds["finding"][findings.odds["odds"] > 1]
    listed = np.bincount(likely, minlength=len(findings.table))
    return findings.table["end"] - findings.table["start"] + listed


def _members(findings: Findings, line: int, density: Floats) -> tuple[Ints, Floats]:
    """Its rows, and a ranking of them."""
    start, end = findings.table[["start", "end"]][line].tolist()
    if end:
        return np.arange(start, end), density[start:end]
    own = findings.odds[(findings.odds["finding"] == line) & (findings.odds["odds"] > 1)]
    return own["position"], own["odds"]
