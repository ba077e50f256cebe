"""The stitched catalogue of a tiled batch, and what to say of it."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from astrolink_cli.batch.folder import Batch
from astrolink_cli.batch.state import DONE, State, state_of
from astrolink_cli.batch.tiles.stitching import stitch
from astrolink_cli.batch.tiles.survey import Survey
from astrolink_cli.batch.tiles.views import View, views_in
from astrolink_cli.clustering.significance.calibrated_model import STRICT_CLUSTERS
from astrolink_cli.errors import listing
from astrolink_cli.formats.sheet import Sheet
from astrolink_cli.runtime.journal import progress


class Stitched(NamedTuple):
    clusters: Sheet
    members: Sheet
    states: list[State]
    expected_false: float | None  # None where no false-alarm rate was set


def collect_tiles(batch: Batch, survey: Survey) -> Stitched:
    states, views, eased = [], list[View](), 0.0
    advance = progress("collecting", len(batch.entries))
    for entry in batch.entries:
        state = state_of(batch, entry)
        if state.name == DONE:
            own = list(views_in(Path(entry.catalogue).stem, batch.result_of(entry)))
            if state.overview and len(state.overview.clusters) > STRICT_CLUSTERS + 1:
                eased += sum(view.core_rows / len(view.rows) for view in own)
            views += own
        states.append(replace(state, overview=None))
        advance(1)
    settings = batch.settings
    is_controlled = settings.significance is None and settings.noise_model != "paper"
    expected = settings.false_alarm + settings.share_false * eased if is_controlled else None
    return Stitched(*stitch(views, survey.features), states, expected)


def summary_lines(found: Stitched) -> list[str]:
    done = sum(state.name == DONE for state in found.states)
    lines = [
        f"{found.clusters.rows:,} clusters with {found.members.rows:,} members, from {done:,} tiles"
    ]
    if found.expected_false is not None:
        lines.append(
            "Expected false clusters in the whole survey: at most about "
            f"{found.expected_false:.2g}."
        )
    return lines


def width_warnings(found: Stitched, survey: Survey) -> list[str]:
    wide = found.clusters.columns["cluster"][found.clusters.columns["wider_than_margin"]]
    if not len(wide):
        return []
    return [
        f"{len(wide):,} clusters are wider than the margin of {survey.margin_text}, and may be cut "
        f"or pieced together: {listing(wide)}. They are flagged in wider_than_margin. "
        "Plan again with a larger --margin."
    ]
