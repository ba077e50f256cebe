"""The saddle judge: how far a group rises above the saddle where it merges, against noise."""

from astrolink_cli.clustering.findings import Findings
from astrolink_cli.clustering.judge import Case, Judge
from astrolink_cli.clustering.significance.calibrated_model import range_warnings
from astrolink_cli.clustering.significance.merges import merge_findings
from astrolink_cli.clustering.structure import Structure


def saddle_findings(candidates: Structure) -> Findings:
    groups = candidates.groups
    return merge_findings(groups, groups["calibrated"], groups["larger_calibrated"])


def _find(case: Case) -> Findings:
    return saddle_findings(case.candidates)


def _warnings(candidates: Structure, findings: Findings, threshold: float) -> list[str]:
    method = candidates.method
    return range_warnings(method.k_den, method.k_link, method.d_intrinsic)


JUDGE = Judge("saddle", _find, warnings=_warnings)
