"""Which listed finding has the best claim to each row."""

from typing import NamedTuple

import numpy as np

from astrolink_cli.arrays import Array, Flags, Floats, Ints

SMALLEST_CLUSTER = 3


class Claims(NamedTuple):
    """An entry for each row that has any odds, by ascending position."""

    position: Ints
    finding: Ints  # that of the highest odds, if those are over 1; else -1
    odds: Floats  # in that one
    total: Floats  # the sum of its odds in all

    def between(self, start: int, end: int) -> slice:
        return slice(*np.searchsorted(self.position, [start, end]))

    def chance_by_position(self, rows: int) -> Floats:
        """P(in any) = O / (1 + O), for total odds O."""
        chance = np.zeros(rows, np.float32)
        chance[self.position] = self.total / (1 + self.total)
        return chance


def without_repeats(odds: Array, accepted: Flags, judge: Ints) -> Flags:
    """The accepted findings, less those that lie mostly within those of an earlier judge."""
    members = odds[accepted[odds["finding"]] & (odds["odds"] > 1)]
    finding, position = members["finding"], members["position"]
    if len(np.unique(judge[finding])) < 2:
        return accepted
    sizes = np.bincount(finding, minlength=len(accepted))
    order = np.lexsort((finding, position))
    finding, position = finding[order], position[order]
    earliest = finding[np.searchsorted(position, position)]
    yielded = np.bincount(finding, judge[earliest] != judge[finding], len(accepted))
    return accepted & (2 * yielded <= sizes)


def best_claims(odds: Array, accepted: Flags, least: int) -> Claims:
    """Among the accepted findings. One that wins under `least` rows withdraws."""
    while True:
        claims = best_of(odds[accepted[odds["finding"]]])
        sizes = np.bincount(claims.finding[claims.finding >= 0], minlength=len(accepted))
        is_small = accepted & (sizes < least)
        if not is_small.any():
            return claims
        accepted = accepted & ~is_small


def claims_of_parts(claims: Claims, odds: Array, table: Array, least: int) -> Claims:
    """The rows that the parts of findings win from their parents, among the parents' own."""
    odds = odds[(table["parent"][odds["finding"]] >= 0) & (odds["odds"] > 1)]
    if len(odds) and len(claims.position):
        index = np.minimum(
            np.searchsorted(claims.position, odds["position"]), len(claims.position) - 1
        )
        is_claimed = claims.position[index] == odds["position"]
        odds = odds[is_claimed & (claims.finding[index] == table["parent"][odds["finding"]])]
    else:
        odds = odds[:0]
    return best_claims(odds, np.ones(len(table), bool), least)


def best_of(odds: Array) -> Claims:
    odds = odds[np.lexsort((odds["odds"], odds["position"]))]
    position, first, count = np.unique(odds["position"], return_index=True, return_counts=True)
    best = odds[first + count - 1]
    total = np.add.reduceat(odds["odds"], first, dtype=float).astype(np.float32)
    finding = np.where(best["odds"] > 1, best["finding"], -1)
    return Claims(position, finding, best["odds"], total)
