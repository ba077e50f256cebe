"""From the smallest up, each set of rows is a leaf, a parent, or one cluster with a child."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from astrolink_cli.clustering.findings import CELL
from astrolink_cli.clustering.hierarchy.refusals import Refusals
from astrolink_cli.clustering.hierarchy.row_sets import RowSet, dense_half
from astrolink_cli.clustering.sameness import are_one, holds
from astrolink_cli.clustering.structure import Structure

# All three were chosen on the catalogues of `tests/benchmarks/real_groups.py`.
_LEAST_HEIGHT = 2.0  # in ln(density) over its saddle, from which a stretch's fringe is no field
_NO_FRINGE = 0.8  # of a stretch's rows: a ball with so many leaves only the group's own outskirts
_MOST_BETWEEN = 0.75  # of an association's rows, that are in none of its children


def form_families(sets: list[RowSet], structure: Structure, refusals: Refusals) -> None:
    """Fill in the children. The first set is the root, and only its descendants are clusters."""
    turns = sorted(sets, key=_turn, reverse=True)[::-1]  # ties go to the later, inner one
    rank = {row_set: turn for turn, row_set in enumerate(turns)}
    waiting = defaultdict[RowSet, list[RowSet]](list)  # for each, the orphans that it holds
    for outer in turns:
        outer.children = waiting.pop(outer, [])
        if outer is sets[0]:
            break
        stands = outer.cluster.is_given or _stands(outer, structure, refusals)
        for orphan in [outer] if stands else outer.children:
            waiting[_next_holder(orphan, rank, rank[outer])].append(orphan)


def _turn(row_set: RowSet) -> tuple[bool, int, bool]:
    return row_set.cluster.is_given, row_set.size, row_set.whole < 0


def _next_holder(orphan: RowSet, rank: dict[RowSet, int], now: int) -> RowSet:
    """Of those that hold it, the next to have its turn. The root holds all, and is the last."""
    stretch = orphan.holding_stretch
    while stretch and rank[stretch] <= now:
        stretch = stretch.holding_stretch
    assert stretch
    later = [holder for holder in orphan.holding_lists if rank[holder] > now]
    return min([stretch, *later], key=rank.__getitem__)


def _stands(outer: RowSet, structure: Structure, refusals: Refusals) -> bool:
    """If it does, it has taken the place of any child that was the same cluster."""
    children = outer.children
    while inner := _same_child(outer, structure):
        is_better = _outlines_better(outer, inner, structure)
        if (
            len(outer.children) > 1
            and not outer.is_fit
            and (is_better or _is_association(outer, inner))
        ):
            break
        if not is_better:
            if outer.children is children:
                return False
            break
        outer.children = [child for child in outer.children if child is not inner] + inner.children
    if _has_nothing_of_its_own(outer) or refusals.refuses(outer):
        outer.children = children
        return False
    outer.children = list(_without_pieces(outer.children, outer, refusals))
    return True


def _is_association(outer: RowSet, largest: RowSet) -> bool:
    """A few groups can lift a region of the field to the threshold. This is more than that."""
    is_surer = outer.cluster.significance > largest.cluster.significance
    return is_surer and len(outer.free_rows()) <= _MOST_BETWEEN * outer.size


def _has_nothing_of_its_own(outer: RowSet) -> bool:
    """The evidence of a count is its rows. If its children have nearly all, it is theirs."""
    if outer.is_stretch or outer.is_fit or not outer.children:
        return False
    return len(outer.free_rows()) < (1 - _NO_FRINGE) * outer.size


def _without_pieces(children: list[RowSet], outer: RowSet, refusals: Refusals) -> Iterator[RowSet]:
    for child in children:
        if refusals.is_piece(child, outer):
            yield from _without_pieces(child.children, outer, refusals)
        else:
            yield child


def _same_child(outer: RowSet, structure: Structure) -> RowSet | None:
    """Its largest child, if the two are one; or if its children are its dense half.

    The merge tree has told its own nodes apart already, and so has the mixture its fits.
    """
    if not outer.children:
        return None
    inner = max(outer.children, key=lambda child: child.size)
    if (inner.is_stretch and outer.is_stretch) or (inner.is_fit and outer.is_fit):
        return None
    if are_one(np.count_nonzero(outer.has(inner.rows)), inner.size, outer.size):
        return inner
    if outer.is_fit:  # its model can tell a piece of it from a child
        return None
    if outer.is_stretch and inner.cluster.shape == CELL:  # and the prior a fringe from a halo
        return None
    dense = dense_half(outer.rows, structure.density, outer.cluster.boundary)
    if len(outer.children) == 1 and not inner.is_fit and not inner.is_stretch:  # perhaps its cusp
        dense = dense[np.argsort(-structure.density[dense], kind="stable")[: inner.size]]
    in_children = len(np.setdiff1d(dense, outer.free_rows()))
    return inner if holds(in_children, len(dense)) else None


def _outlines_better(outer: RowSet, inner: RowSet, structure: Structure) -> bool:
    """A fit gives true odds. A stretch runs down to its saddle, so its fringe may be field."""
    if outer.is_fit != inner.is_fit:
        return outer.is_fit
    is_surer = outer.cluster.significance > inner.cluster.significance
    if not outer.is_stretch:
        return is_surer
    if not outer.cluster.boundary:  # a gap lies around it, and no field
        return True
    fringe = outer.free_rows()
    is_ball = not inner.cluster.shape
    if not len(fringe) or (inner.size >= _NO_FRINGE * outer.size and (is_ball or is_surer)):
        return True
    height = np.median(structure.density[fringe]) - outer.cluster.boundary
    return bool(height * structure.method.span > _LEAST_HEIGHT)
