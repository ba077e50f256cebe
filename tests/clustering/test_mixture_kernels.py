"""The mixture's kernels against their twin, and their gradients against differences."""

import numpy as np
import pytest
from scipy import stats

from astrolink_cli.clustering.judges.mixture import fitting, scoring
from astrolink_cli.clustering.judges.mixture.field import first_field
from astrolink_cli.clustering.judges.mixture.fitting import Ground, climb
from astrolink_cli.clustering.judges.mixture.likelihood import Component, footprint_of
from astrolink_cli.clustering.judges.mixture.limits import Bounds, Limits
from astrolink_cli.clustering.judges.mixture.motions import Motions
from astrolink_cli.clustering.judges.mixture.populations import BROAD_WIDTH, broad_field
from astrolink_cli.clustering.judges.mixture.shapes import SHAPES, DriftingSlope, Round, Slope
from astrolink_cli.clustering.judges.mixture.stars import Window
from astrolink_cli.kernels import kernel
from astrolink_cli.kernels.matrices import pair
from tests.clustering import plain_mixture as plain

KINDS = [*SHAPES.values(), Slope, DriftingSlope]
STARS, MEMBERS = 403, 120  # so that the last block is not full


def ground_of(random, features=3, with_noise=True):
    """The first stars are a cluster. Weights are uneven, and some stars may not be members."""
    offsets, motion = random.uniform(-0.02, 0.02, (2, STARS)), random.normal(size=(features, STARS))
    offsets[:, :MEMBERS] = random.normal(size=(2, MEMBERS)) * [[0.004], [0.002]]
    motion[:, :MEMBERS] = 0.5 + 0.15 * motion[:, :MEMBERS]
    roots = random.normal(0, 0.05, (features, features, STARS))
    noise = np.einsum("iks,jks->ijs", roots, roots) if with_noise else None
    faintness, weights = random.random(STARS), random.uniform(0.5, 2, STARS)
    brightness = np.array([1 - faintness, faintness])
    window = Window(np.eye(3), np.arange(STARS), offsets, motion, noise, brightness, weights)
    field = first_field(motion, weights)
    footprint, density = footprint_of(window, np.ones(2)), plain.field_density(field, window)
    return Ground(window, footprint, field, density, random.random(STARS) < 0.9)


def start_of(random, ground, kind):
    shape = kind.around(ground.window.offsets, (np.arange(STARS) < MEMBERS) + 1e-3)
    features = len(ground.window.motion)
    mean = random.normal(0, 0.02, (features, kind.drifts))
    mean[:, 0] += 0.5
    motions = Motions(mean, 0.03 * np.eye(features) + 0.004, 4)
    return Component(shape.moved(random.normal(0, 0.2, len(shape.values))), motions)


def assert_alike(fast, slow):
    for ours, expected in zip(fast, slow, strict=True):
        assert ours == pytest.approx(expected, rel=1e-6, abs=1e-8)


def assert_fits_as_its_twin(ground, start, fits_field):
    fit, (ground, components) = (f(ground, start, fits_field) for f in (climb, plain.maximise))
    assert fit.log_likelihood == pytest.approx(plain.log_likelihood(ground, components))
    assert_alike(
        [fit.chances, *fit.ground.field], [plain.chances(ground, components), *ground.field]
    )
    for (shape, motions), expected in zip(fit.components, components, strict=True):
        assert_alike([shape.values, *motions], [expected.shape.values, *expected.motions])
        assert np.array_equal(motions.scatter, motions.scatter.T)
    return fit


@pytest.mark.parametrize(("features", "freedom"), [(1, 2), (2, 5), (3, 4), (3, 5), (10, 12)])
def test_student_densities_match_scipy(random, features, freedom):
    window = ground_of(random, features).window
    motions = Motions(random.normal(size=(features, 1)), np.eye(features) + 0.3, freedom)
    found = motions.at(window, np.ones((1, STARS)))
    for star in (0, 200, STARS - 1):
        covariance = motions.scatter + window.noise[..., star]
        expected = stats.multivariate_t(motions.mean[:, 0], covariance, df=freedom)
        assert found.density[star] == pytest.approx(
            expected.pdf(window.motion[:, star]), abs=0, rel=1e-9
        )
        assert found.precision(0, features - 1)[star] == pytest.approx(
            np.linalg.inv(covariance)[0, -1]
        )


