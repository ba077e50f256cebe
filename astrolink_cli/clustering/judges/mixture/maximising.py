"""Climb the likelihood in one window: the field, then each component's motions and shape."""

import numpy as np

from astrolink_cli.arrays import Floats
from astrolink_cli.clustering.judges.mixture.likelihood import (
    Clusters,
    Observed,
    log_likelihood,
    membership,
    total_odds,
)
from astrolink_cli.clustering.judges.mixture.limits import Bounds, hold_within, is_pinned
from astrolink_cli.clustering.judges.mixture.motions import FREEDOMS, WARMEST, dispersion_of
from astrolink_cli.clustering.judges.mixture.packing import IN_FIELD, WEIGHT
from astrolink_cli.clustering.judges.mixture.populations import (
    BROAD_WIDTH,
    Populations,
    evaluate_field,
    step_field,
)
from astrolink_cli.clustering.judges.mixture.profiles import fill_odds
from astrolink_cli.clustering.judges.mixture.scoring import Work, propose_motions, propose_shape
from astrolink_cli.clustering.judges.mixture.student import evaluate_student
from astrolink_cli.kernels import helper, kernel
from astrolink_cli.kernels.vectors import Vectors

ROUNDS = 24
BROAD_ROUNDS = 4  # in which the field is kept broad, so that it cannot take the cluster's place
SETTLED = 0.15  # a gain in log-likelihood under which a round was the last
STRONG = 200.0  # a log-likelihood, at which twice that gain is small enough
STEP_SHARES = (1.0, 0.25, 0.0)  # of a step, tried in turn until the likelihood does not fall
BOUNDS_COST = 1.0  # what a step in the motions may lose, since it is bounded
WORTH_TAILS = 100.0  # a log-likelihood from which the tails of the motions can be told apart
HOPELESS, TRIAL_ROUNDS = 7.0, 6  # a log-likelihood that these rounds have not reached


@kernel
def maximise(
    clusters: Clusters,
    field: Populations,
    observed: Observed,
    bounds: Bounds,
    least_field_width: float,
    work: Work,
    chances: Vectors,
    result: Floats,
) -> int:
    """Returns its rounds, with the likelihood in `result`. With no least width, the field stays."""
    stars, count, fits_field = observed.stars, len(clusters.kind), least_field_width > 0
    for c in range(count):
        _evaluate_motions(clusters, c, stars)
        _evaluate_shape(clusters, c, observed)
    if fits_field:
        evaluate_field(field, stars)
    reached, previous = log_likelihood(clusters, observed), -np.inf
    for turn in range(ROUNDS):
        is_strong = previous > WORTH_TAILS
        if fits_field and (turn < BROAD_ROUNDS or turn % 2):
            for block in range(len(stars)):
                posterior = total_odds(clusters, stars, block)[1]
                stars[block, IN_FIELD] = stars[block, WEIGHT] / (1 + posterior)
            step_field(field, stars, BROAD_WIDTH if turn < BROAD_ROUNDS else least_field_width)
            evaluate_field(field, stars)
            reached = log_likelihood(clusters, observed)
        for c in range(count):
            propose_motions(clusters, c, stars, field.width, work)
            hold_within(bounds, work.means[1], work.scatters[1])
            reached = _step_motions(clusters, c, observed, work, reached)
            if fits_field and is_strong and turn == TRIAL_ROUNDS:
                reached = _choose_freedom(clusters, c, observed)
            propose_shape(clusters, c, observed, work)
            reached = _step_shape(clusters, c, observed, work, reached)
        if fits_field and _is_field(clusters, bounds, field.width, turn):
            break
        if turn >= TRIAL_ROUNDS and reached < HOPELESS:
            break
        is_free = turn > (TRIAL_ROUNDS if fits_field else 0)
        if is_free and abs(reached - previous) < SETTLED * (1 + reached / STRONG):
            break
        previous = reached
    for c in range(count):
        for block in range(len(stars)):
            chances[c, block, 0] = membership(clusters, c, stars, block)
    result[0] = reached
    return turn + 1


@helper
def _is_field(clusters: Clusters, bounds: Bounds, field_width: Floats, turn: int) -> bool:
    """Whether the first component has become as warm as it may be."""
    if turn >= BROAD_ROUNDS - 1 and is_pinned(bounds, clusters.mean[0], clusters.scatter[0]):
        return True
    return turn >= TRIAL_ROUNDS and dispersion_of(clusters.scatter[0], field_width) > 0.99 * WARMEST


@helper
def _evaluate_motions(clusters: Clusters, c: int, stars: Vectors) -> None:
    mean, scatter, freedom = clusters.mean[c], clusters.scatter[c], clusters.freedom[c]
    terms, term_count = clusters.terms[c], clusters.term_count[c]
    evaluate_student(mean, scatter, freedom, stars, terms, term_count, clusters.students[c])


@helper
def _evaluate_shape(clusters: Clusters, c: int, observed: Observed) -> None:
    kind, values, unit = clusters.kind[c], clusters.values[c], clusters.unit[c]
    fill_odds(kind, values, unit, observed.stars, clusters.shapes[c])
    fill_odds(kind, values, unit, observed.footprint, clusters.footprint_shapes[c])


@helper
def _step_motions(
    clusters: Clusters, c: int, observed: Observed, work: Work, before: float
) -> float:
    features, after = clusters.scatter.shape[1], before
    for share in STEP_SHARES:
        for i in range(features):
            for term in range(clusters.term_count[c]):
                old, new = work.means[0, i, term], work.means[1, i, term]
                clusters.mean[c, i, term] = old + share * (new - old) if share else old
            for j in range(features):
                old, new = work.scatters[0, i, j], work.scatters[1, i, j]
                clusters.scatter[c, i, j] = old + share * (new - old) if share else old
        _evaluate_motions(clusters, c, observed.stars)
        after = log_likelihood(clusters, observed)
        if after >= before - BOUNDS_COST:
            break
    return after


@helper
def _choose_freedom(clusters: Clusters, c: int, observed: Observed) -> float:
    best, chosen = -np.inf, clusters.freedom[c]
    for freedom in FREEDOMS:
        clusters.freedom[c] = freedom
        _evaluate_motions(clusters, c, observed.stars)
        reached = log_likelihood(clusters, observed)
        if reached > best:
            best, chosen = reached, freedom
    clusters.freedom[c] = chosen
    _evaluate_motions(clusters, c, observed.stars)
    return best


@helper
def _step_shape(clusters: Clusters, c: int, observed: Observed, work: Work, before: float) -> float:
    count, after = clusters.value_count[c], before
    for value in range(count):
        work.old_values[value] = clusters.values[c, value]
    for share in STEP_SHARES:
        for value in range(count):
            old = work.old_values[value]
            low, high = clusters.value_bounds[c, value, 0], clusters.value_bounds[c, value, 1]
            moved = min(max(old + share * work.step[value], low), high)
            clusters.values[c, value] = moved if share else old
        _evaluate_shape(clusters, c, observed)
        after = log_likelihood(clusters, observed)
        if after >= before:
            break
    return after
