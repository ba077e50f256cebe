import numpy as np
import pytest
from scipy import stats

from astrolink_cli import find_clusters
from astrolink_cli.clustering.significance import calibrated_model
from tests.fields import found_and_false, rich_field


def test_many_groups_do_not_silence_each_other(random):
    points, truth = rich_field(300, random)
    result = find_clusters(points, k_den=10)
    found, false = found_and_false(result, truth)
    assert found > 285
    assert false < 0.05
    assert len(result.extract(false_share=0.3).clusters) > len(result.clusters)


def test_saddles_alone_find_most_groups_under_k_den(random):
    points, truth = rich_field(200, random, sizes=(12, 18), width=0.004)
    result = find_clusters(points, counts=False)
    assert found_and_false(result, truth)[0] > 140


def test_the_chance_of_a_gap_is_a_beta_tail():
    gap = np.array([0.5, 2.0, 9.0])
    expected = stats.beta.logcdf(np.exp(-gap * sum(1 / j for j in range(10, 19))), 10, 9)
    assert calibrated_model._gap_log_chance(gap, 20) == pytest.approx(expected + np.log(3))
