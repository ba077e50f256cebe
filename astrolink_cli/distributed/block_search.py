"""What one block does: search, borrow boundary points, search again, and reduce its edges.

Sites are numbered over the whole catalogue, block after block.
"""

from typing import NamedTuple

import numpy as np

from astrolink_cli.arrays import Array, Floats, Ints
from astrolink_cli.clustering.density import Field, estimate_field, exact_finder
from astrolink_cli.clustering.forest import Edges, find_forest
from astrolink_cli.clustering.ranking import densest_first, highest_first
from astrolink_cli.clustering.sites import Sites, fingerprints
from astrolink_cli.neighbours.boundary import Balls, balls_touching, points_within
from astrolink_cli.neighbours.tree import build_tree, coordinates
from astrolink_cli.neighbours.union_find import connect
from astrolink_cli.threads import each_chunk, put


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


def lend(first: int, sites: Sites, balls: Balls) -> Loan:
    return _loan(first, sites, points_within(sites.tree, balls, sites.periods))


def search_with_loans(
    kernel: tuple[int, int, float], first: int, own: Sites, *loans: Loan
) -> Searched:
    parts = [_loan(first, own, np.arange(len(own))), *loans]
    tree = build_tree(np.concatenate([part.points for part in parts]).T)

    def joined(name: str, dtype: type) -> Array | None:
        columns = [getattr(part, name) for part in parts]
        if all(column is None for column in columns):
            return None
        filled = (
            np.ones(len(p.numbers)) if c is None else c for p, c in zip(parts, columns, strict=True)
        )
        return np.concatenate(list(filled)).astype(dtype)[tree.source]

    ties, numbers = (
        fingerprints(tree.leaves, len(tree.source)),
        np.concatenate([p.numbers for p in parts]),
    )
    sites = Sites(
        tree, own.periods, ties, tree.source, joined("counts", np.int32), joined("weights", float)
    )
    del parts
    field = estimate_field(sites, exact_finder(sites, kernel[0]), *kernel)
    position = _inverse(tree.source)
    return Searched(sites, field, numbers[tree.source], position[: len(own)], position[len(own) :])


def density_of(first: int, lender: Searched, loan: Loan) -> Floats:
    return lender.field.log_density[lender.own[loan.numbers - first]]


def reduce(block: Searched, *borrowed_densities: Floats) -> Reduced:
    """A borrowed site links to nothing, so it tops a basin here. That can only keep spare edges."""
    sites, field, numbers, own, borrowed = block
    field = field._replace(log_density=field.log_density.copy(), links=field.links.copy())
    field.log_density[borrowed] = np.concatenate([[], *borrowed_densities])
    field.links[borrowed] = borrowed[:, None]
    uphill, basin, saddles = find_forest(sites, field)
    saddles = highest_first(
        saddles, _inverse(densest_first(field.log_density, sites.ties)), sites.ties
    )
    needed = connect(int(basin.max()) + 1, basin[saddles.low], basin[saddles.high])[1]
    low, high, lengths = (column[needed] for column in saddles)
    return Reduced(
        field.log_density[own],
        field.inverse_dimension[own],
        numbers[field.farthest[own]],
        sites.ties[own],
        np.where(uphill[own] < 0, -1, numbers[uphill[own]]),
        Edges(numbers[low], numbers[high], lengths),
    )


def _loan(first: int, sites: Sites, positions: Ints) -> Loan:
    counts, weights = (None if c is None else c[positions] for c in (sites.counts, sites.weights))
    numbers = (first + positions).astype(np.int32)
    return Loan(coordinates(sites.tree, positions), numbers, counts, weights)


def _inverse(order: Ints) -> Ints:
    return put(np.empty_like(order), order, np.arange(len(order), dtype=order.dtype))
