"""Fit the seeds in turn, the strongest first, each without the earlier clusters' stars."""

from typing import NamedTuple

import numpy as np

from astrolink_cli.arrays import Floats, Ints
from astrolink_cli.clustering.judge import FindCandidates
from astrolink_cli.clustering.judges.mixture import seeds
from astrolink_cli.clustering.judges.mixture.evidence import Evidence, weigh
from astrolink_cli.clustering.judges.mixture.fitting import Fit
from astrolink_cli.clustering.judges.mixture.growing import FEWEST_MEMBERS, Grower, Start
from astrolink_cli.clustering.judges.mixture.model import Model
from astrolink_cli.clustering.judges.mixture.pairs import are_apart, as_a_pair
from astrolink_cli.clustering.judges.mixture.stars import Stars
from astrolink_cli.clustering.structure import Structure
from astrolink_cli.runtime.journal import progress

_WORTH_A_FIT = 6.0  # the screen's log-likelihood ratio
CLAIMS_FROM = 3.0  # sigma, from which a cluster's stars are left out of later fits


class Found(NamedTuple):
    model: Model
    evidence: Evidence
    rows: Ints
    odds: Floats  # [part, star]

    @property
    def members(self) -> Ints:
        return self.rows[self.odds.sum(axis=0) > 1]


class Search:
    def __init__(self, stars: Stars) -> None:
        self._stars = stars
        self._free = np.ones(len(stars))  # each star's chance of being in no cluster
        self._tried = np.zeros(len(stars), bool)  # whether it is a member of any fit, however weak
        self.found: list[Found] = []

    def run(self, candidates: Structure, find_candidates: FindCandidates) -> None:
        stars = self._stars
        peaks = seeds.tree_peaks(candidates)
        self._consider(seeds.central_crowd(stars, peaks[0]))
        pending = peaks + seeds.companions(stars)
        screened = [seeds.screen(stars, seed, self._free) for seed in pending]
        advance, known = progress("mixture", len(pending)), len(self.found)
        for index in np.argsort([-gain for gain, _ in screened], kind="stable"):
            advance(1)
            gain, start = screened[index]
            if gain < _WORTH_A_FIT or self._is_spent(pending[index].rows):
                continue
            if len(self.found) > known:
                gain, start = seeds.screen(stars, pending[index], self._free)
            if gain >= _WORTH_A_FIT:
                self._consider(start)
        for rows, start in seeds.motion_peaks(stars, find_candidates):
            if self._free[rows].mean() > 0.5:
                self._consider(start)

    def _is_spent(self, rows: Ints) -> bool:
        return bool(self._tried[rows].mean() > 0.5)

    def _consider(self, start: Start | None) -> None:
        """The shape that a fit grows into may lose its cluster. Then the round one stands in."""
        grower = Grower(self._stars, self._free)
        if not (first := start and grower.round_fit(start)):
            return
        for fit in grower.best_fit(first), first:
            if self._add(fit) or fit is first:
                return

    def _add(self, fit: Fit) -> bool:
        """Returns whether it is a new cluster."""
        if fit.members.sum() < FEWEST_MEMBERS:
            return False
        evidence = weigh(fit, self._stars)
        if evidence.significance < 0:
            return False
        is_sure = evidence.significance >= CLAIMS_FROM
        if is_sure:
            fit = as_a_pair(fit) or fit
        earlier = [own for own in self.found if own.evidence.significance >= CLAIMS_FROM]
        models = (Model.of(self._stars, fit, own) for own in range(len(fit.components)))
        found = [Found(model, evidence, *model.odds_around(self._stars)) for model in models]
        is_new = [self._keep(new, earlier, is_sure) for new in found]
        return is_sure and any(is_new)

    def _keep(self, new: Found, earlier: list[Found], is_sure: bool) -> bool:
        """It takes the place of those of the `earlier` that are pieces of it."""
        members = new.members
        self._tried[members] = True
        if self._free[members].sum() < FEWEST_MEMBERS:
            return False
        pieces = {id(own) for own in earlier if is_sure and _is_piece(own.members, members)}
        others = (own for own in earlier if id(own) not in pieces)
        # A real cluster's core and halo seldom follow one profile, so it can be found twice.
        if not all(are_apart(self._stars, members, own.members) for own in others):
            return False
        for piece in (own for own in self.found if id(own) in pieces):
            self._free[piece.rows] *= 1 + piece.odds.sum(axis=0)
        self.found = [own for own in self.found if id(own) not in pieces] + [new]
        if is_sure:
            self._free[new.rows] /= 1 + new.odds.sum(axis=0)
        return True


def _is_piece(known: Ints, new: Ints) -> bool:
    """Whether a new and larger cluster accounts for most of a known one."""
    return len(new) > 1.5 * len(known) and bool(np.isin(known, new).mean() > 0.5)
