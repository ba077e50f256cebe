"""What one block does: search, borrow boundary points, search again, and reduce its edges.

DistinctPoints are numbered over the whole catalogue, block after block.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from astrolink_cli.arrays import Array, Floats, Ints
from astrolink_cli.clustering.aggregation.basins import Edges, find_basins
from astrolink_cli.clustering.aggregation.ranking import densest_first, highest_first
from astrolink_cli.clustering.density.balloon import Densities, density_from
from astrolink_cli.clustering.density.distinct_points import DistinctPoints
from astrolink_cli.clustering.density.neighbourhood import Neighbourhood
from astrolink_cli.clustering.density.search_choice import exact_search
from astrolink_cli.neighbours.boundary import Balls, balls_touching, points_within
from astrolink_cli.neighbours.fingerprints import fingerprints
from astrolink_cli.neighbours.tree import build_tree, coordinates
from astrolink_cli.neighbours.union_find import connect
from astrolink_cli.runtime.threads import each_chunk, inverse


class Loan(NamedTuple):
    """DistinctPoints that one block lends to another."""

    points: Floats  # [point, feature]
    numbers: Ints
    counts: Ints | None
    weights: Floats | None


class Searched(NamedTuple):
    """A block with its loans. What `densities` says of a borrowed point means nothing."""

    distinct: DistinctPoints
    densities: Densities
    numbers: Ints
    own: Ints  # where the block's own points lie
    borrowed: Ints  # and the others, loan after loan


class Reduced(NamedTuple):
    """For the block's own points."""

    log_density: Floats
    inverse_dimension: Floats
    farthest: Ints
    ties: Array
    uphill: Ints
    saddles: Edges


def search_radii(k_den: int, distinct: DistinctPoints) -> Floats:
    """Squared, and within the block alone. Borrowed points can only shrink them."""
    if len(distinct) < k_den:
        return np.full(len(distinct), np.inf)
    find = exact_search(distinct, k_den)
    radii = each_chunk(lambda a, b: find(a, b).squared_distances[:, -1].copy(), len(distinct), 2048)
    return np.concatenate(radii)


def request(box: Floats, distinct: DistinctPoints, radii: Floats) -> Balls:
    return balls_touching(distinct.tree, radii, box, distinct.periods)


def lend(k_den: int, first: int, distinct: DistinctPoints, balls: Balls) -> Loan:
    return _loan(first, distinct, points_within(distinct.tree, balls, k_den, distinct.periods))


def search_with_loans(
    near: Neighbourhood, first: int, own: DistinctPoints, *loans: Loan
) -> Searched:
    points, numbers, counts, weights = _joined([_loan(first, own, np.arange(len(own))), *loans])
    tree = build_tree(points.T)
    del points
    distinct = DistinctPoints(
        tree,
        own.periods,
        fingerprints(tree.leaves, len(numbers)),
        tree.source,
        _at(counts, tree.source),
        _at(weights, tree.source),
    )
    densities = density_from(distinct, exact_search(distinct, near.k_den), *near)
    position = inverse(tree.source)
    return Searched(
        distinct, densities, numbers[tree.source], position[: len(own)], position[len(own) :]
    )


def density_of(first: int, lender: Searched, numbers: Ints) -> Floats:
    return lender.densities.log_density[lender.own[numbers - first]]


def reduce(block: Searched, *borrowed_densities: Floats) -> Reduced:
    """A borrowed point links to nothing, so it tops a basin here. That only keeps spare edges."""
    distinct, densities, numbers, own, borrowed = block
    densities = densities._replace(
        log_density=densities.log_density.copy(), links=densities.links.copy()
    )
    densities.log_density[borrowed] = np.concatenate([[], *borrowed_densities])
    densities.links[borrowed] = borrowed[:, None]
    uphill, basin, saddles = find_basins(distinct, densities)
    saddles = highest_first(
        saddles, inverse(densest_first(densities.log_density, distinct.ties)), distinct.ties
    )
    needed = connect(int(basin.max()) + 1, basin[saddles.low], basin[saddles.high])[1]
    low, high, lengths = saddles.picked(np.flatnonzero(needed))
    return Reduced(
        densities.log_density[own],
        densities.inverse_dimension[own],
        numbers[densities.farthest[own]],
        distinct.ties[own],
        np.where(uphill[own] < 0, -1, numbers[uphill[own]]),
        Edges(numbers[low], numbers[high], lengths),
    )


def join_columns(columns: Sequence[Array | None], sizes: Sequence[int]) -> Any:
    """Blocks without copies have no counts or weights. Beside others, theirs are ones."""
    present = next((column for column in columns if column is not None), None)
    if present is None:
        return None
    filled = zip(columns, sizes, strict=True)
    return np.concatenate([np.ones(n, present.dtype) if c is None else c for c, n in filled])


def _joined(loans: list[Loan]) -> Loan:
    sizes = [len(loan.numbers) for loan in loans]
    return Loan._make(join_columns(columns, sizes) for columns in zip(*loans, strict=True))


def _loan(first: int, distinct: DistinctPoints, positions: Ints) -> Loan:
    return Loan(
        coordinates(distinct.tree, positions),
        (first + positions).astype(np.int32),
        _at(distinct.counts, positions),
        _at(distinct.weights, positions),
    )


def _at(column: Array | None, positions: Ints) -> Array | None:
    return None if column is None else column[positions]
