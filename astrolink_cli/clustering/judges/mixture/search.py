"""Fit the seeds in turn, the strongest first, each without the earlier clusters' stars."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from astrolink_cli.arrays import Floats, Ints
from astrolink_cli.clustering.judge import FindCandidates
from astrolink_cli.clustering.judges.mixture import seeds
from astrolink_cli.clustering.judges.mixture.evidence import Evidence, core_evidence, weigh
from astrolink_cli.clustering.judges.mixture.fitting import Fit
from astrolink_cli.clustering.judges.mixture.growing import FEWEST_MEMBERS, Grower, Start
from astrolink_cli.clustering.judges.mixture.limits import Limits
from astrolink_cli.clustering.judges.mixture.model import Model
from astrolink_cli.clustering.judges.mixture.pairs import alone, as_a_pair
from astrolink_cli.clustering.judges.mixture.screening import screen
from astrolink_cli.clustering.judges.mixture.seeds import Seed
from astrolink_cli.clustering.judges.mixture.stars import Stars
from astrolink_cli.clustering.judges.mixture.windows import LEAST_WINDOW
from astrolink_cli.clustering.sameness import are_one, count_shared
from astrolink_cli.clustering.structure import Structure
from astrolink_cli.runtime.journal import progress
from astrolink_cli.runtime.threads import each

CLAIMS_FROM = 3.0  # sigma, from which a cluster's stars are left out of later fits
_WIDE_FIELD = 25 * LEAST_WINDOW  # stars: in fewer, most windows meet
_TOGETHER, _LOOK_AHEAD = 16, 64  # seeds. They are fixed, so that no answer depends on the threads


@dataclass(frozen=True, eq=False)
class Found:
    model: Model
    evidence: Evidence
    core_evidence: Evidence  # of its compact part
    rows: Ints
    odds: Floats  # [part, star]

    @cached_property
    def members(self) -> Ints:
        return self.rows[self.odds.sum(axis=0) > 1]

    @cached_property
    def is_sure(self) -> bool:
        return self.evidence.significance >= CLAIMS_FROM


class _Trial(NamedTuple):
    round: Fit
    best: Fit
    found: list[Found]  # what `best` comes to


class Search:
    def __init__(self, stars: Stars, limits: Limits) -> None:
        self._stars, self._limits = stars, limits
        self._free = np.ones(len(stars))  # each star's chance of being in no cluster
        self._tried = np.zeros(len(stars), bool)  # whether it is a member of any fit, however weak
        self.found: list[Found] = []

    def run(self, candidates: Structure, find_candidates: FindCandidates) -> None:
        stars = self._stars
        peaks = seeds.tree_peaks(candidates)
        self._consider(seeds.central_crowd(stars, peaks[0]))
        pending = peaks + seeds.companions(stars)
        self._screen(peaks[0])  # it makes the tree and the table, which the threads then share
        gains = each(lambda seed: self._screen(seed)[0], pending)
        ranked = np.argsort(np.negative(gains), kind="stable")
        queue = [pending[index] for index in ranked if gains[index]]
        advance = progress("mixture", len(queue))
        while waiting := len(queue):
            self._fit_together(self._far_apart(queue))
            advance(waiting - len(queue))
        for rows, start in seeds.motion_peaks(stars, find_candidates):
            if self._free[rows].mean() > 0.5:
                self._consider(start)

    def _screen(self, seed: Seed) -> tuple[float, Start | None]:
        return screen(self._stars, seed, self._free, self._limits)

    def _is_spent(self, rows: Ints) -> bool:
        return bool(self._tried[rows].mean() > 0.5)

    def _far_apart(self, queue: list[Seed]) -> list[Seed]:
        """Take the queue's first seed, and those of the next whose windows meet no other's."""
        chosen, waiting, is_near = list[Seed](), list[Seed](), np.zeros(len(self._stars), bool)
        is_wide = len(self._stars) > _WIDE_FIELD
        while queue and len(chosen) < (_TOGETHER if is_wide else 1) and len(waiting) < _LOOK_AHEAD:
            seed = queue.pop(0)
            if self._is_spent(seed.rows):
                continue
            if is_near[seed.rows].any():
                waiting.append(seed)
                continue
            chosen.append(seed)
            if is_wide:
                is_near[self._stars.nearest(self._stars.centre_of(seed.rows), 2 * LEAST_WINDOW)] = (
                    True
                )
        queue[:0] = waiting
        return chosen

    def _fit_together(self, chosen: list[Seed]) -> None:
        """Side by side. One that has met an earlier one's members is fitted again."""
        before = self._free.copy() if len(chosen) > 1 else self._free
        for seed, trial in zip(chosen, each(self._trial_from, chosen), strict=True):
            rows = trial.best.ground.window.rows if trial else seed.rows
            if (before[rows] - self._free[rows] > 0.5).any():
                trial = None if self._is_spent(seed.rows) else self._trial_from(seed)
            self._enter(trial)

    def _trial_from(self, seed: Seed) -> _Trial | None:
        return self._trial(self._screen(seed)[1])

    def _trial(self, start: Start | None) -> _Trial | None:
        """It changes nothing."""
        grower = Grower(self._stars, self._free, self._limits)
        if not (first := start and grower.round_fit(start)):
            return None
        best = grower.best_fit(first)
        return _Trial(first, best, self._weighed(best))

    def _consider(self, start: Start | None) -> None:
        self._enter(self._trial(start))

    def _enter(self, trial: _Trial | None) -> None:
        """The shape that a fit grows into may lose its cluster. Then the round one stands in."""
        if trial and not self._add(trial.found) and trial.best is not trial.round:
            self._add(self._weighed(trial.round))

    def _weighed(self, fit: Fit) -> list[Found]:
        if fit.members.sum() < FEWEST_MEMBERS:
            return []
        evidence = weigh(fit, self._stars)
        if evidence.significance < 0:
            return []
        if evidence.significance >= CLAIMS_FROM and (pair := as_a_pair(fit)):
            halves = (alone(pair, half) for half in range(2))
            return [
                self._found(pair, at, weigh(half, self._stars)) for at, half in enumerate(halves)
            ]
        return [self._found(fit, 0, evidence)]

    def _found(self, fit: Fit, component: int, evidence: Evidence) -> Found:
        model = Model.of(self._stars, fit, component)
        in_core = core_evidence(fit, evidence)
        return Found(model, evidence, in_core, *model.odds_around(self._stars))

    def _add(self, found: list[Found]) -> bool:
        """Returns whether there is a new cluster among them."""
        earlier = [own for own in self.found if own.is_sure]
        return any([self._keep(new, earlier) and new.is_sure for new in found])  # noqa: C419 (all)

    def _keep(self, new: Found, earlier: list[Found]) -> bool:
        """Unless it is one of the `earlier`, found again in the stars that that one left."""
        members = new.members
        self._tried[members] = True
        if self._free[members].sum() < FEWEST_MEMBERS:
            return False
        for known in (known.members for known in earlier if known.model.meets(new.model)):
            if are_one(count_shared(known, members), len(known), len(members)):
                return False
        self.found.append(new)
        if new.is_sure:
            self._free[new.rows] /= 1 + new.odds.sum(axis=0)
        return True
