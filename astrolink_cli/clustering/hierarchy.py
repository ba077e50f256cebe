"""Choose the clusters among the groups, and nest them (sections 3.5.3 and 3.5.4)."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from astrolink_cli.arrays import Array, Floats, Ints
from astrolink_cli.clustering import calibrated_model
from astrolink_cli.clustering.cores import FEWEST_KERNELS, core_bounds, find_knee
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
            settings.false_alarm, groups["calibrated"], len(_peaked_fields(structure, settings))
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
    sizes, least = groups["end"] - groups["split"], settings.min_size or 0
    chosen = np.flatnonzero((verdict.smaller >= verdict.threshold) & (sizes >= least))
    clusters = [Cluster(0, rows, 1.0, np.inf, 0.0), *_hosts(structure, least)]
    clusters += _as_clusters(groups[chosen], "split", "end", "prominence", verdict.smaller[chosen])
    if settings.h_style == 1:
        siblings = chosen[verdict.larger[chosen] >= verdict.threshold]
        # Of those that share a start, the first to merge is the smallest.
        siblings = siblings[np.unique(groups["start"][siblings], return_index=True)[1]]
        clusters += _as_clusters(
            groups[siblings], "start", "split", "larger_prominence", verdict.larger[siblings]
        )
    cores = list(_cores(structure, groups["split"][chosen], verdict.threshold, settings))
    if settings.finds_cores:
        clusters = _trimmed(_nested(clusters), structure, verdict.threshold, least)
    taken = {cluster[:2] for cluster in clusters}
    cores = [core for core in cores if core.end - core.start >= least and core[:2] not in taken]
    return _nested(clusters + cores)


def _nested(clusters: list[Cluster]) -> list[Cluster]:
    return sorted(clusters, key=lambda cluster: (cluster.start, -cluster.end))


def _trimmed(
    clusters: list[Cluster], structure: Structure, threshold: float, least: int
) -> list[Cluster]:
    """In a flat field a group gathers a wide fringe before it merges. Cut that off at the knee."""
    method, fields, trimmed = structure.method, structure.fields, []
    for cluster, following in zip(clusters, [*clusters[1:], None], strict=True):
        start, end = cluster[:2]
        if cluster.significance < np.inf and (following is None or following.start >= end):
            field = np.searchsorted(fields["start"], start, "right") - 1
            units = fields["peak_units"][field] * method.span
            knee = find_knee(structure.density[start:end], method.k_den, units)
            if (
                knee
                and knee.is_on_fringe(cluster.boundary, units)
                and knee.significance >= threshold
            ):
                bounds = core_bounds(knee, structure.density, start, end, structure.groups)
                if bounds and bounds[1] - bounds[0] >= least:
                    cluster = cluster._replace(start=bounds[0], end=bounds[1], boundary=knee.level)
        trimmed.append(cluster)
    return trimmed


def _as_clusters(
    groups: Array, start: str, end: str, prominence: str, sigma: Floats
) -> list[Cluster]:
    columns = (groups[start], groups[end], groups[prominence], sigma, groups["saddle"])
    return list(map(Cluster, *(column.tolist() for column in columns)))


def _hosts(structure: Structure, least: int) -> Iterator[Cluster]:
    """Hosts are given and not tested, so no threshold removes one."""
    for start, end, _ in [] if structure.hosts is None else structure.hosts.tolist():
        if end - start >= max(least, 1):
            yield Cluster(start, end, float(structure.density[start:end].max()), np.inf, 0.0)


def _peaked_fields(structure: Structure, settings: Settings) -> Array:
    """Those in which a core is looked for."""
    rows = structure.fields["end"] - structure.fields["start"]
    return structure.fields[
        settings.finds_cores & (rows >= FEWEST_KERNELS * structure.method.k_den)
    ]


def _cores(
    structure: Structure, splits: Ints, threshold: float, settings: Settings
) -> Iterator[Cluster]:
    """A field's core lies in the stretch of its ordering before the first smaller cluster."""
    method, fields = structure.method, _peaked_fields(structure, settings)
    splits = np.append(np.sort(splits), len(structure.density))
    ends = np.minimum(splits[np.searchsorted(splits, fields["start"], "right")], fields["end"])
    for (start, _, units), end in zip(fields.tolist(), ends.tolist(), strict=True):
        knee = find_knee(structure.density[start:end], method.k_den, units * method.span)
        if not knee or (sigma := knee.significance) < threshold:
            continue
        if bounds := core_bounds(knee, structure.density, start, end, structure.groups):
            height = float(structure.density[start:end].max()) - knee.level
            yield Cluster(*bounds, height, sigma, knee.level, core=True)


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


def family_ends(clusters: Array) -> Ints:
    """For each row of a cluster table, the row after its last subcluster."""
    return np.searchsorted(clusters["start"], clusters["end"])
