"""Tracks through a series of results, as a merger tree."""

import itertools

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from astrolink_cli.arrays import Array
from astrolink_cli.figures.thinning import PALETTE

_MOST_TRACKS = 60


def draw_tracks(lines: dict[str, Array]) -> Figure:
    """The longest and largest tracks. Each lies beside the one that it merges into."""
    result, track, size = lines["result"], lines["track"], lines["size"]
    track_of = dict(
        zip(
            zip(result.tolist(), lines["cluster"].tolist(), strict=True),
            track.tolist(),
            strict=True,
        )
    )
    into = [
        track_of.get((at + 1, name), 0)
        for at, name in zip(result.tolist(), lines["next_cluster"].tolist(), strict=True)
    ]
    weights = np.bincount(track, size, 1)
    shown = [own for own in np.argsort(-weights, kind="stable")[:_MOST_TRACKS].tolist() if own]
    ends = dict(zip(track.tolist(), into, strict=True))
    places = {own: place for place, own in enumerate(_in_families(shown, ends))}
    figure = Figure(
        (max(5.0, min(2 + 0.6 * result.max(initial=0), 14)), 1.6 + 0.2 * len(places)),
        layout="constrained",
    )
    axes = figure.subplots()
    for own, place in places.items():
        rows, colour = np.flatnonzero(track == own), PALETTE[place % len(PALETTE)]
        for first, second in itertools.pairwise(result[rows]):
            axes.plot(
                [first, second], [place, place], "-" if second == first + 1 else ":", c=colour
            )
        for row in rows:
            if into[row] != own and into[row] in places:
                axes.plot(
                    [result[row], result[row] + 1], [place, places[into[row]]], c=colour, lw=0.8
                )
        axes.scatter(
            result[rows],
            np.full(len(rows), place),
            10 + 110 * np.sqrt(size[rows] / size.max()),
            colour,
            zorder=3,
        )
    axes.set_yticks(list(places.values()), list(map(str, places)))
    axes.set(xlabel="result", ylabel="track", ylim=(len(places), -1))
    axes.set_title(
        f"{len(places)} of {len(ends):,} tracks; dotted where a cluster is missing", loc="left"
    )
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return figure


def _in_families(shown: list[int], ends: dict[int, int]) -> list[int]:
    ordered: list[int] = []

    def place(own: int) -> None:
        if own not in ordered:
            ordered.append(own)
            for other in shown:
                if ends[other] == own:
                    place(other)

    for own in sorted(shown, key=lambda own: ends[own] in shown):
        place(own)
    return ordered
