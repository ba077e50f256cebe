"""Score a result against the true groups in a catalogue."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from astrolink_cli.errors import InputError
from astrolink_cli.evaluation.scores import best_matches, information
from astrolink_cli.features.expressions import single
from astrolink_cli.formats.table import Table
from astrolink_cli.results.catalogue_check import check_count, check_ids
from astrolink_cli.results.record import Record


@dataclass(frozen=True)
class Score:
    nrami: float
    ami: float
    rows: int
    groups: list[dict[str, Any]]  # the largest first


def score(result: Record, table: Table, column: str) -> Score:
    """Rows that the run left out, and rows with no true group, do not count."""
    expression = single(column, table)
    names = expression.numbers | expression.texts
    truth = expression(table.read(names))
    check_count(result, table)
    check_ids(result, table)
    counted = (result.labels >= 0) & ~np.ma.getmaskarray(truth)
    truth = np.ma.getdata(truth)
    if truth.dtype.kind == "f":
        counted &= ~np.isnan(truth)
        if (truth[counted] != np.rint(truth[counted])).any():
            raise InputError(
                f"{table.origin}: {column!r} holds fractions, not group labels. "
                "Choose a column of whole numbers or names."
            )
    if not counted.any():
        raise InputError(f"{table.origin}: {column!r} is null in every row. Choose another.")
    labels, truth = result.labels[counted], truth[counted]
    overall = information(labels, truth)
    matches = best_matches(labels, result.clusters["parent"], truth)
    ids = [*result.clusters["id"].astype(str).tolist(), None]
    groups = [
        {
            "group": matches.group[index].item(),
            "size": int(matches.size[index]),
            "cluster": ids[matches.cluster[index]],
            "recovery": float(matches.recovery[index]),
            "purity": float(matches.purity[index]),
        }
        for index in np.argsort(-matches.size, kind="stable")
    ]
    return Score(overall.nrami, overall.ami, len(labels), groups)
