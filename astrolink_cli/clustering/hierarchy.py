"""Choose the clusters among the groups, and nest them (sections 3.5.3 and 3.5.4)."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from astrolink_cli.arrays import Array, Floats, Ints
from astrolink_cli.clustering import calibrated_model
from astrolink_cli.clustering.cores import find_core
from astrolink_cli.clustering.structure import Structure
from astrolink_cli.settings import Settings

if TYPE_CHECKING:
    from astrolink_cli.clustering.paper_model import BetaModel

_FEW_GROUPS = 50


class Cluster(NamedTuple):
    start: int
    end: int
    prominence: float
    significance: float
    boundary: float  # the scaled log-density at which it meets its surroundings
    core: bool = False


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
            settings.false_alarm, groups["calibrated"], settings.finds_cores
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


def choose_clusters(structure: Structure, verdict: Verdict, settings: Settings) -> list[Cluster]:
    """The root first, and every parent before its children."""
    groups, rows = structure.groups, len(structure.density)
    sizes = groups["end"] - groups["split"]
    chosen = np.flatnonzero(
        (verdict.smaller >= verdict.threshold) & (sizes >= (settings.min_size or 0))
    )
    clusters = [Cluster(0, rows, 1.0, np.inf, 0.0)]
    clusters += _as_clusters(groups[chosen], "split", "end", "prominence", verdict.smaller[chosen])
    if settings.h_style == 1:
        siblings = chosen[verdict.larger[chosen] >= verdict.threshold]
        # Of those that share a start, the first to merge is the smallest.
        siblings = siblings[np.unique(groups["start"][siblings], return_index=True)[1]]
        clusters += _as_clusters(
            groups[siblings], "start", "split", "larger_prominence", verdict.larger[siblings]
        )
    if settings.finds_cores:
        end = int(groups["split"][chosen].min(initial=rows))
        core = _core(structure, end)
        if (
            core
            and core.significance >= verdict.threshold
            and core.end - core.start >= (settings.min_size or 0)
        ):
            clusters.append(core)
    return sorted(clusters, key=lambda cluster: (cluster.start, -cluster.end))


def _as_clusters(
    groups: Array, start: str, end: str, prominence: str, sigma: Floats
) -> list[Cluster]:
    columns = (groups[start], groups[end], groups[prominence], sigma, groups["saddle"])
    return list(map(Cluster, *(column.tolist() for column in columns)))


def _core(structure: Structure, end: int) -> Cluster | None:
    """The core of the field: the stretch of the ordering before the first smaller cluster."""
    method, density = structure.method, structure.density[:end]
    core = find_core(density, structure.groups, method.k_den, method.peak_units * method.span)
    if core is None:
        return None
    height = float(density.max()) - core.level
    return Cluster(core.start, core.end, height, core.significance, core.level, core=True)


def nest(clusters: list[Cluster]) -> tuple[list[str], list[int]]:
    """Each cluster's id and parent. Children are numbered along the ordering."""
    ids, parents, children, open_rows = ["1"], [-1], [0] * len(clusters), [0]
    for row, cluster in enumerate(clusters[1:], 1):
        while clusters[open_rows[-1]].end < cluster.end:
            open_rows.pop()
        parent = open_rows[-1]
        children[parent] += 1
        ids.append(f"{ids[parent]}-{children[parent]}")
        parents.append(parent)
        open_rows.append(row)
    return ids, parents


def smallest_clusters(clusters: list[Cluster]) -> Ints:
    """For each position in the ordering, the row of the smallest cluster that holds it."""
    labels = np.zeros(clusters[0].end, np.int32)
    for row, cluster in enumerate(clusters[1:], 1):
        labels[cluster.start : cluster.end] = row
    return labels
