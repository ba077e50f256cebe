"""What knees add to the hierarchy: a core on a field's own peak, and clusters without fringes."""

import numpy as np

from astrolink_cli.arrays import Ints
from astrolink_cli.clustering.findings import Findings, finding_table
from astrolink_cli.clustering.hierarchy.nesting import Cluster
from astrolink_cli.clustering.significance.knees import (
    core_bounds,
    find_knee,
    peaked_fields,
)
from astrolink_cli.clustering.structure import Structure


def find_cores(structure: Structure, splits: Ints) -> Findings:
    """A field's core lies in the stretch of its ordering before the first smaller cluster."""
    method, fields = structure.method, peaked_fields(structure)
    splits = np.append(np.sort(splits), len(structure.density))
    ends = np.minimum(splits[np.searchsorted(splits, fields["start"], "right")], fields["end"])
    cores = []
    for (start, _, units), end in zip(fields.tolist(), ends.tolist(), strict=True):
        knee = find_knee(structure.density[start:end], method.k_den, units * method.span)
        if not knee or (sigma := knee.significance) < 0:
            continue
        if bounds := core_bounds(knee, structure.density, start, end, structure.groups):
            height = float(structure.density[start:end].max()) - knee.level
            cores.append((sigma, *bounds, height, knee.level))
    sigma, first, last, heights, levels = np.reshape(cores, (-1, 5)).T
    return Findings(
        finding_table(
            sigma, found_by=b"knee", start=first, end=last, prominence=heights, boundary=levels
        )
    )


def without_fringes(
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
