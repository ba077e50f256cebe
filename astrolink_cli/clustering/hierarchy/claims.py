"""Which cluster a row goes to, if several claim it, and how surely it belongs there."""

from typing import NamedTuple

import numpy as np

from astrolink_cli.arrays import Array, Flags, Floats, Ints
from astrolink_cli.clustering.findings import is_fitted, odds_table
from astrolink_cli.clustering.hierarchy.nesting import family_totals

SMALLEST_CLUSTER = 3
_LEAST_DOUBT = 1e-7  # 1 - P, below which single precision holds only 0


class Claims(NamedTuple):
    """An entry for each row that has any odds, by ascending position."""

    position: Ints
    finding: Ints  # that of the highest odds, if those are over 1; else -1
    odds: Floats  # in that one
    total: Floats  # the sum of its odds in all

    def chance_by_position(self, rows: int) -> Floats:
        """P(in any) = O / (1 + O), for total odds O."""
        chance = np.zeros(rows, np.float32)
        chance[self.position] = self.total / (1 + self.total)
        return chance


class Kinship(NamedTuple):
    """An entry for each cluster, in nested order."""

    family_end: Ints  # the cluster after its last descendant
    fit: Ints  # if it is a fitted cluster, itself; if it is the core of one, that; else -1
    is_given: Flags  # the root and the hosts

    @classmethod
    def of(cls, parents: list[int], lines: Ints, is_given: Flags, table: Array) -> "Kinship":
        """`lines` has each listed cluster's line in the `table` of findings, and -1 for others."""
        everyone = np.arange(len(parents))
        fit = np.full(len(parents), -1)
        fitted = np.flatnonzero(lines >= 0)
        fitted = fitted[is_fitted(table["shape"][lines[fitted]])]
        labels = dict(zip(lines[fitted].tolist(), fitted.tolist(), strict=True))
        fit[fitted] = [labels.get(table["parent"][line], label) for line, label in labels.items()]
        return cls(everyone + family_totals(np.ones_like(everyone), parents), fit, is_given)

    def descends(self, clusters: Ints, ancestors: Ints) -> Flags:
        return (ancestors < clusters) & (clusters < self.family_end[ancestors])

    def are_kin(self, first: Ints, second: Ints) -> Flags:
        return (first == second) | self.descends(first, second) | self.descends(second, first)


def best_of(odds: Array) -> Claims:
    odds = odds[np.lexsort((odds["odds"], odds["position"]))]
    position, first, count = np.unique(odds["position"], return_index=True, return_counts=True)
    best = odds[first + count - 1]
    total = np.add.reduceat(odds["odds"], first, dtype=float).astype(np.float32)
    finding = np.where(best["odds"] > 1, best["finding"], -1)
    return Claims(position, finding, best["odds"], total)


def settle(odds: Array, kinship: Kinship, labels: Ints, membership: Floats) -> None:
    """Correct, in place, the labels and memberships that density alone gave.

    `odds` are those of the listed clusters, which it names by their labels. A row goes to the
    cluster of its best odds O, and on down to any descendant that claims it too. With the odds o
    there, and R in all clusters that are no kin of that one,

        P = o / (1 + o) * (1 + O) / (1 + O + R)

    which is o / (1 + o + R) for a cluster with no kin, and 1 / (1 + R) for a row of the field.
    """
    rows, row = np.unique(odds["position"], return_inverse=True)
    label, chance = labels[rows], membership[rows]
    in_stretch = np.flatnonzero(~kinship.is_given[label])
    best_odds = np.zeros(len(rows))
    best_odds[in_stretch] = chance[in_stretch] / np.maximum(1 - chance[in_stretch], _LEAST_DOUBT)
    claims = np.append(
        odds_table(odds["finding"], row, odds["odds"]),
        odds_table(label[in_stretch], in_stretch, best_odds[in_stretch]),
    )
    is_beaten = _is_beaten(claims, kinship.fit, len(rows))
    pool = claims[~is_beaten & (claims["odds"] > 1)]
    while len(pool):
        best = best_of(pool)
        label[best.position] = best.finding
        chance[best.position] = best.odds / (1 + best.odds)
        best_odds[best.position] = np.maximum(best_odds[best.position], best.odds)
        pool = pool[kinship.descends(pool["finding"], label[pool["position"]])]
    claimant, winner = claims["finding"], label[claims["position"]]
    is_core = (kinship.fit[claimant] >= 0) & (kinship.fit[claimant] != claimant)
    is_rival = is_beaten | kinship.is_given[winner] | ~kinship.are_kin(claimant, winner)
    rivals = np.bincount(claims["position"], claims["odds"] * (is_rival & ~is_core), len(rows))
    labels[rows] = label
    membership[rows] = chance * (1 + best_odds) / (1 + best_odds + rivals)


def _is_beaten(claims: Array, fit: Ints, rows: int) -> Flags:
    """Fits are terms of one mixture, so a row is in one of them at most, however they nest."""
    fit_of_claim = fit[claims["finding"]]
    best = best_of(claims[fit_of_claim == claims["finding"]])
    best_fit = np.full(rows, -1)
    best_fit[best.position] = best.finding
    return (fit_of_claim >= 0) & (fit_of_claim != best_fit[claims["position"]])
