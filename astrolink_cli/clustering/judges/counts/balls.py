"""The counts in any features: a ball against the shell around it, as in `docs/groups.md`."""

import numpy as np

from astrolink_cli.arrays import Array, Floats, Ints, as_records
from astrolink_cli.clustering.findings import NO_FINDINGS, Findings, finding_table, odds_table
from astrolink_cli.clustering.judge import Sample
from astrolink_cli.clustering.judges.counts.outline import distinct_balls, member_odds, outline
from astrolink_cli.clustering.judges.counts.points import Points, coordinates_of
from astrolink_cli.clustering.judges.counts.scan import scan
from astrolink_cli.clustering.judges.counts.significance import (
    LEAST_EVIDENCE,
    is_beyond_doubt,
    significance,
)
from astrolink_cli.neighbours.search import TreeSearch
from astrolink_cli.neighbours.tree import build_tree

_GATE_GROUPS = 4  # beyond doubt, from which a catalogue is clumpy: a smooth one seldom has one
_NEAREST_BALLS = 3  # that are asked about a new row


def find_balls(points: Points, seeds: Ints, tests: int) -> Findings:
    evidence = scan(points, seeds)
    strong = np.flatnonzero(evidence.flat >= LEAST_EVIDENCE)
    balls = outline(points, seeds[strong])
    sure = balls.picked(np.flatnonzero(is_beyond_doubt(evidence, tests)[strong]))
    is_clumpy = len(distinct_balls(sure, len(points))) >= _GATE_GROUPS
    kept = distinct_balls(balls, len(points))
    balls = balls.picked(kept)
    sigma = significance(evidence, is_clumpy)[strong[kept]]
    ball, slot = np.nonzero(balls.odds > 1)
    rows, copies = points.rows_of(balls.members[ball, slot])
    odds = odds_table(np.repeat(ball, copies), rows, np.repeat(balls.odds[ball, slot], copies))
    shapes = as_records({"centre": balls.centre, "radius": balls.radius})
    return Findings(finding_table(sigma, found_by=b"counts"), odds, tests, {"balls": shapes})


def odds_in_balls(balls: Array, chosen: Ints, new: Sample) -> Array:
    if not len(chosen):
        return NO_FINDINGS.odds
    balls = balls[chosen]
    tree = build_tree(balls["centre"].T.copy())
    points: Floats = coordinates_of(new.space, np.array(new.values), new.host)
    count = min(_NEAREST_BALLS, len(balls))
    periods = (new.space.host_scaling or new.space.scaling).periods
    found = TreeSearch(tree, periods=periods).of_points(count, points)
    ball = tree.source[found.positions]
    odds = member_odds(found.squared_distances, balls["radius"][ball])
    row, slot = np.nonzero(odds > 1)
    return odds_table(chosen[ball[row, slot]], row, odds[row, slot])
