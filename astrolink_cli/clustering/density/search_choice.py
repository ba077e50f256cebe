"""Choose the neighbour search that the settings ask for, and say when it is a poor choice."""

import time
from collections.abc import Callable

from astrolink_cli.clustering.density.distinct_points import DistinctPoints
from astrolink_cli.neighbours import approximate
from astrolink_cli.neighbours.search import Neighbours, search
from astrolink_cli.neighbours.tree import LEAF
from astrolink_cli.runtime.journal import Journal, log
from astrolink_cli.runtime.threads import thread_count

_LOW_RECALL = 0.9
_MANY_FEATURES = 12
_FEWEST_ROWS_TO_TIME = 50_000


# The neighbours of positions start:stop.
Search = Callable[[int, int], Neighbours]


def exact_search(distinct: DistinctPoints, k_den: int) -> Search:
    k = min(k_den, len(distinct))
    return lambda start, stop: search(
        distinct.tree, distinct.ties, k, start, stop, distinct.periods
    )


def choose_search(
    distinct: DistinctPoints, kind: str, k_den: int, seed: int, journal: Journal
) -> Search:
    if kind == "exact":
        find = exact_search(distinct, k_den)
        _advise_if_slow(distinct, find)
        return find
    tree, ties, k = distinct.tree, distinct.ties, min(k_den, len(distinct))
    offered = approximate.candidates(tree, ties, k, seed)
    recall = journal.figures["neighbour_recall"] = approximate.recall(tree, ties, offered, k, seed)
    if recall < _LOW_RECALL:
        journal.warn(
            f"the approximate search has a recall of only {recall:.0%} on a sample of rows, so "
            "densities and clusters may be off. Use --neighbours exact, or fewer features."
        )
    return lambda start, stop: approximate.refine(tree, ties, offered, k, start, stop)


def _advise_if_slow(distinct: DistinctPoints, find: Search) -> None:
    """Time a few leaves. Advice on speed is no part of the result, so it is only logged."""
    features, count = distinct.tree.leaves.shape[1], len(distinct)
    if features < _MANY_FEATURES or count < _FEWEST_ROWS_TO_TIME or distinct.periods is not None:
        return
    find(0, 0)  # any compiling happens here
    starts = range(0, count - LEAF, count // LEAF // 8 * LEAF)
    began = time.perf_counter()
    for start in starts:
        find(start, start + LEAF)
    exact = (time.perf_counter() - began) / (len(starts) * LEAF) * count / thread_count()
    approximately = _approximate_seconds(count, features)
    if exact > 2 * approximately:
        log.warning(
            "the exact search in %d features will take about %.0f s; "
            "--neighbours approximate would take about %.0f s.",
            features,
            exact,
            approximately,
        )


def _approximate_seconds(rows: int, features: int) -> float:
    """Fitted to the `many_features` benchmark, start-up included."""
    return 10 + rows * (65 + features) * 1e-6
