"""Choose the neighbour search that the settings ask for, and say when it is a poor choice."""

import time

from astrolink_cli.clustering.density import Finder, exact_finder
from astrolink_cli.clustering.sites import Sites
from astrolink_cli.journal import Journal, log
from astrolink_cli.neighbours import approximate
from astrolink_cli.neighbours.tree import LEAF
from astrolink_cli.settings import Settings
from astrolink_cli.threads import thread_count

_LOW_RECALL = 0.9
_MANY_FEATURES = 12
_FEWEST_ROWS_TO_TIME = 50_000


def choose_finder(sites: Sites, settings: Settings, journal: Journal) -> Finder:
    if settings.neighbours == "exact":
        find = exact_finder(sites, settings.k_den)
        _advise_if_slow(sites, find)
        return find
    tree, ties, k = sites.tree, sites.ties, min(settings.k_den, len(sites))
    offered = approximate.candidates(tree, ties, k, settings.seed)
    recall = journal.figures["neighbour_recall"] = approximate.recall(
        tree, ties, offered, k, settings.seed
    )
    if recall < _LOW_RECALL:
        journal.warn(
            f"the approximate search has a recall of only {recall:.0%} on a sample of rows, so "
            "densities and clusters may be off. Use --neighbours exact, or fewer features."
        )
    return lambda start, stop: approximate.refine(tree, ties, offered, k, start, stop)


def _advise_if_slow(sites: Sites, find: Finder) -> None:
    """Time a few leaves. Advice on speed is no part of the result, so it is only logged."""
    features, count = sites.tree.leaves.shape[1], len(sites)
    if features < _MANY_FEATURES or count < _FEWEST_ROWS_TO_TIME or sites.periods is not None:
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
