"""A result as tables: a line for each row, or for each cluster."""

import numpy as np

from astrolink_cli.arrays import Array
from astrolink_cli.feature_space import Feature
from astrolink_cli.formats.sheet import Sheet
from astrolink_cli.results.record import Record, family


def of_rows(result: Record, cluster: str | None = None) -> Sheet:
    """In input order. A row that was left out has label -1, and no cluster."""
    rows = np.arange(len(result.labels)) if cluster is None else result.members(cluster)
    labels, sheet = result.labels[rows], Sheet()
    sheet.add("row", rows)
    for name, values in result.rows.carried.items():
        sheet.add(name, values[rows])
    sheet.add("label", labels)
    sheet.add("cluster", np.append(result.clusters["id"].astype(str), "")[labels])
    sheet.add("log_density", result.log_density[rows])
    if result.probability is not None:
        sheet.add("probability", result.probability[rows])
    sheet.add("membership", result.membership[rows])
    return sheet


def of_clusters(clusters: Array, features: tuple[Feature, ...], only: str | None = None) -> Sheet:
    """With a column for the centre and for the spread in each feature."""
    labels = np.arange(len(clusters), dtype=np.int32)
    if only is not None:
        labels = labels[family(clusters, only)]
    columns = {name: clusters[name][labels] for name in clusters.dtype.names or ()}
    return by_feature(Sheet({"label": labels}), columns, features)


def by_feature(sheet: Sheet, columns: dict[str, Array], features: tuple[Feature, ...]) -> Sheet:
    """Add columns to a sheet. One with an entry for each feature becomes a column for each."""
    for name, values in columns.items():
        if values.ndim == 1:
            sheet.add(name, np.char.decode(values, "utf-8") if values.dtype.kind == "S" else values)
            continue
        for feature, column in zip(features, values.T, strict=True):
            sheet.add(f"{name}_{feature.name}", column, feature.unit)
    return sheet
