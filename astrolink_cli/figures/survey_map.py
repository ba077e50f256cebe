"""A map of a tiled survey: the state of each tile, and the clusters."""

from typing import Any

import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from astrolink_cli.arrays import Floats
from astrolink_cli.feature_space import Feature
from astrolink_cli.figures.thinning import PALETTE, axis_title, limits
from astrolink_cli.formats.sheet import Sheet
from astrolink_cli.results.text import printable

_COLOURS = {"done": "#e8f1f8", "pending": "#f5d98b", "failed": "#e58a6a"}


def draw_survey(
    features: list[Feature], outlines: list[Floats], states: list[str], clusters: Sheet
) -> Figure:
    """`features` are the one or two that the outlines are in. On the sky those are in degrees."""
    figure = Figure((9, 5.4), layout="constrained")
    axes, is_sky = figure.subplots(), bool(features[0].sky)
    centres = [
        clusters.columns[f"centre_{own.name}"] * (np.degrees(own.radians) or 1) for own in features
    ]
    across, up = (*centres, np.full(clusters.rows, 0.5))[:2]
    if is_sky:
        middle = _mean_longitude(np.array([_mean_longitude(outline[0]) for outline in outlines]))
        outlines = [_unwrapped(outline, middle) for outline in outlines]
        across = _near(across, middle)
    points = np.hstack([*outlines, [across, up]])
    spans = [_span(row) for row in points]
    corners = [np.clip(outline.T, *np.transpose(spans)) for outline in outlines]
    axes.add_collection(
        PolyCollection(
            corners,
            facecolors=[_COLOURS[state] for state in states],
            edgecolors="#8899a6",
            linewidths=0.3,
        )
    )
    wide = clusters.columns["wider_than_margin"]
    sizes = np.sqrt(clusters.columns["size"]).clip(3, 60)
    marks = [
        axes.scatter(
            across[own],
            up[own],
            sizes[own],
            colour,
            marker=marker,
            linewidths=0,
            label=f"{label} ({own.sum():,})",
            zorder=3,
        )
        for own, colour, marker, label in (
            (~wide, PALETTE[0], "o", "clusters"),
            (wide, PALETTE[-1], "D", "wider than the margin"),
        )
    ]
    tiles = [
        Patch(color=colour, label=f"{state} ({states.count(state):,})")
        for state, colour in _COLOURS.items()
    ]
    figure.legend(handles=[*marks, *tiles], loc="outside lower center", ncols=5, frameon=False)
    titles = [printable(f"{own.name} [deg]" if is_sky else axis_title(own)) for own in features]
    axes.set(
        xlim=spans[0][:: -1 if is_sky else 1],
        ylim=spans[1],
        xlabel=titles[0],
        ylabel=(*titles, "")[1],
    )
    if is_sky:
        axes.xaxis.set_major_formatter(lambda value, _: f"{value % 360:g}")
    return figure


def _span(values: Floats) -> tuple[float, float]:
    """The outermost boxes have no end, so they get some room beyond the rest."""
    is_finite = abs(values) < 1e299
    low, high = limits(values[is_finite], np.empty(0), 0)
    room = 0 if is_finite.all() else 0.3 * (high - low)
    return low - room, high + room


def _mean_longitude(degrees: Floats) -> float:
    return float(np.degrees(np.angle(np.exp(1j * np.radians(degrees)).mean())))


def _near(degrees: Any, middle: float) -> Any:
    return (degrees - middle + 180) % 360 - 180 + middle


def _unwrapped(outline: Floats, middle: float) -> Floats:
    """In one piece. A corner on a pole becomes an edge, as wide as the cell is beside it."""
    longitude, latitude = outline
    on_pole = abs(latitude) >= 90
    centre = _near(_mean_longitude(longitude[~on_pole]), middle)
    before, after = (np.where(on_pole, np.roll(longitude, step), longitude) for step in (1, -1))
    doubled = np.column_stack([before, after]).ravel()
    return np.array([_near(doubled, centre), np.repeat(latitude, 2)])
