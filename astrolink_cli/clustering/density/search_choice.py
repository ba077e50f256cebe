"""Choose the neighbour search that the settings ask for, and say when it is a poor choice."""

import time
from collections.abc import Callable
from functools import partial

from astrolink_cli.clustering.density.distinct_points import DistinctPoints
from astrolink_cli.neighbours import approximate
from astrolink_cli.neighbours.lists import Neighbours
from astrolink_cli.neighbours.products import QUERIES, ProductSearch
from astrolink_cli.neighbours.search import TreeSearch
from astrolink_cli.neighbours.tree import LEAF
from astrolink_cli.runtime.journal import Journal, log
from astrolink_cli.runtime.threads import thread_count

_LOW_RECALL = 0.9
_MANY_FEATURES = 12
_FEWEST_ROWS_TO_TIME = 50_000


# The neighbours of positions start:stop.
Search = Callable[[int, int], Neighbours]


def exact_search(distinct: DistinctPoints, k_den: int) -> Search:
    """By the tree, or in many features by products if a trial is faster. Both answer alike."""
    k = min(k_den, len(distinct))
    tree_search = TreeSearch(distinct.tree, distinct.ties, distinct.periods)
    by_tree = partial(tree_search.of_range, k)
    if not _is_worth_timing(distinct, 10 * QUERIES):
        return by_tree
    by_products = ProductSearch(tree_search, k)
    in_tree = _seconds_a_row(by_tree, len(distinct), LEAF, 8)
    return (
        by_tree if in_tree < _seconds_a_row(by_products, len(distinct), QUERIES, 1) else by_products
    )


def _is_worth_timing(distinct: DistinctPoints, fewest_rows: int) -> bool:
    has_many = distinct.tree.leaves.shape[1] >= _MANY_FEATURES
    return has_many and len(distinct) >= fewest_rows and distinct.periods is None


def _seconds_a_row(find: Search, count: int, rows: int, trials: int) -> float:
    find(0, 0)  # any compiling happens here
    began = time.perf_counter()
    for trial in range(trials):
        start = (count - rows) * (2 * trial + 1) // (2 * trials) // LEAF * LEAF
        find(start, start + rows)
    return (time.perf_counter() - began) / (rows * trials)


def choose_search(
    distinct: DistinctPoints, kind: str, k_den: int, seed: int, journal: Journal
) -> Search:
    if kind == "exact":
        find = exact_search(distinct, k_den)
        _advise_if_slow(distinct, find)
        return find
    tree, ties, k = distinct.tree, distinct.ties, min(k_den, len(distinct))
    exact = TreeSearch(tree, ties)
    offered = approximate.candidates(tree, ties, k, seed)
    recall = journal.figures["neighbour_recall"] = approximate.recall(exact, offered, k, seed)
    if recall < _LOW_RECALL:
        journal.warn(
            f"the approximate search has a recall of only {recall:.0%} on a sample of rows, so "
            "densities and clusters may be off. Use --neighbours exact, or fewer features."
        )
    return lambda start, stop: approximate.refine(exact, offered, k, start, stop)


def _advise_if_slow(distinct: DistinctPoints, find: Search) -> None:
    """Time a few leaves. Advice on speed is no part of the result, so it is only logged."""
    features, count = distinct.tree.leaves.shape[1], len(distinct)
    if not _is_worth_timing(distinct, _FEWEST_ROWS_TO_TIME):
        return
    trial = (QUERIES, 1) if isinstance(find, ProductSearch) else (LEAF, 8)
    exact = _seconds_a_row(find, count, *trial) * count / thread_count()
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
