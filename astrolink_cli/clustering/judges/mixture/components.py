"""Fit the candidates in turn, the strongest first, each without the earlier ones' stars."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from astrolink_cli.arrays import Floats, Ints, as_records
from astrolink_cli.clustering.findings import NO_FINDINGS, Findings, finding_table, odds_table
from astrolink_cli.clustering.judge import FindCandidates
from astrolink_cli.clustering.judges.mixture.candidates import peaks, screen
from astrolink_cli.clustering.judges.mixture.counts import SHARP, DominantCrowd, dominant_crowd
from astrolink_cli.clustering.judges.mixture.fitting import Fit, Guess, fit_cluster
from astrolink_cli.clustering.judges.mixture.model import Model, as_columns
from astrolink_cli.clustering.judges.mixture.standing import has_dip
from astrolink_cli.clustering.judges.mixture.stars import Stars, project, robust_spread
from astrolink_cli.clustering.metric.scaling import Scaling
from astrolink_cli.clustering.significance.calibrated_model import (
    crowding_significance,
    mixture_tests,
)
from astrolink_cli.clustering.structure import Structure
from astrolink_cli.feature_space import MOST_MOTIONS
from astrolink_cli.runtime.journal import Journal, progress
from astrolink_cli.runtime.threads import each_chunk

_CANDIDATES = 40  # and one more for each `_ROWS_A_CANDIDATE`
_ROWS_A_CANDIDATE = 1500
_WORTH_A_FIT = 6.0
_WARMEST = 0.45  # warmer than this is a population of the field, which dust can crowd too
_FEWEST_MEMBERS = 8.0
_LEAST_ODDS = 0.003  # smaller ones are not kept
_CLAIMS_FROM, _HALO_FROM = 3.0, 4.0  # sigma
_CLUMP_SIGMA, _FEWEST_CLUMPS, _ROWS_A_CLUMP = 3.0, 15, 600  # as clumpy as a redshift survey
_MOTION_STARS = 20_000
_BLOCK_STARS = 1 << 14


class _Component(NamedTuple):
    fit: Fit
    significance: float
    found_by: str
    owner: int  # itself, or the component whose halo it is
    rows: Ints
    odds: Floats


def can_fit(scaling: Scaling, structure: Structure, is_asked_for: bool, journal: Journal) -> bool:
    motions = int(scaling.varies[:-3].sum())  # a constant feature is none
    clumps = int((structure.groups["calibrated"] > _CLUMP_SIGMA).sum())
    rows = len(structure.density)
    if motions and not is_asked_for and clumps >= max(_FEWEST_CLUMPS, rows / _ROWS_A_CLUMP):
        journal.warn(
            f"with {clumps:,} clear groups in {rows:,} rows there is no smooth field, so only the "
            "saddle test judges. Give --no-mixture to accept that, or --mixture to fit anyway."
        )
        return False
    return 0 < motions <= MOST_MOTIONS


def fit_mixture(stars: Stars, structure: Structure, survey: FindCandidates) -> Findings:
    found = _Found(stars)
    seeds = (
        peaks(structure, _CANDIDATES + len(stars) // _ROWS_A_CANDIDATE) if len(stars.motion) else []
    )
    if seeds and (dominant := dominant_crowd(stars, seeds[0].rows)):
        found.consider_dominant(dominant)
    screened = [screen(stars, seed, found.claimed) for seed in seeds]
    advance, known = progress("mixture", len(seeds)), len(found.components)
    for index in np.argsort([-gain for gain, _ in screened], kind="stable"):
        advance(1)
        gain, guess = screened[index]
        if gain < _WORTH_A_FIT or found.claimed[seeds[index].rows].mean() > 0.5:
            continue
        if len(found.components) > known and found.touches(guess.centre):
            gain, guess = screen(stars, seeds[index], found.claimed)
        if gain >= _WORTH_A_FIT:
            found.consider(guess)
    for rows, sigma in _moving_groups(stars, survey) if seeds else ():
        if found.claimed[rows].mean() < 0.25:
            found.consider(_spread_out(stars, rows), sigma, "saddle")
    return _as_findings(found.components, stars)


class _Found:
    def __init__(self, stars: Stars) -> None:
        self._stars, self.components = stars, list[_Component]()
        self.claimed = np.zeros(len(stars), np.float32)  # the chance of being in a known cluster

    def touches(self, centre: Floats) -> bool:
        return bool(self.claimed[self._stars.nearest(centre, 1000)].sum() > 1)

    def consider(self, guess: Guess, known_sigma: float = -np.inf, by: str = "mixture") -> None:
        """`known_sigma` is the evidence that came with the guess."""
        fit = fit_cluster(self._stars, guess, self.claimed)
        if fit and fit.warmth <= _WARMEST:
            self._add(fit, known_sigma, by)

    def consider_dominant(self, crowd: DominantCrowd) -> None:
        """By its counts if they are sharp, or its motions fail to outline it. Else by those."""
        free = fit_cluster(self._stars, crowd.guess, self.claimed)
        warmth = free.warmth if free else np.inf
        sigma = crowding_significance(free.crowding) if free and warmth <= _WARMEST else -np.inf
        dust = crowd.contrast_of_dust(seems_cold=warmth < _WARMEST / 2)
        if crowd.contrast >= (SHARP if sigma >= _CLAIMS_FROM else min(dust, SHARP)):
            counted = fit_cluster(self._stars, crowd.guess._replace(is_counted=True), self.claimed)
            if counted:
                self._add(counted, crowding_significance(crowd.gain_over(dust)))
        if free and sigma >= _CLAIMS_FROM and not self.claimed.any():
            self._add(free)

    def _add(self, fit: Fit, known_sigma: float = -np.inf, by: str = "mixture") -> None:
        rows, odds = odds_around(self._stars, fit.model)
        chance = odds / (1 + odds)
        if chance[odds > 1].sum() < _FEWEST_MEMBERS:
            return
        sigma = crowding_significance(fit.crowding)
        if by == "saddle" and fit.warmth < _WARMEST / 3:  # too cold for any part of the field
            known_sigma = max(known_sigma, crowding_significance(fit.gain))
        if max(sigma, known_sigma) < 0:
            return
        found_by = "mixture" if sigma >= known_sigma else by
        sigma, owner = max(sigma, known_sigma), self._owner(fit.model)
        if owner < len(self.components) and crowding_significance(fit.crowding) < _HALO_FROM:
            return
        self.components.append(_Component(fit, sigma, found_by, owner, rows, odds))
        if sigma >= _CLAIMS_FROM:
            self.claimed[rows] += (1 - self.claimed[rows]) * chance

    def _owner(self, model: Model) -> int:
        """The known component that this is a second part of; else the number that it will get."""
        for known in self.components:
            if known.significance >= _CLAIMS_FROM and _is_same(model, known, self._stars):
                return known.owner
        return len(self.components)


def odds_around(stars: Stars, model: Model) -> tuple[Ints, Floats]:
    """The stars that have any chance of being members, and their odds."""
    rows = stars.nearest(model.centre, 0, 1.001 * model.reach)
    parts = each_chunk(
        lambda a, b: model.odds(stars.window(model.centre, rows[a:b])), len(rows), _BLOCK_STARS
    )
    odds = np.minimum(np.concatenate([np.empty(0), *parts]), 1e30).astype(np.float32)
    return rows[odds > _LEAST_ODDS], odds[odds > _LEAST_ODDS]


def _is_same(new: Model, component: _Component, stars: Stars) -> bool:
    """A real cluster's core and halo seldom follow one profile, so it can be found twice."""
    known, members = component.fit.model, component.rows[component.odds > 1]
    if np.linalg.norm(new.centre - known.centre) > new.reach + known.reach:
        return False
    offset = project(new.centre, known.peak[:, None])[:, 0] - new.crowd[2:]
    if np.hypot(*offset) > new.crowd.radius + known.crowd.radius:
        return False
    spread = np.maximum(robust_spread(stars.motion[:, members])[1] ** 2, new.variance)
    return bool(((new.mean - known.mean) ** 2 / spread).mean() < 2)


