"""What one block does: search, borrow boundary points, search again, and reduce its edges.

Sites are numbered over the whole catalogue, block after block.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from astrolink_cli.arrays import Array, Floats, Ints
from astrolink_cli.clustering.density import Field, estimate_field, exact_finder
from astrolink_cli.clustering.forest import Edges, find_forest
from astrolink_cli.clustering.ranking import densest_first, highest_first
from astrolink_cli.clustering.sites import Sites, fingerprints
from astrolink_cli.neighbours.boundary import Balls, balls_touching, points_within
from astrolink_cli.neighbours.tree import build_tree, coordinates
from astrolink_cli.neighbours.union_find import connect
from astrolink_cli.threads import each_chunk, inverse


class Loan(NamedTuple):
    """Sites that one block lends to another."""

    points: Floats  # [site, feature]
    numbers: Ints
    counts: Ints | None
    weights: Floats | None


class Searched(NamedTuple):
    """A block with its loans. What the field says of a borrowed site means nothing."""

    sites: Sites
    field: Field
    numbers: Ints
    own: Ints  # where the block's own sites lie
    borrowed: Ints  # and the others, loan after loan


class Reduced(NamedTuple):
    """For the block's own sites."""

    log_density: Floats
    inverse_dimension: Floats
    farthest: Ints
    ties: Array
    uphill: Ints
    saddles: Edges


def search_radii(k_den: int, sites: Sites) -> Floats:
    """Squared, and within the block alone. Borrowed points can only shrink them."""
    if len(sites) < k_den:
        return np.full(len(sites), np.inf)
    find = exact_finder(sites, k_den)
    radii = each_chunk(lambda a, b: find(a, b).squared_distances[:, -1].copy(), len(sites), 2048)
    return np.concatenate(radii)


def request(box: Floats, sites: Sites, radii: Floats) -> Balls:
    return balls_touching(sites.tree, radii, box, sites.periods)


def lend(k_den: int, first: int, sites: Sites, balls: Balls) -> Loan:
    return _loan(first, sites, points_within(sites.tree, balls, k_den, sites.periods))


def search_with_loans(
    kernel: tuple[int, int, float], first: int, own: Sites, *loans: Loan
) -> Searched:
    points, numbers, counts, weights = _joined([_loan(first, own, np.arange(len(own))), *loans])
    tree = build_tree(points.T)
    del points
    sites = Sites(
        tree,
        own.periods,
        fingerprints(tree.leaves, len(numbers)),
        tree.source,
        _at(counts, tree.source),
        _at(weights, tree.source),
    )
    field = estimate_field(sites, exact_finder(sites, kernel[0]), *kernel)
    position = inverse(tree.source)
    return Searched(sites, field, numbers[tree.source], position[: len(own)], position[len(own) :])


def density_of(first: int, lender: Searched, numbers: Ints) -> Floats:
    return lender.field.log_density[lender.own[numbers - first]]


def reduce(block: Searched, *borrowed_densities: Floats) -> Reduced:
    """A borrowed site links to nothing, so it tops a basin here. That can only keep spare edges."""
    sites, field, numbers, own, borrowed = block
    field = field._replace(log_density=field.log_density.copy(), links=field.links.copy())
    field.log_density[borrowed] = np.concatenate([[], *borrowed_densities])
    field.links[borrowed] = borrowed[:, None]
    uphill, basin, saddles = find_forest(sites, field)
    saddles = highest_first(
        saddles, inverse(densest_first(field.log_density, sites.ties)), sites.ties
    )
    needed = connect(int(basin.max()) + 1, basin[saddles.low], basin[saddles.high])[1]
    low, high, lengths = saddles.picked(np.flatnonzero(needed))
    return Reduced(
        field.log_density[own],
        field.inverse_dimension[own],
        numbers[field.farthest[own]],
        sites.ties[own],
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


def _loan(first: int, sites: Sites, positions: Ints) -> Loan:
    return Loan(
        coordinates(sites.tree, positions),
        (first + positions).astype(np.int32),
        _at(sites.counts, positions),
        _at(sites.weights, positions),
    )


def _at(column: Array | None, positions: Ints) -> Array | None:
    return None if column is None else column[positions]
