"""Judge every group under the chosen noise model, and set the threshold (section 3.5.3)."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from astrolink_cli.arrays import Array, Floats
from astrolink_cli.clustering.significance import calibrated_model
from astrolink_cli.clustering.significance.knees import peaked_fields
from astrolink_cli.clustering.structure import Structure

if TYPE_CHECKING:
    from astrolink_cli.clustering.significance.paper_model import BetaModel

_FEW_GROUPS = 50


@dataclass(frozen=True)
class Significance:
    """What a noise model makes of each merge, in sigma."""

    smaller: Floats
    larger: Floats
    threshold: float
    warnings: tuple[str, ...] = ()
    fit: "BetaModel | None" = None


class Standard(NamedTuple):
    """The settings that say what counts as significant."""

    noise_model: str
    significance: float | None
    false_alarm: float
    share_false: float
    finds_cores: bool
    fits_mixture: bool


def judge(structure: Structure, standard: Standard) -> Significance:
    return _MODELS[standard.noise_model](structure, standard)


def _by_calibration(structure: Structure, standard: Standard) -> Significance:
    groups, method, threshold = structure.groups, structure.method, standard.significance
    if threshold is None:
        knees = len(peaked_fields(structure)) * standard.finds_cores
        tests, judges = int(np.isfinite(groups["calibrated"]).sum()) + knees, [groups["calibrated"]]
        if standard.fits_mixture and structure.mixture is not None:
            tests += calibrated_model.mixture_tests(len(structure.density))
            judges.append(structure.mixture.components["significance"])
        threshold = min(
            calibrated_model.threshold(standard.false_alarm, standard.share_false, sigma, tests)
            for sigma in judges
        )
    warnings = calibrated_model.range_warnings(method.k_den, method.k_link, method.d_intrinsic)
    warnings += _small_group_warnings(groups, threshold, method.k_den)
    return Significance(
        groups["calibrated"], groups["larger_calibrated"], threshold, tuple(warnings)
    )


def _small_group_warnings(groups: Array, threshold: float, k_den: int) -> list[str]:
    sizes = (groups["end"] - groups["split"])[groups["calibrated"] >= threshold]
    small = int((sizes < 1.25 * k_den).sum())
    if k_den <= calibrated_model.K_DEN_RANGE[0] or small < max(5, len(sizes) / 10):
        return []
    return [
        f"{small:,} clusters have about k_den = {k_den} rows or fewer, so others of that size are "
        f"likely missed. Use --k-den {max(k_den // 2, 10)} to find them."
    ]


def _as_the_paper(structure: Structure, standard: Standard) -> Significance:
    from astrolink_cli.clustering.significance import paper_model

    groups, given = structure.groups, standard.significance
    count, remedy = len(paper_model.usable(groups["prominence"])), "Use --noise-model calibrated."
    if count < paper_model.FEWEST_GROUPS:
        nothing = np.full(len(groups), -np.inf)
        warning = f"the paper's fit failed: {count} groups are too few, so none is judged. {remedy}"
        return Significance(nothing, nothing, np.inf if given is None else given, (warning,))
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
    return Significance(
        smaller, larger, model.threshold if given is None else given, tuple(warnings), model
    )


_MODELS = {"calibrated": _by_calibration, "paper": _as_the_paper}
