"""The fast pipeline against the plain one."""

import numpy as np
import pytest
from scipy import stats

from astrolink_cli import find_clusters
from astrolink_cli.clustering.density.neighbourhood import automatic_k_link
from astrolink_cli.clustering.judges.paper import beta_model
from tests.clustering.twin import Twin


@pytest.mark.parametrize(
    "seed", [*range(5), *(pytest.param(n, marks=pytest.mark.slow) for n in range(5, 24))]
)
def test_same_ordering_groups_and_clusters(seed):
    random = np.random.default_rng(seed)
    features, k_den = int(random.integers(1, 6)), int(random.integers(5, 14))
    k_link, h_style = int(random.integers(3, k_den + 1)), seed % 2
    points = random.normal(size=(420, features)) + 4 * random.integers(0, 3, (420, features)) - 4
    if seed % 3 == 1:  # ties and copies
        points = np.round(points * 2 ** (6 - features)) / 2 ** (6 - features)
        points[:30] = points[0]
    weights = random.integers(1, 4, 420).astype(float) if seed % 4 == 2 else None
    period = 8.0 if seed % 5 == 3 else None
    points = points % period if period else points
    twin = Twin(points, k_den, k_link, features, weights, period)
    result = find_clusters(
        points,
        scale="none",
        k_den=k_den,
        k_link=k_link,
        weights=weights,
        periodic=period,
        noise_model="paper",
        significance=0.8,
        h_style=h_style,
    )

    np.testing.assert_array_equal(points[result.ordering], twin.ordered_points())
    np.testing.assert_allclose(
        result.log_density, [twin.density[row] for row in twin.rows], atol=1e-12
    )
    groups, expected = result.structure.groups, np.array(twin.groups())
    for column, name in enumerate(("start", "split", "end", "larger_prominence", "prominence")):
        np.testing.assert_allclose(groups[name], expected[:, column], atol=1e-12)
    if len(beta_model.usable(groups["prominence"])) < beta_model.FEWEST_GROUPS:
        assert "fit failed" in result.warnings[-1]
        return
    fit = beta_model.fit(groups["prominence"])
    clusters = twin.clusters(
        lambda p: stats.norm.ppf(stats.beta.cdf(p, fit.a, fit.b)) >= 0.8, h_style
    )
    assert {c["id"].decode(): (c["start"], c["end"]) for c in result.clusters} == clusters
    for row, (start, end) in enumerate(clusters.values()):
        assert (result.labels[result.ordering[start:end]] >= row).all()
        assert (result.labels == row).sum() <= end - start


@pytest.mark.parametrize(
    ("k_den", "dimensions", "expected"),
    [(20, 1, 19), (20, 2, 9), (20, 3, 8), (20, 6, 7), (5, 3, 5)],
)
def test_automatic_k_link(k_den, dimensions, expected):
    assert automatic_k_link(k_den, dimensions) == expected
