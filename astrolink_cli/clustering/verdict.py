"""Judge every group under the chosen noise model, and set the threshold (section 3.5.3)."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from astrolink_cli.arrays import Array, Floats
from astrolink_cli.clustering import calibrated_model
from astrolink_cli.clustering.cores import peaked_fields
from astrolink_cli.clustering.structure import Structure
from astrolink_cli.settings import Settings

if TYPE_CHECKING:
    from astrolink_cli.clustering.paper_model import BetaModel

_FEW_GROUPS = 50


@dataclass(frozen=True)
class Verdict:
    """What a noise model makes of each merge, in sigma."""

    smaller: Floats
    larger: Floats
    threshold: float
    warnings: tuple[str, ...] = ()
    fit: "BetaModel | None" = None


def judge(structure: Structure, settings: Settings) -> Verdict:
    if settings.noise_model == "paper":
        return _judge_as_the_paper(structure.groups, settings.significance)
    groups, method = structure.groups, structure.method
    threshold = settings.significance
    if threshold is None:
        threshold = calibrated_model.threshold(
            settings.false_alarm, groups["calibrated"], len(peaked_fields(structure, settings))
        )
    warnings = calibrated_model.range_warnings(method.k_den, method.k_link, method.d_intrinsic)
    return Verdict(groups["calibrated"], groups["larger_calibrated"], threshold, tuple(warnings))


def _judge_as_the_paper(groups: Array, given: float | None) -> Verdict:
    from astrolink_cli.clustering import paper_model  # scipy.optimize is slow to import

    count, remedy = len(paper_model.usable(groups["prominence"])), "Use --noise-model calibrated."
    if count < paper_model.FEWEST_GROUPS:
        nothing = np.full(len(groups), -np.inf)
        warning = f"the paper's fit failed: {count} groups are too few, so none is judged. {remedy}"
        return Verdict(nothing, nothing, np.inf if given is None else given, (warning,))
    model, warnings = paper_model.fit(groups["prominence"]), []
    if count < _FEW_GROUPS:
        warnings.append(
            f"only {count} groups inform the paper's fit, which is unreliable with fewer than "
            f"{_FEW_GROUPS}: clusters may be missed or false. {remedy}"
        )
    if not model.converged:
        warnings.append(
            f"the paper's fit failed to converge (a = {model.a:.3g}, b = {model.b:.3g}). {remedy}"
        )
    smaller, larger = (model.significance(groups[k]) for k in ("prominence", "larger_prominence"))
    return Verdict(
        smaller, larger, model.threshold if given is None else given, tuple(warnings), model
    )
