"""The saddle judge: how far a group rises above the saddle where it merges, against noise."""

from astrolink_cli.clustering.findings import Findings
from astrolink_cli.clustering.judge import Case, Judge
from astrolink_cli.clustering.significance.calibrated_model import K_DEN_RANGE, range_warnings
from astrolink_cli.clustering.significance.merges import merge_findings
from astrolink_cli.clustering.structure import Structure


def saddle_findings(candidates: Structure) -> Findings:
    groups = candidates.groups
    return merge_findings(groups, groups["calibrated"], groups["larger_calibrated"])


def _find(case: Case) -> Findings:
    return saddle_findings(case.candidates)


def _warnings(candidates: Structure, findings: Findings, threshold: float) -> list[str]:
    method, table = candidates.method, findings.table
    warnings = range_warnings(method.k_den, method.k_link, method.d_intrinsic)
    listed = table[(table["sibling"] < 0) & (table["significance"] >= threshold)]
    small = int((listed["end"] - listed["start"] < 1.25 * method.k_den).sum())
    if method.k_den > K_DEN_RANGE[0] and small >= max(5, len(listed) / 10):
        warnings.append(
            f"{small:,} clusters have about k_den = {method.k_den} rows or fewer, so others of "
            f"that size are likely missed. Use --k-den {max(method.k_den // 2, 10)} to find them."
        )
    return warnings


JUDGE = Judge("saddle", _find, warnings=_warnings)
