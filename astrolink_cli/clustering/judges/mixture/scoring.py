"""Steps of Fisher scoring: the gradient of the likelihood, solved against its information.

Expectation-maximisation would crawl where errors outweigh the scatter.
"""

import math
from typing import NamedTuple

import numpy as np

from astrolink_cli.arrays import Floats
from astrolink_cli.clustering.judges.mixture.likelihood import (
    Clusters,
    Observed,
    mean_odds,
    mean_over_area,
    membership,
    motion_ratio,
    total_odds,
)
from astrolink_cli.clustering.judges.mixture.motions import WARMEST, dispersion_of
from astrolink_cli.clustering.judges.mixture.packing import WEIGHT
from astrolink_cli.clustering.judges.mixture.profiles import DERIVATIVES
from astrolink_cli.clustering.judges.mixture.student import MATRIX, Scores, add_scores, clear_scores
from astrolink_cli.kernels import helper
from astrolink_cli.kernels.lanes import narrow
from astrolink_cli.kernels.matrices import diagonalise, pair, solve
from astrolink_cli.kernels.vectors import Vectors, clear, total

LEAST_WIDTH, MOST_WIDTH = 0.003, 1.0  # of a feature, in the field's width
MOST_CHANGE = 2.5  # of a variance, in one step
PRIOR_MEMBERS = 20  # that speak for no correlation, so that a few stars cannot lie in a plane
SHAPE_RIDGE = 0.5  # the information of a prior under which a step of 1.4 is large


class Work(NamedTuple):
    """Room for the steps of one component."""

    scores: Scores
    mean_information: Vectors  # [pair of terms, pair of features]: sum(m P t t')
    scatter_information: Vectors  # [pair of pairs of features]: sum(m P P)
    shape_scores: Vectors  # [(a block's by motion, its by counts, the sum of all), value]
    shape_information: Vectors  # [pair of values]
    matrix: Floats
    axes: Floats
    step: Floats
    means: Floats  # [(old, new), feature, term]
    scatters: Floats  # [(old, new), feature, feature]
    old_values: Floats

    @classmethod
    def empty(cls, features: int, terms: int, values: int) -> "Work":
        pairs, unknowns = pair(features, 0), max(features * terms, features**2, values)
        return cls(
            Scores.empty(features, terms),
            Vectors.empty(pair(terms, 0), pairs),
            Vectors.empty(pair(pairs, 0)),
            Vectors.empty(3, values),
            Vectors.empty(pair(values, 0)),
            np.empty((unknowns, unknowns)),
            np.empty((features, features)),
            np.empty(unknowns),
            np.empty((2, features, terms)),
            np.empty((2, features, features)),
            np.empty(values),
        )


@helper
def propose_motions(clusters: Clusters, c: int, stars: Vectors, width: Floats, work: Work) -> None:
    """Fill the old and the new mean and scatter of `work`. `width` is the field's."""
    features, terms = clusters.scatter.shape[1], clusters.term_count[c]
    members = add_up_motions(clusters, c, stars, work)
    _solve_mean(features, terms, width, work)
    for i in range(features):
        for term in range(terms):
            work.means[0, i, term] = clusters.mean[c, i, term]
            work.means[1, i, term] = clusters.mean[c, i, term] + work.step[i * terms + term]
    _solve_scatter(features, width, work)
    for i in range(features):
        for j in range(features):
            change = (work.step[i * features + j] + work.step[j * features + i]) / 2
            work.scatters[0, i, j] = clusters.scatter[c, i, j]
            work.scatters[1, i, j] = clusters.scatter[c, i, j] + change
    _bound_scatter(work.scatters[0], work.scatters[1], members, width, work)


@helper
def add_up_motions(clusters: Clusters, c: int, stars: Vectors, work: Work) -> float:
    """The scores and the information, for the weights m of the members. Returns sum(m)."""
    features, term_count = clusters.scatter.shape[1], clusters.term_count[c]
    pairs, members = pair(features, 0), narrow(0.0)
    clear_scores(work.scores)
    clear(work.mean_information)
    clear(work.scatter_information)
    for block in range(len(stars)):
        student, terms = clusters.students[c, block], clusters.terms[c, block]
        weight = stars[block, WEIGHT] * membership(clusters, c, stars, block)
        members = members + weight
        add_scores(student, weight, terms, term_count, features, work.scores)
        for first in range(term_count):
            for second in range(first + 1):
                product = weight * terms[first] * terms[second]
                sums = work.mean_information[pair(first, second)]
                for entry in range(pairs):
                    sums[entry] += product * student[MATRIX + entry]
        for entry in range(pairs):
            product = weight * student[MATRIX + entry]
            for other in range(entry + 1):
                work.scatter_information[pair(entry, other)] += product * student[MATRIX + other]
    return total(members)


