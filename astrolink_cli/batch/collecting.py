"""All of a batch's clusters in one table. Those of tiles are stitched together."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from astrolink_cli.arrays import Ints
from astrolink_cli.batch.progress import Progress
from astrolink_cli.batch.state import State
from astrolink_cli.batch.tiles.stitching import stitch
from astrolink_cli.batch.tiles.survey import Survey
from astrolink_cli.batch.tiles.views import View, rows_held, views_in
from astrolink_cli.clustering.significance.calibrated_model import STRICT_CLUSTERS
from astrolink_cli.errors import listing
from astrolink_cli.export.tables import of_clusters
from astrolink_cli.formats.sheet import Sheet, stacked
from astrolink_cli.results.text import printable
from astrolink_cli.runtime import journal


class Stitched(NamedTuple):
    clusters: Sheet
    members: Sheet
    views: list[View]  # for each line of `clusters`
    member_rows: Ints  # for each line of `members`, its row in the catalogue
    expected_false: float | None  # None where no false-alarm rate was set


def collect_files(progress: Progress) -> Sheet:
    """Each result's root is a row too, so a file with no cluster shows."""
    return stacked([sheet for state in progress.done if (sheet := _clusters_of(state))])


def _clusters_of(state: State) -> Sheet | None:
    if state.overview is None:
        return None
    own = of_clusters(state.overview.clusters, state.overview.features)
    names = {"source": printable(state.entry.catalogue), "result": printable(state.entry.result)}
    own.columns = {key: np.full(own.rows, name) for key, name in names.items()} | own.columns
    return own


def collect_tiles(progress: Progress, survey: Survey) -> Stitched:
    batch, views, eased = progress.batch, list[View](), 0.0
    advance = journal.progress("collecting", len(progress.done))
    results = {
        Path(state.entry.catalogue).stem: batch.result_of(state.entry) for state in progress.done
    }
    for state, (tile, path) in zip(progress.done, results.items(), strict=True):
        own = list(views_in(tile, path))
        if state.overview and len(state.overview.clusters) > STRICT_CLUSTERS + 1:
            eased += sum(view.core_rows / len(view.rows) for view in own)
        views += own
        advance(1)
    members = np.unique(np.concatenate([np.empty(0, int), *(view.rows for view in views)]))
    holdings = {tile: rows_held(path, members) for tile, path in results.items()}
    settings = batch.settings
    is_controlled = settings.significance is None and settings.noise_model != "paper"
    expected = settings.false_alarm + settings.share_false * eased if is_controlled else None
    return Stitched(*stitch(views, survey.features, holdings), expected)


def summary_lines(found: Stitched, tiles: int) -> list[str]:
    clusters, members = found.clusters.rows, found.members.rows
    lines = [f"{clusters:,} clusters with {members:,} members, from {tiles:,} tiles"]
    if found.expected_false is not None:
        lines.append(
            "Expected false clusters in the whole survey: at most about "
            f"{found.expected_false:.2g}."
        )
    return lines


def width_warnings(found: Stitched, survey: Survey, is_whole: bool) -> list[str]:
    """Beside a tile that is not done, any cluster may look wide."""
    wide = found.clusters.columns["cluster"][found.clusters.columns["wider_than_margin"]]
    if not len(wide):
        return []
    cause = f"are wider than the margin of {survey.margin_text}, and may be cut or pieced together"
    remedy = "Plan again with a larger --margin."
    if not is_whole:
        cause = "reach far into other tiles, which may not be done"
        remedy = "Finish the batch, and collect again."
    return [
        f"{len(wide):,} clusters {cause}: {listing(wide)}. They are flagged in wider_than_margin. "
        + remedy
    ]
