"""A page for each cluster: its members over the field, coloured by membership."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from astrolink_cli.arrays import Ints
from astrolink_cli.clustering.hierarchy.table import LONG_SHAPES
from astrolink_cli.feature_space import sky_pair, unit_vectors
from astrolink_cli.figures import thinning
from astrolink_cli.figures.tracks import along_track
from astrolink_cli.figures.views import Axis
from astrolink_cli.results.record import Record, family
from astrolink_cli.results.text import headline, printable

_MOST_POINTS = 20_000  # of the members, and again of the field
_SKY_SPREADS = 6  # the field that is drawn around a cluster


def draw_clusters(result: Record, views: list[tuple[Axis, Axis]], rows: Sequence[int]) -> Figure:
    """A line of panels for each of these rows of the cluster table, and a second for a track."""
    lines = []
    for row in rows:
        members, field = _points(result, row)
        lines.append((_title(result, row), members, field, views))
        if result.clusters["shape"][row] in LONG_SHAPES:
            lines.append(("along its length", members, field, along_track(result, members)))
    figure = Figure((0.6 + 3.0 * len(views), 3.1 * len(lines)), layout="constrained")
    parts = figure.subfigures(len(lines), squeeze=False).flat
    for part, (title, members, field, own_views) in zip(parts, lines, strict=True):
        panels = part.subplots(1, len(own_views), squeeze=False)[0]
        shade = result.membership[result.ordering[members]]
        for axes, view in zip(panels, own_views, strict=True):
            own, around = ([axis.at(at) for axis in view] for at in (members, field))
            style: Any = {"linewidths": 0, "rasterized": True}
            axes.scatter(*around, 2, thinning.FIELD_COLOUR, **style)
            size = np.clip(120 / np.sqrt(len(members) + 1), 2, 12)
            marks = axes.scatter(*own, size, shade, cmap="viridis_r", vmin=0.5, vmax=1, **style)
            for name, axis, inside, outside in zip("xy", view, own, around, strict=True):
                span = thinning.limits(np.append(inside, outside), inside, 0.03)
                axes.set(
                    **{
                        f"{name}label": printable(axis.title),
                        f"{name}lim": span[:: -1 if axis.is_reversed else 1],
                    }
                )
            axes.xaxis.set_major_locator(MaxNLocator(4))
            axes.ticklabel_format(useOffset=False)
        part.colorbar(marks, ax=panels, label="membership", pad=0.01, aspect=30)
        part.suptitle(title, x=0.01, ha="left")
    return figure


def _title(result: Record, row: int) -> str:
    cluster = result.clusters[row]
    if row == 0:
        return headline(result.clusters, len(result.labels), result.threshold)
    sigma = f", {cluster['significance']:.1f} sigma" * bool(np.isfinite(cluster["significance"]))
    kind = cluster["found_by"].decode() + f" ({cluster['shape'].decode()})" * bool(cluster["shape"])
    return f"cluster {cluster['id'].decode()}: {cluster['size']:,} rows{sigma}, found by {kind}"


def _points(result: Record, row: int) -> tuple[Ints, Ints]:
    """Positions in the ordering. The surest members come last, and so lie on top."""
    cluster, labels = result.clusters[row], result.labels[result.ordering]
    rows = family(result.clusters, cluster["id"].decode())
    is_member = (labels >= max(rows.start, 1)) & (labels < rows.stop)
    is_near, features = ~is_member, result.rows.features
    if (pair := sky_pair(features)) and (~is_member).sum() > _MOST_POINTS:
        places, centre = (
            unit_vectors(*(np.atleast_1d(values[i]) * features[i].radians for i in pair))
            for values in (result.rows.values, cluster["centre"])
        )
        reach = _SKY_SPREADS * max(cluster["spread"][i] * features[i].radians for i in pair)
        is_near &= ((places - centre) ** 2).sum(axis=0) < reach**2
    members, field = (
        at[:: 1 + len(at) // _MOST_POINTS] for at in map(np.flatnonzero, (is_member, is_near))
    )
    return members[np.argsort(result.membership[result.ordering[members]], kind="stable")], field