def _moving_groups(stars: Stars, survey: FindCandidates) -> Iterator[tuple[Ints, float]]:
    """Groups in motion alone. One that fills its field does not crowd, but it has a saddle."""
    sample = stars.sample(_MOTION_STARS)
    structure, order = survey(stars.motion[:, sample])
    groups = structure.groups[structure.groups["calibrated"] >= _CLAIMS_FROM]
    for group in groups[np.argsort(groups["end"] - groups["split"], kind="stable")]:
        own = slice(group["split"], group["end"])
        densest = np.argsort(-structure.density[own], kind="stable")
        rows = sample[order[own][densest[: 1 + len(densest) // 2]]]
        mean, width = robust_spread(stars.motion[:, rows])
        if has_dip((stars.motion[:, sample] - mean[:, None]) / width[:, None]):
            yield rows, float(group["calibrated"])


def _spread_out(stars: Stars, rows: Ints) -> Guess:
    centre, (mean, width) = stars.centre_of(rows), robust_spread(stars.motion[:, rows])
    radius = 2 * float(
        np.sqrt((project(centre, stars.directions[:, rows]) ** 2).sum(axis=0).mean())
    )
    odds = 2 * len(rows) / min(len(stars), _MOTION_STARS)
    return Guess(centre, max(radius, 1e-8), odds, mean, width**2)


def _as_findings(components: list[_Component], stars: Stars) -> Findings:
    """A component that is another's halo adds to that one's odds, and has no rows of its own."""
    frame = as_records({name: values[None] for name, values in stars.frame._asdict().items()})
    found = NO_FINDINGS._replace(tests=mixture_tests(len(stars)), parameters={"frame": frame})
    if not components:
        return found
    lines = [
        {"significance": own.significance, "found_by": own.found_by.encode()}
        | {"crowding": own.fit.crowding, "warmth": own.fit.warmth, "owner": own.owner}
        | as_columns(own.fit.model)
        for own in components
    ]
    table = as_records({name: np.array([line[name] for line in lines]) for name in lines[0]})
    owners = np.repeat(table["owner"], [len(own.rows) for own in components])
    pairs = owners.astype(np.int64) << 32 | np.concatenate([own.rows for own in components])
    pairs, index = np.unique(pairs, return_inverse=True)
    odds = np.bincount(index, np.concatenate([own.odds for own in components]))
    return found._replace(
        table=finding_table(table["significance"], found_by=table["found_by"]),
        odds=odds_table(pairs >> 32, pairs & 0xFFFFFFFF, odds),
        parameters={"frame": frame, "components": table},
    )
