"""Work out what a result of an earlier release lacks."""

from dataclasses import replace

import numpy as np

from astrolink_cli.arrays import Array, with_columns
from astrolink_cli.clustering.hierarchy.membership import by_density
from astrolink_cli.results.record import Record, boundaries_of


def with_found_by(clusters: Array) -> Array:
    if "found_by" in (clusters.dtype.names or ()):
        return clusters
    kinds = [clusters["parent"] < 0, np.isinf(clusters["significance"]), clusters["core"]]
    return with_columns(
        clusters, found_by=np.select(kinds, [b"", b"host", b"knee"], b"saddle").astype("S7")
    )


def with_membership(result: Record) -> Record:
    clusters, structure = result.clusters, result.structure
    labels, is_given = result.labels[result.ordering], np.isinf(clusters["significance"])
    ordered = by_density(structure, labels, boundaries_of(result), is_given)
    return replace(result, membership=result.rows.by_input_row(ordered, np.nan))
