"""Remake the calibration table from seeded noise: python -m tests.benchmarks.calibrate

The fields here are boxes and slabs with Gaussian walls. `quality` judges the table on other
shapes and other seeds.
"""

import itertools
import json

import numpy as np
from scipy import optimize

from astrolink_cli.clustering.aggregation.landscape import link_points
from astrolink_cli.clustering.aggregation.ordering import aggregate, in_ordering
from astrolink_cli.clustering.density.balloon import density_from
from astrolink_cli.clustering.density.distinct_points import find_distinct
from astrolink_cli.clustering.density.neighbourhood import Neighbourhood, automatic_k_link
from astrolink_cli.clustering.density.search_choice import exact_search
from astrolink_cli.clustering.significance import calibrated_model as model
from astrolink_cli.clustering.significance.evidence import gather_evidence
from astrolink_cli.clustering.significance.knees import find_knee
from astrolink_cli.clustering.significance.surroundings import Surroundings
from astrolink_cli.runtime.journal import Journal
from astrolink_cli.runtime.threads import each, using_threads

SEED = 20231222
STIFFNESS = 10
KNEE_CATALOGUES = 6000
# Features, how many of them are wide, and the others' thickness in kernel radii.
BULK = [(d, d, 0) for d in (1, 1, 2, 2, 3, 3, 4, 6, 8)]
THIN = [(d, 1, t) for d in (2, 3, 6) for t in (0.03, 0.3, 1, 3)]
THIN += [(3, 2, 0.03), (3, 2, 1), (6, 2, 0.3), (6, 3, 0.3), (8, 4, 0.03), (16, 2, 0.3)]
# k_den, k_link, and the rows to simulate of each shape and catalogue size.
NEIGHBOURS = [(20, None, 500_000), (20, 5, 60_000), (20, 20, 60_000), (10, None, 100_000)]
NEIGHBOURS += [(40, None, 120_000), (40, 25, 60_000), (80, None, 120_000), (160, None, 160_000)]
CATALOGUE_SIZES = (40, 200, 1000)  # in units of k_den
LARGE = [((20, None, 0), shape, 25_000) for shape in 3 * BULK[:6] + THIN]


def slab(features, wide, thickness, size, rows, random):
    points = random.normal(size=(features, rows)) * thickness * size ** (-1 / wide) / 2
    points[:wide] = random.random((wide, rows))
    return points


def measure(points, k_den, k_link):
    features = len(points)
    distinct = find_distinct(points, lambda values: values)
    densities = density_from(distinct, exact_search(distinct, k_den), k_den, k_link, features)
    journal = Journal(silent=True)
    tree, profile, _, borders = aggregate(link_points(distinct, densities, journal), False, journal)
    density = in_ordering(tree, None, densities.log_density)
    found = gather_evidence(tree, profile, density, k_den, features)
    return (
        found,
        Surroundings(tree, found, borders, Neighbourhood(k_den, k_link, features)).measured,
        density,
    )


def noise_groups(job):
    """A row for each group: its excess, its size and the model's predictors."""
    seed, ((k_den, k_link, total), shape, size) = job
    random = np.random.default_rng([SEED, seed])
    k_link, groups = k_link or automatic_k_link(k_den, shape[0]), []
    for _ in range(max(1, total // (size * k_den))):
        found, roughness, _ = measure(slab(*shape, size, size * k_den, random), k_den, k_link)
        terms = model.predictors(roughness, found.dimension[:, 1], k_den, k_link)
        table = np.column_stack([found.excess[:, 1], found.size[:, 1], terms])
        groups.append(table[(found.size[:, 1] >= model.SMALLEST_SIZE) & ~found.isolated])
    return np.concatenate(groups)


def noise_knee(seed):
    """Small catalogues with a sharp peak and long tails have the strongest chance knees."""
    random = np.random.default_rng([SEED, 0, seed])
    features, k_den = int(random.integers(1, 9)), int(random.choice([10, 20, 20, 40]))
    shape = (features, k_den * int(random.integers(15, 100)))
    points = random.weibull(0.8, shape) if seed % 2 else random.standard_t(2.5, shape)
    found, _, density = measure(points, k_den, automatic_k_link(k_den, features))
    return find_knee(density, k_den, found.peak_units[0]).strength


def fit(cost, values, weights, terms, start):
    """Coefficients [size node, predictor] of a log-linear model, kept smooth along size."""

    def objective(flat):
        table = flat.reshape(weights.shape[1], -1)
        loss, slope = cost(values, np.exp(((weights @ table) * terms).sum(axis=1)))
        steps = np.diff(table, axis=0)
        gradient = weights.T @ (slope[:, None] * terms)
        gradient -= 2 * STIFFNESS * np.diff(np.pad(steps, ((1, 1), (0, 0))), axis=0)
        return loss.sum() + STIFFNESS * (steps**2).sum(), gradient.ravel()

    first = np.zeros((weights.shape[1], terms.shape[1]))
    first[:, 0] = np.log(start)
    found = optimize.minimize(
        objective, first.ravel(), jac=True, method="L-BFGS-B", options={"maxiter": 1000}
    )
    return found.x.reshape(first.shape).round(4)


def quantile_cost(excess, level):
    """The pinball loss in the logarithm, with its corner rounded."""
    residual = np.log(excess / level) / 0.02
    loss = np.logaddexp(0, residual) - model.TAIL_SHARE * residual
    return 0.2 * loss, 10 * (model.TAIL_SHARE - 0.5 * (1 + np.tanh(residual / 2)))


def exponential_cost(overshoot, scale):
    return np.log(scale) + overshoot / scale, 1 - overshoot / scale


def simulate():
    jobs = [*itertools.product(NEIGHBOURS, BULK + THIN, CATALOGUE_SIZES), *LARGE]
    with using_threads(None):
        groups = np.concatenate(each(noise_groups, enumerate(jobs)))
        return groups[groups[:, 0] > 0], each(noise_knee, range(KNEE_CATALOGUES))


def write_table(groups, knees):
    excess, weights, terms = groups[:, 0], model.size_weights(groups[:, 1]), groups[:, 2:]
    some = (np.arange(len(groups)) % 8 == 0) | (groups[:, 1] > 10)  # small groups are plentiful
    level = fit(quantile_cost, excess[some], weights[some], terms[some], 0.3)
    overshoot = model.overshoot(
        excess, np.exp(((weights @ level) * terms).sum(axis=1)), groups[:, 1]
    )
    tail = overshoot > 0
    scale = fit(exponential_cost, overshoot[tail], weights[tail], terms[tail], 0.06)
    # The least scale for which exp(-strength / scale) bounds the simulated tail.
    chances = np.array([1e-2, 1e-3])
    core_scale = (np.quantile(knees, 1 - chances) / -np.log(chances)).max().round(4)
    rows = {"level": level.tolist(), "scale": scale.tolist(), "core_scale": float(core_scale)}
    model.TABLE_PATH.write_text(json.dumps(model.table() | rows).replace("], ", "],\n ") + "\n")
    print(f"{len(groups):,} groups, {tail.mean():.1%} of them in the tail; {len(knees):,} knees")


if __name__ == "__main__":
    write_table(*simulate())
