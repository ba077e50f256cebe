"""The paper's judge (sections 3.5.2 and 3.5.3): prominence, against a fit to the run's groups."""

import dataclasses

import numpy as np

from astrolink_cli.arrays import as_records
from astrolink_cli.clustering.findings import NO_FINDINGS, Findings
from astrolink_cli.clustering.judge import Case, Judge
from astrolink_cli.clustering.significance.merges import merge_findings
from astrolink_cli.clustering.structure import Structure

_FEW_GROUPS = 50
_REMEDY = "Use --noise-model calibrated."


def paper_findings(candidates: Structure) -> Findings:
    from astrolink_cli.clustering.judges.paper import beta_model  # scipy is slow to import

    groups = candidates.groups
    if len(beta_model.usable(groups["prominence"])) < beta_model.FEWEST_GROUPS:
        return NO_FINDINGS._replace(threshold=np.inf)
    model = beta_model.fit(groups["prominence"])
    smaller_sigma = model.significance(groups["prominence"])
    larger_sigma = model.significance(groups["larger_prominence"])
    fit = as_records({name: np.array([own]) for name, own in dataclasses.asdict(model).items()})
    findings = merge_findings(groups, smaller_sigma, larger_sigma)
    return findings._replace(parameters={"fit": fit}, threshold=model.threshold)


def _find(case: Case) -> Findings:
    return paper_findings(case.candidates)


def _warnings(candidates: Structure, findings: Findings, threshold: float) -> list[str]:
    from astrolink_cli.clustering.judges.paper.beta_model import usable

    count = len(usable(candidates.groups["prominence"]))
    if "fit" not in findings.parameters:
        return [f"the paper's fit failed: {count} groups are too few, so none is judged. {_REMEDY}"]
    fit = findings.parameters["fit"][0]
    warnings = []
    if count < _FEW_GROUPS:
        warnings.append(
            f"only {count} groups inform the paper's fit, which is unreliable with fewer than "
            f"{_FEW_GROUPS}: clusters may be missed or false. {_REMEDY}"
        )
    if not fit["converged"]:
        shapes = f"a = {fit['a']:.3g}, b = {fit['b']:.3g}"
        warnings.append(f"the paper's fit failed to converge ({shapes}). {_REMEDY}")
    return warnings


JUDGE = Judge("paper", _find, warnings=_warnings)