@pytest.mark.parametrize("kind", KINDS)
def test_odds_follow_each_shapes_formula(random, kind):
    ground = ground_of(random)
    shape, offsets = start_of(random, ground, kind).shape, ground.window.offsets
    assert shape.odds(offsets) == pytest.approx(plain.odds(shape, offsets), rel=1e-11, abs=0)


@pytest.mark.parametrize("features", [1, 2, 3, 6])
def test_the_field_steps_as_its_twin(random, features):
    window, _, field, *_ = ground_of(random, features, with_noise=features != 2)
    fitted, density = broad_field(field, window, window.weights, 3)
    for _ in range(3):
        field = plain.stepped_field(field, window, window.weights, BROAD_WIDTH)
    assert_alike([*fitted, density], [*field, plain.field_density(field, window)])


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("features", "fits_field"), [(3, True), (3, False), (1, True), (4, True)])
def test_a_fit_ends_where_its_twin_does(random, kind, features, fits_field):
    ground = ground_of(random, features, with_noise=features != 4)
    start = [start_of(random, ground, kind)]
    fit = assert_fits_as_its_twin(ground, start, fits_field)
    assert fits_field or fit.log_likelihood > plain.log_likelihood(ground, start)


def test_two_components_and_a_prior_that_binds(random):
    ground = ground_of(random)
    assert_fits_as_its_twin(ground, [start_of(random, ground, kind) for kind in KINDS[:2]], False)
    limits = Limits(bounds=Bounds(0.3, np.arange(3), np.ones(3), np.ones(3), 0.01, 0.01))
    start = [start_of(random, ground, Round)]
    fit = assert_fits_as_its_twin(ground._replace(limits=limits), start, True)
    assert limits.is_pinned(fit.components[0].motions)


@kernel
def _gradients(clusters, observed, work):
    scoring.add_up_motions(clusters, 0, observed.stars, work)
    scoring.add_up_shape(clusters, 0, observed, work)


@pytest.mark.parametrize("kind", KINDS)
def test_gradients_match_differences_of_the_likelihood(random, kind, monkeypatch):
    ground = ground_of(random)
    start = [start_of(random, ground, kind), start_of(random, ground, Round)]
    calls, maximise = [], fitting.maximise

    def spy(clusters, field, observed, bounds, width, work, *outputs):
        rounds = maximise(clusters, field, observed, bounds, width, work, *outputs)
        _gradients(clusters, observed, work)
        calls.append(work)
        return rounds

    monkeypatch.setattr(fitting, "maximise", spy)
    (shape, motions), rival = climb(ground, start).components

    def slope(values=0, mean=0, scatter=0, step=1e-6):
        def at(sign):
            moved = type(shape)(shape.values + sign * values, shape.unit)
            changed = Motions(motions.mean + sign * mean, motions.scatter + sign * scatter, 4)
            return plain.log_likelihood(ground, [Component(moved, changed), rival])

        return pytest.approx((at(step) - at(-step)) / (2 * step), rel=1e-4, abs=1e-5)

    (work,) = calls
    for value, unit in enumerate(np.eye(len(shape.values))):
        assert work.shape_scores[2, value].sum() == slope(values=unit)
    for at in np.ndindex(motions.mean.shape):
        unit = np.zeros_like(motions.mean)
        unit[at] = 1
        assert work.scores.mean[at].sum() == slope(mean=unit)
    for i, j in np.ndindex(3, 3):
        unit = np.outer(np.eye(3)[i], np.eye(3)[j])
        assert work.scores.scatter[pair(i, j)].sum() == slope(scatter=unit + unit.T, step=1e-8)
