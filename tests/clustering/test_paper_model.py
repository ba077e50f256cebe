import numpy as np
import pytest
from scipy import optimize, special, stats

from astrolink_cli import find_clusters
from astrolink_cli.clustering.judges.paper.beta_model import BetaModel, fit
from tests.fields import blobs

pytestmark = pytest.mark.slow


def plain_cost(values, a, b, cut):
    height = stats.beta.pdf(cut, a, b)
    density = np.where(values < cut, stats.beta.pdf(values, a, b), height)
    return -np.log(density / (stats.beta.cdf(cut, a, b) + height * (1 - cut))).sum()


def test_the_fit_recovers_the_noise_and_separates_the_outliers(random):
    noise, outliers = random.beta(2, 60, 3000), random.uniform(0.3, 0.9, 20)
    model = fit(np.concatenate([noise, outliers, [0, -0.1, 1]]))
    assert (model.a, model.b) == pytest.approx((2, 60), rel=0.1)
    assert np.quantile(noise, 0.99) < model.cut < outliers.min()
    assert stats.kstest(model.significance(noise), "norm").pvalue > 0.01
    assert stats.kstest(BetaModel(2, 80, 0.5).significance(noise), "norm").pvalue < 1e-6


@pytest.mark.parametrize("seed", range(3))
def test_no_other_start_finds_a_better_fit(seed):
    random = np.random.default_rng(seed)
    values = np.concatenate([random.beta(1.5, 25, 150), random.uniform(0.1, 0.7, 6)])
    model, bounds = fit(values), [(1, 50), (1, 500), (0.02, 0.99)]
    with np.errstate(all="ignore"):
        rivals = [
            optimize.minimize(
                lambda p: plain_cost(values, *p), [2, 20, cut], method="Nelder-Mead", bounds=bounds
            ).fun
            for cut in (0.05, 0.1, 0.2, 0.4, 0.8)
        ]
    assert plain_cost(values, model.a, model.b, model.cut) <= min(rivals) + 0.01


def test_significance_stays_finite_and_ordered_beyond_38_sigma():
    prominences = np.linspace(0.01, 0.999, 300)
    sigma = BetaModel(2, 2000, 0.1).significance(prominences)
    exact_log_tail = 2000 * np.log1p(-prominences) + np.log1p(2000 * prominences)  # for a = 2
    np.testing.assert_allclose(sigma, -special.ndtri_exp(exact_log_tail), rtol=1e-9)
    assert sigma[-1] > 100


@pytest.mark.parametrize("noise_model", ["paper", "calibrated"])
@pytest.mark.parametrize(("h_style", "ids"), [(1, [b"1", b"1-1", b"1-2"]), (0, [b"1", b"1-1"])])
def test_the_two_gaussians_of_the_papers_figure(noise_model, h_style, ids, random):
    points, _ = blobs([[-3], [3]], 5000, random)
    clusters = find_clusters(points, noise_model=noise_model, h_style=h_style).clusters
    assert clusters["id"].tolist() == ids
    np.testing.assert_allclose(np.abs(clusters["centre"][1:]), 3, atol=0.1)
    assert (clusters["size"][1:] > 4700).all()


def test_warns_of_few_groups_and_of_a_failed_fit(random):
    few, none = (find_clusters(random.random((n, 2)), noise_model="paper") for n in (400, 25))
    assert "groups inform the paper's fit" in few.warnings[0]
    assert "fit failed" in none.warnings[0]
    assert len(none.clusters) == 1
