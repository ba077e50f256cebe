import numpy as np
import pytest

from astrolink_cli.neighbours.search import TreeSearch
from astrolink_cli.neighbours.sparse import offsets_of
from astrolink_cli.neighbours.tree import build_tree

SIDE = 8.0
FIELDS = {
    "uniform": lambda random, shape: random.uniform(0, SIDE, shape),
    "lattice": lambda random, shape: random.integers(0, SIDE, shape).astype(float),
    "cusp": lambda random, shape: SIDE * random.random(shape) ** 40,
}


@pytest.mark.parametrize("field", FIELDS)
@pytest.mark.parametrize("is_periodic", [False, True])
@pytest.mark.parametrize(("features", "count", "k"), [(1, 5, 5), (3, 2000, 8), (6, 1500, 144)])
def test_neighbours_are_those_of_a_full_sort(random, field, is_periodic, features, count, k):
    points = FIELDS[field](random, (features, count))
    tree, periods = build_tree(points), np.full(features, SIDE) if is_periodic else None
    positions = random.integers(count, size=60, dtype=np.int32)
    found = TreeSearch(tree, periods=periods).of_positions(k, positions)
    offsets = offsets_of(tree, positions, found.positions, periods)
    for query, position in enumerate(positions):
        gaps = points - points[:, tree.source[position], None]
        gaps -= is_periodic * SIDE * np.sign(gaps) * (abs(gaps) > SIDE / 2)
        distances = sum(gaps**2)
        nearest = np.lexsort((np.arange(count) != tree.source[position], distances))[:k]
        assert tree.source[found.positions[query]].tolist() == nearest.tolist()
        assert found.squared_distances[query].tolist() == distances[nearest].tolist()
        assert offsets[query].tolist() == gaps.T[nearest].tolist()
