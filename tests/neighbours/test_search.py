import numpy as np
import pytest

from astrolink_cli.kernels import kernel, lanes
from astrolink_cli.kernels.dispatch import KERNELS
from astrolink_cli.kernels.lanes import at_most, load_narrow, load_wide, store
from astrolink_cli.neighbours.grids import grids_of, half_of_pair, step_error, to_boxes, to_points
from astrolink_cli.neighbours.products import ProductSearch
from astrolink_cli.neighbours.search import USUAL_FEATURES, USUAL_K, TreeSearch
from astrolink_cli.neighbours.tree import LEAF, build_tree, coordinates
from astrolink_cli.runtime.threads import using_threads

SHAPES = {
    "gaussian": lambda r, d, n: r.normal(size=(d, n)),
    "lattice": lambda r, d, n: r.integers(0, 5, (d, n)).astype(float),
    "sorted": lambda r, d, n: np.sort(r.random((d, n))),
    "cusp": lambda r, d, n: r.normal(size=(d, n)) * r.random(n) ** 20,
    "tiny clump far out": lambda r, d, n: (
        1e4 + r.random((d, n)) * np.where(np.arange(n) % 2, 1e-8, 1)
    ),
}


@pytest.fixture(autouse=True)
def screen_small_trees_too(monkeypatch):
    monkeypatch.setattr("astrolink_cli.neighbours.search.WORTH_SCREENING", 0)


def brute_force(points, ties, k, periods=None, rows=slice(None)):
    total = np.zeros((len(points[rows]), len(points)))
    for feature, column in enumerate(points.T):
        gap = np.abs(column[rows, None] - column)
        total += (gap if periods is None else np.minimum(gap, periods[feature] - gap)) ** 2
    others = np.arange(len(points))[rows, None] != np.arange(len(points))
    nearest = np.lexsort((np.broadcast_to(ties, total.shape), others, total))[:, :k]
    return nearest, np.take_along_axis(total, nearest, axis=1)


def check_against_brute_force(features, k, random, periods=None):
    tree, count = build_tree(features), features.shape[1]
    points = coordinates(tree, np.arange(count))
    np.testing.assert_array_equal(points, features.T[tree.source])
    ties = random.permutation(count).astype(np.uint64)
    found = TreeSearch(tree, ties, periods).of_range(k, 0, count)
    positions, distances = brute_force(points, ties, k, periods)
    np.testing.assert_array_equal(found.squared_distances, distances)
    np.testing.assert_array_equal(found.positions, positions)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(
    ("features", "count", "k"),
    [
        (1, 500, 20),
        (2, 33, 33),
        (3, 700, 20),
        (3, 5, 2),
        (5, 400, 20),
        (6, 640, 8),
        (8, 450, 100),
        (40, 300, 24),
    ],
)
def test_equals_brute_force(shape, features, count, k, random):
    check_against_brute_force(SHAPES[shape](random, features, count), k, random)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("features", USUAL_FEATURES)
def test_the_code_for_large_trees_equals_brute_force(shape, features, random, monkeypatch):
    monkeypatch.setattr("astrolink_cli.neighbours.search.WORTH_COMPILING", 0)
    check_against_brute_force(SHAPES[shape](random, features, 700), USUAL_K, random)


@pytest.mark.parametrize("periods", [[1.0], [1.0, np.inf], [1.0, 1.0, 1.0]])
@pytest.mark.parametrize("steps", [8, 2**40])
def test_periodic_search_equals_brute_force(periods, steps, random):
    features = random.integers(0, steps, (len(periods), 600)) / steps
    check_against_brute_force(features, 20, random, np.array(periods))


def check_some_rows(features, k, random, periods=None):
    """The whole tree is searched, so that the rows meet many branches, each with its own grid."""
    tree, count = build_tree(features), features.shape[1]
    ties, rows = random.permutation(count).astype(np.uint64), random.integers(count, size=120)
    search = TreeSearch(tree, ties, periods)
    expected = brute_force(coordinates(tree, np.arange(count)), ties, k, periods, rows)
    together = [part[rows] for part in search.of_range(k, 0, count)]
    for found in (together, search.of_positions(k, rows.astype(np.int32))):
        assert all(map(np.array_equal, found, expected))


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("features", "k"), [(1, 20), (2, 70), (3, 20), (7, 20)])
@pytest.mark.parametrize("scale", [1e-160, 1.0, 1e100])
def test_a_tree_of_many_branches_equals_brute_force(shape, features, k, scale, random):
    check_some_rows(SHAPES[shape](random, features, 5000) * scale, k, random)


@pytest.mark.parametrize("features", [1, 2, 3])
@pytest.mark.parametrize("power", [1, 12])
def test_grids_in_a_periodic_box_equal_brute_force(features, power, random):
    """The higher power crowds the points about the box's corners."""
    points = (random.uniform(-1, 1, (features, 20_000)) ** (2 * power - 1) / 2) % 1.0
    check_some_rows(points, 20, random, np.ones(features))


@pytest.mark.parametrize("periods", [None, np.ones(3)])
def test_a_search_as_plain_python_finds_the_same(periods, random, monkeypatch):
    tree, some = build_tree(random.random((3, 2 * LEAF * LEAF))), np.arange(9, dtype=np.int32)

    def found():
        search = TreeSearch(tree, periods=periods)
        return *search.of_range(20, 0, 2 * LEAF), *search.of_positions(40, some)

    compiled = found()
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    for runners in KERNELS.values():
        for layout in list(runners):
            monkeypatch.delitem(runners, layout)
    try:
        assert all(map(np.array_equal, found(), compiled))
    finally:
        for runners in KERNELS.values():
            runners.clear()


