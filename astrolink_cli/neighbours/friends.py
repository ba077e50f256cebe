"""Friends-of-friends groups, by a union-find over the tree. No list of pairs is ever made."""

from typing import NamedTuple

import numpy as np

from astrolink_cli.arrays import Floats, Ints, int64
from astrolink_cli.kernels import helper, kernel
from astrolink_cli.kernels.lanes import at_most, lowest_bit
from astrolink_cli.neighbours.distances import leaf_to_box, point_to_leaf
from astrolink_cli.neighbours.tree import LEAF, STACK_DEPTH, Tree, occupied
from astrolink_cli.neighbours.union_find import find, flatten, join
from astrolink_cli.runtime.threads import each_chunk, put

_CHUNK_LEAVES = 2048


class _Sets(NamedTuple):
    leader: Ints  # for each position
    united: Ints  # for each node: 1 once all its points are known to be in one group


def friend_groups(tree: Tree, length: float, periods: Floats | None = None) -> Ints:
    """For each input point, a number that it shares with those it is linked to, however far."""
    count, leaves = len(tree.source), len(tree.leaves)
    sets = _Sets(np.arange(count, dtype=np.int32), np.zeros(len(tree.right), np.uint8))

    def link(start: int, stop: int, others: tuple[int, int]) -> None:
        stack = np.empty(STACK_DEPTH, np.int64)
        _link(tree, periods, float(length) ** 2, start, stop, others, sets, stack)

    # Chunks share no point, so they need no lock. The few links between them follow in turn.
    each_chunk(lambda start, stop: link(start, stop, (start, stop)), leaves, _CHUNK_LEAVES)
    for start in range(_CHUNK_LEAVES, leaves, _CHUNK_LEAVES):
        link(start, min(start + _CHUNK_LEAVES, leaves), (0, start))
    return put(np.empty(count, np.int32), tree.source, flatten(sets.leader))


@kernel
def _link(
    tree: Tree,
    periods: Floats | None,
    reach: float,
    start: int,
    stop: int,
    others: tuple[int, int],
    sets: _Sets,
    stack: Ints,
) -> None:
    """Link each leaf of `start:stop` to itself and to the leaves before it, among `others`."""
    for home in range(start, stop):
        low, high = others[0], min(others[1], home + 1)
        stack[0], depth, own = 0, 1, -1
        if home >= high and _is_one_group(tree, home, sets.leader):
            own = home * LEAF
        while depth:
            depth -= 1
            node = stack[depth]
            first, end = int64(tree.spans[node, 0]), int64(tree.spans[node, 1])
            if first >= high or end <= low:
                continue
            united = low <= first and end <= high and _is_united(tree, node, sets)
            if united and own >= 0 and find(sets.leader, own) == find(sets.leader, first * LEAF):
                continue
            near = at_most(leaf_to_box(tree.leaves, home, tree, node, periods), reach) & occupied(
                tree, home
            )
            if near and tree.right[node]:
                stack[depth], stack[depth + 1] = node + 1, tree.right[node]
                depth += 2
            elif near:
                _link_leaves(tree, periods, reach, home, near, first, united, sets.leader)
                if not united and _is_one_group(tree, first, sets.leader):
                    sets.united[node] = 1
                if own < 0 and sets.united[node] and _is_one_group(tree, home, sets.leader):
                    own = home * LEAF


@helper
def _link_leaves(
    tree: Tree,
    periods: Floats | None,
    reach: float,
    home: int,
    queries: int,
    leaf: int,
    united: bool,
    leader: Ints,
) -> None:
    while queries:
        lane = lowest_bit(queries)
        queries &= queries - 1
        distances = point_to_leaf(tree.leaves, home * LEAF + lane, tree.leaves, leaf, periods)
        hits = at_most(distances, reach) & ((1 << lane) - 1 if leaf == home else -1)
        while hits:
            join(leader, home * LEAF + lane, leaf * LEAF + lowest_bit(hits))
            hits = 0 if united else hits & (hits - 1)


@helper
def _is_united(tree: Tree, node: int, sets: _Sets) -> bool:
    right = tree.right[node]
    if right and not sets.united[node] and sets.united[node + 1] and sets.united[right]:
        first, second = tree.spans[node, 0] * LEAF, tree.spans[right, 0] * LEAF
        sets.united[node] = find(sets.leader, first) == find(sets.leader, second)
    return sets.united[node] != 0


@helper
def _is_one_group(tree: Tree, leaf: int, leader: Ints) -> bool:
    group = find(leader, leaf * LEAF)
    for position in range(leaf * LEAF + 1, min((leaf + 1) * LEAF, len(leader))):
        if find(leader, position) != group:
            return False
    return True
