"""The first pass over a catalogue: a sample of its rows, from which the tiles are laid out."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from astrolink_cli.arrays import Floats
from astrolink_cli.batch.tiles.boxes import default_margin
from astrolink_cli.batch.tiles.survey import DEFAULT_SKY_MARGIN, Survey, tiling_kind
from astrolink_cli.clustering.hosts.finding import row_hashes
from astrolink_cli.clustering.metric.scaling import fit_scaling
from astrolink_cli.clustering.metric.warnings import fit_warnings
from astrolink_cli.feature_space import Feature, sky_pair
from astrolink_cli.features.limits import MOST_ROWS, check_rows
from astrolink_cli.features.loading import motion_errors, review_reading, select_with_noise
from astrolink_cli.features.request import Request, make_recipe
from astrolink_cli.features.selection import Selection
from astrolink_cli.formats.table import Table
from astrolink_cli.runtime.journal import Journal, progress
from astrolink_cli.runtime.threads import read_ahead
from astrolink_cli.settings import Settings

_BLOCK_ROWS = 1 << 19
_SAMPLE_ROWS = 1 << 20


class Share(NamedTuple):
    """The stretch of a catalogue that one task reads."""

    number: int = 0
    of: int = 1
    first_row: int = 0


class Sample(NamedTuple):
    """The rows whose lot is under `limit`, which halves as the sample grows.

    A row's lot is a hash of its values. So the sample is the same in any row order, and however
    the catalogue is shared out.
    """

    points: list[Floats]  # [(features, lot), row]
    limit: float
    kept: int
    total: int
    gaps: Counter[str]
    features: tuple[Feature, ...]


def selections(
    table: Table, request: Request, stage: str, share: Share, skipped: int = 0
) -> Iterator[tuple[int, Selection]]:
    """Blocks of rows, each with the catalogue's row at which it starts."""
    recipe = make_recipe(table, request)
    advance = progress(stage, max(table.estimated_rows // share.of, 1))
    plan = motion_errors(recipe, request)
    extra = plan.expressions if plan else []

    def made() -> Iterator[tuple[int, Selection]]:
        first = share.first_row
        for block in table.share_of_blocks(*recipe.wanted(extra), _BLOCK_ROWS, *share[:2]):
            rows = len(next(iter(block.values())))
            if first >= skipped:
                yield first, select_with_noise(recipe, plan, *recipe.prepared(block, extra), first)
            first += rows
            advance(rows)

    return read_ahead(made())


def sample_of(table: Table, settings: Settings, share: Share) -> Sample:
    request = settings.pick(Request)._replace(reads_errors=False, id=None, drop_repeats=False)
    sample = Sample([], 1.0, 0, 0, Counter(), ())
    for _, block in selections(table, request, "sampling", share):
        lots = row_hashes(block.values) / 2.0**64
        is_drawn = lots < sample.limit
        points = [np.vstack([block.values.compress(is_drawn, axis=1), lots[is_drawn]])]
        counts = len(lots), block.total_rows, block.gaps
        sample = merged([sample, Sample(points, sample.limit, *counts, block.features)])
    return sample


def merged(samples: Sequence[Sample]) -> Sample:
    kept, limit = sum(own.kept for own in samples), min(own.limit for own in samples)
    while limit * kept > 2 * _SAMPLE_ROWS:
        limit /= 2
    points = [
        part if own.limit == limit else part[:, part[-1] < limit]
        for own in samples
        for part in own.points
    ]
    gaps = Counter[str]()
    for own in samples:
        gaps.update(own.gaps)
    features = next((own.features for own in reversed(samples) if own.features), ())
    return Sample(points, limit, kept, sum(own.total for own in samples), gaps, features)


def survey_of(
    table: Table, settings: Settings, sample: Sample, tile_rows: int, margin: float | None
) -> Survey:
    kept, total, gaps, features = sample[2:]
    if not kept:
        check_rows(table.origin, kept, total, settings.k_den)
    points, journal = np.hstack(sample.points), Journal()
    points = points[:-1].take(np.argsort(points[-1]), axis=1)  # no sum may depend on the row order
    review_reading(
        table, features, points, gaps, min(kept, MOST_ROWS), total, settings.k_den, journal
    )
    most, scaling = max(tile_rows * points.shape[1] / kept, 1), None
    if sky_pair(features):
        margin = margin or DEFAULT_SKY_MARGIN
    else:
        margin = margin or default_margin(features, points, most)
        fitted = fit_scaling(features, points, settings.scale, settings.tames_outliers)
        journal.warn(*fit_warnings(fitted))
        scaling = fitted.as_lists()
    regions = tiling_kind(features).split(features, margin, points, most).regions
    facts = table.origin, features, margin, regions, scaling, kept, journal.figures
    sources = [str(path.absolute()) for path in table.given]
    return Survey(*facts, sources=sources, warnings=journal.warnings)