@pytest.mark.parametrize("features", [1, 2, 5, 8, 41])
def test_a_grid_is_wrong_by_no_more_than_it_says_even_from_its_corners(features, random):
    tree = build_tree(random.random((features, 3 * LEAF)))
    grids, points = grids_of(tree), coordinates(tree, np.arange(3 * LEAF))
    step, reach = grids.steps[0], grids.half_box + grids.margin - 1
    for offsets in [*random.choice([-reach, reach], (9, features)), np.zeros(features)]:
        pairs = np.zeros(((features + 1) // 2, 1), np.int32)
        for feature, offset in enumerate(offsets):
            pairs[feature // 2] |= half_of_pair(offset, feature)
        true = np.linalg.norm(points - grids.centres[0] - offsets * step, axis=1).reshape(3, LEAF)
        coarse = np.array([to_points(grids, leaf, pairs, 0) for leaf in range(3)])
        assert abs(np.sqrt(coarse) * step - true).max() < step_error(grids, 0)
        assert (to_boxes(grids, 0, pairs, 0)[:3] <= coarse.min(axis=1)).all()


@pytest.mark.parametrize("shape", SHAPES)
def test_a_large_tree_keeps_every_point_inside_its_boxes(shape, random):
    features = SHAPES[shape](random, 3, 30_011)
    with using_threads(3):
        tree = build_tree(features)
    points = features.T[tree.source]
    assert np.array_equal(np.sort(tree.source), np.arange(30_011))
    for node, (first, end) in enumerate(tree.spans):
        inside = points[first * LEAF : end * LEAF]
        assert np.array_equal(tree.boxes[node].T, [inside.min(axis=0), inside.max(axis=0)])
        if right := tree.right[node]:
            assert tree.boxes[node + 1, tree.axis[node], 1] <= tree.boxes[right, tree.axis[node], 0]


def test_a_tree_refuses_nan():
    with pytest.raises(ValueError, match="finite"):
        build_tree(np.array([[0.0, np.nan]]))


def every_vector_step(values, reals, wholes, gaps, shorts):
    store(shorts, 0, lanes.excess(load_wide(shorts, 0), np.int16(-20_000)))
    first, second = load_wide(values, 0), load_wide(values, 32)
    store(
        reals, 0, lanes.minimum(first, second) * 2.0 - lanes.maximum(first, 0.5) + lanes.wide(1.0)
    )
    store(reals, 32, lanes.shift_in(lanes.narrow(3.0), load_narrow(values, 5)))
    reals[40], reals[41] = lanes.least(first), lanes.greatest(first)
    reals[42] = lanes.from_single_bits(lanes.single_bits(values[0]) + 1)
    wholes[3] = at_most(lanes.ordinals(lanes.to_single(first)), np.int32(0x3F000000))
    wholes[4] = lanes.as_bits(values[1])
    pairs = lanes.to_whole(first * 9000.0) | lanes.to_whole(second * 9000.0) << np.int32(16)
    held = lanes.held_between(np.int32(0x10001000), pairs & np.int32(0x0FFF0FFF), pairs)
    store(gaps, 0, lanes.squared_gaps(np.int32(0x00300700), held) + pairs)
    bits = at_most(first, second)
    wholes[0], wholes[1], wholes[2] = bits, lanes.lowest_bit(bits), lanes.bit_count(bits)


def test_compiled_vector_steps_equal_their_plain_definitions(random):
    values, shorts = random.random(64), random.integers(-32_768, 32_768, 32, np.int16)
    plain, fast = (
        (np.zeros(43), np.zeros(5, np.int64), np.zeros(32, np.int32), shorts.copy())
        for _ in range(2)
    )
    every_vector_step(values, *plain)
    kernel(every_vector_step)(values, *fast)
    for expected, found in zip(plain, fast, strict=True):
        np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize("period", [None, 1.0])
def test_a_search_from_other_points_equals_a_scan(random, period):
    points, queries = random.random((3, 900)), random.random((3, 70))
    tree = build_tree(points)
    found = TreeSearch(tree, periods=period and np.ones(3)).of_points(9, queries)
    gaps = abs(queries[:, :, None] - points[:, None])
    squared = (np.minimum(gaps, (period or np.inf) - gaps) ** 2).sum(axis=0)
    assert np.array_equal(tree.source[found.positions], squared.argsort(axis=1)[:, :9])


@pytest.mark.parametrize("kind", ["plain", "lattice", "far", "wild", "tiny"])
def test_products_find_what_the_tree_finds(kind, random):
    points = random.normal(size=(14, 1300))
    points = {
        "lattice": points.round().clip(0, 1),
        "far": points + 1e4 * random.integers(2, size=1300),
        "wild": points * np.where(np.arange(1300) == 7, 1e40, 1),
        "tiny": points * 1e-100,
    }.get(kind, points)
    tree, ties = build_tree(points), random.permutation(1300).astype(np.uint64)
    search = TreeSearch(tree, ties)
    found, expected = ProductSearch(search, 9)(32, 1300), search.of_range(9, 32, 1300)
    assert all(map(np.array_equal, found, expected))


@pytest.mark.parametrize("scale", [1e-100, 1.0, 1e100])
def test_other_points_find_all_within_their_limits(scale, random):
    points, asking = random.normal(size=(2, 3, 400)) * scale
    tree, limits = build_tree(points), random.choice([0, 0.1, 1, np.inf], 400) * scale**2
    found = TreeSearch(tree).of_points(7, asking, limits)
    squared = np.square(asking[:, :, None] - points[:, None, tree.source]).sum(axis=0)
    within = np.sort(squared)[:, :7] <= limits[:, None]
    assert np.array_equal(found.positions[within], np.argsort(squared)[:, :7][within])
