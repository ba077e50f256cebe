"""A cluster as one tile sees it."""

import functools
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from astrolink_cli.arrays import Array, Floats, Ints
from astrolink_cli.clustering.hierarchy.nesting import family_ends
from astrolink_cli.results.reader import read_points, read_result
from astrolink_cli.runtime.threads import inverse

_WIDE = 0.5  # of the margin: a cluster that reaches further is wider than the margin


class View(NamedTuple):
    tile: str
    line: Any  # its record in the tile's cluster table
    rows: Ints  # of the whole catalogue
    ids: Array
    membership: Floats
    core_rows: int
    reach: float  # how far it goes into the margin, in margins
    is_leaf: bool
    values: Floats | None  # of a wide one, whose centre must be found again

    @property
    def is_wide(self) -> bool:
        return self.reach > _WIDE


def views_in(tile: str, path: Path) -> Iterator[View]:
    """A cluster that lies wholly in the margin is left to the tile that it lies in."""
    clusters, points = read_points(path, ("label", "membership", "survey_row", "beyond", "id"))
    members = np.flatnonzero(points["label"] > 0)
    members = members[np.argsort(points["label"][members], kind="stable")]
    edges = np.searchsorted(points["label"][members], np.arange(len(clusters) + 1))
    whole = functools.cache(lambda: read_result(path).rows)
    for row, end in list(enumerate(family_ends(clusters["start"], clusters["end"])))[1:]:
        own = members[edges[row] : edges[end]]
        beyond = np.sort(points["beyond"][own])
        if beyond[0] > 0:
            continue
        reach, values = float(beyond[-1 - len(own) // 100]), None
        if reach > _WIDE:
            positions = inverse(whole().ordering)[own]
            values = np.array([column[positions] for column in whole().values])
        rows, ids = points["survey_row"][own], points.get("id", points["survey_row"])[own]
        yield View(
            tile,
            clusters[row],
            rows,
            ids,
            points["membership"][own],
            int((beyond == 0).sum()),
            reach,
            end == row + 1,
            values,
        )