@helper
def _solve_mean(features: int, terms: int, width: Floats, work: Work) -> None:
    """The information is sum(m P x t t'), plus that of one star as wide as the field."""
    for row in range(features * terms):
        i, term = row // terms, row % terms
        work.step[row] = total(work.scores.mean[i, term])
        for column in range(features * terms):
            sums = work.mean_information[pair(term, column % terms), pair(i, column // terms)]
            work.matrix[row, column] = total(sums)
        work.matrix[row, row] += 1 / width[i] ** 2
    solve(work.matrix, work.step, features * terms)


@helper
def _solve_scatter(features: int, width: Floats, work: Work) -> None:
    """Twice the information is sum(m P x P), with the same prior."""
    for row in range(features * features):
        i, j = row // features, row % features
        work.step[row] = total(work.scores.scatter[pair(i, j)])
        for column in range(features * features):
            entry = pair(pair(i, column // features), pair(j, column % features))
            work.matrix[row, column] = total(work.scatter_information[entry])
        work.matrix[row, row] += 1 / (width[i] * width[j]) ** 2
    solve(work.matrix, work.step, features * features)


@helper
def _bound_scatter(old: Floats, new: Floats, members: float, width: Floats, work: Work) -> None:
    """Bound its widths, and shrink its correlations so far that it is positive definite."""
    features, widths, correlation = len(old), work.step, work.matrix
    for i in range(features):
        variance = min(max(new[i, i], old[i, i] / MOST_CHANGE), old[i, i] * MOST_CHANGE)
        widths[i] = min(max(math.sqrt(variance), LEAST_WIDTH * width[i]), MOST_WIDTH * width[i])
    for i in range(features):
        for j in range(features):
            bounded = min(max(new[i, j] / (widths[i] * widths[j]), -1.0), 1.0)
            new[i, j] = correlation[i, j] = 1.0 if i == j else bounded
    diagonalise(correlation, work.axes, features)
    least_eigenvalue = 0.0
    for i in range(features):
        least_eigenvalue = min(least_eigenvalue, correlation[i, i])
    shrinkage = members / (members + PRIOR_MEMBERS) / (1 - least_eigenvalue)
    for i in range(features):
        for j in range(features):
            new[i, j] *= widths[i] * widths[j] * (1.0 if i == j else shrinkage)
    excess = max(dispersion_of(new, width) / WARMEST, 1.0)
    for i in range(features):
        for j in range(features):
            new[i, j] /= excess**2


@helper
def propose_shape(clusters: Clusters, c: int, observed: Observed, work: Work) -> None:
    """Fill `work.step`. No entry of it exceeds 1."""
    count = clusters.value_count[c]
    add_up_shape(clusters, c, observed, work)
    for row in range(count):
        work.step[row] = total(work.shape_scores[2, row])
        for column in range(count):
            work.matrix[row, column] = total(work.shape_information[pair(row, column)])
        work.matrix[row, row] += SHAPE_RIDGE
    solve(work.matrix, work.step, count)
    longest = 1.0
    for row in range(count):
        longest = max(longest, abs(work.step[row]))
    for row in range(count):
        work.step[row] /= longest


@helper
def add_up_shape(clusters: Clusters, c: int, observed: Observed, work: Work) -> None:
    """The gradient is sum(w (a + k b)), and the information sum(w (a a' + k b b')).

    a = o' (r / (1 + sum(o r)) - 1 / (1 + O)) is a star's score by its motion, for the derivatives
    o' of the odds; and b = o' / (1 + O) - <o'> / <1 + O> is its score by the counts.
    """
    stars, k, count = observed.stars, observed.counts_weight, clusters.value_count[c]
    by_motion, by_counts, gradient = (
        work.shape_scores[0],
        work.shape_scores[1],
        work.shape_scores[2],
    )
    area_scores, all_area = work.step, 1 + mean_odds(clusters, observed)
    for row in range(count):
        mean = mean_over_area(clusters.footprint_shapes[c], observed.footprint, DERIVATIVES + row)
        area_scores[row] = mean / all_area
    clear(gradient)
    clear(work.shape_information)
    for block in range(len(stars)):
        odds, posterior = total_odds(clusters, stars, block)
        prior_share = 1 / (1 + odds)
        gain = motion_ratio(clusters, c, stars, block) / (1 + posterior) - prior_share
        weight = stars[block, WEIGHT]
        for row in range(count):
            derivative = clusters.shapes[c, block, DERIVATIVES + row]
            by_motion[row] = derivative * gain
            by_counts[row] = derivative * prior_share - area_scores[row]
            a, b = weight * by_motion[row], weight * k * by_counts[row]
            gradient[row] += a + b
            first = pair(row, 0)
            for column in range(row + 1):
                products = a * by_motion[column] + b * by_counts[column]
                work.shape_information[first + column] += products
