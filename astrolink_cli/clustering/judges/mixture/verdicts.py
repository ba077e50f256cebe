"""The mixture's findings, the odds that they give new rows, and its doubts of other judges."""

from functools import cached_property
from typing import Any

import numpy as np

from astrolink_cli.arrays import Array, Floats, Ints, as_records
from astrolink_cli.clustering.findings import NO_FINDINGS, Findings, finding_table, odds_table
from astrolink_cli.clustering.judge import Case, Sample
from astrolink_cli.clustering.judges.mixture import format_1
from astrolink_cli.clustering.judges.mixture.evidence import significance_among
from astrolink_cli.clustering.judges.mixture.explaining import explains, without_core
from astrolink_cli.clustering.judges.mixture.frame import Frame
from astrolink_cli.clustering.judges.mixture.joining import cores_of, joined, nested_odds
from astrolink_cli.clustering.judges.mixture.limits import Limits
from astrolink_cli.clustering.judges.mixture.model import Model, as_columns, from_record
from astrolink_cli.clustering.judges.mixture.search import Found, Search
from astrolink_cli.clustering.judges.mixture.shapes import Round, Tailed
from astrolink_cli.clustering.judges.mixture.standing import stands_out
from astrolink_cli.clustering.judges.mixture.stars import Stars
from astrolink_cli.clustering.significance.calibrated_model import mixture_tests
from astrolink_cli.feature_space import MOST_MOTIONS

_CLUMP_SIGMA, _FEWEST_CLUMPS, _ROWS_A_CLUMP = 3.0, 15, 600  # as clumpy as a redshift survey


def find(case: Case) -> Findings:
    motions = int(case.sample.space.scaling.varies[:-3].sum())  # a constant feature is none
    if not 0 < motions <= MOST_MOTIONS or _lacks_a_field(case):
        return NO_FINDINGS
    stars = Stars(case.sample)
    search = Search(stars, Limits.of(case.prior, stars.frame))
    search.run(case.candidates, case.find_candidates)
    frame = as_records({name: own[None] for name, own in stars.frame._asdict().items()})
    findings = NO_FINDINGS._replace(tests=mixture_tests(len(stars)), parameters={"frame": frame})
    return _with_clusters(findings, search.found, len(stars)) if search.found else findings


def _lacks_a_field(case: Case) -> bool:
    clumps = int((case.candidates.groups["calibrated"] > _CLUMP_SIGMA).sum())
    rows = len(case.candidates.density)
    if case.is_demanded or clumps < max(_FEWEST_CLUMPS, rows / _ROWS_A_CLUMP):
        return False
    case.journal.warn(
        f"with {clumps:,} clear groups in {rows:,} rows there is no smooth field, so the mixture "
        "steps aside. Give --no-mixture to accept that, or --mixture to fit anyway."
    )
    return True


def _with_clusters(findings: Findings, found: list[Found], stars: int) -> Findings:
    """A finding for each cluster, followed by one for each of its cores."""
    lines, records, odds = list[tuple[float, int, str]](), list[dict[str, Any]](), []
    for pieces in joined(found):
        whole, shapes = len(lines), [own.model.shape for own in pieces]
        cores = cores_of(shapes)
        sigma = significance_among(stars, [piece.evidence for piece in pieces])
        lines.append((sigma, -1, Tailed.name if cores else shapes[0].name))
        for core in cores:
            is_round = isinstance(shapes[core], Tailed)
            name = Round.name if is_round else shapes[core].name
            in_core = significance_among(stars, [pieces[core].core_evidence])
            lines.append((in_core, whole, name))
        rows, nested = nested_odds([(own.rows, own.odds) for own in pieces], cores)
        odds += [odds_table(np.array(whole + part), rows, own) for part, own in enumerate(nested)]
        records += [
            {"finding": whole} | own.evidence._asdict() | as_columns(own.model) for own in pieces
        ]
    models = as_records({name: np.array([own[name] for own in records]) for name in records[0]})
    significance, parent, shape = map(np.array, zip(*lines, strict=True))
    table = finding_table(significance, found_by=b"mixture", parent=parent, shape=shape.astype("S"))
    parameters = {**findings.parameters, "models": models}
    return findings._replace(table=table, odds=np.concatenate(odds), parameters=parameters)


def _models_of(findings: Findings, finding: int) -> tuple[int, list[Model]]:
    """The whole cluster, of which this finding may be a core; and the models of its pieces."""
    records, parent = findings.parameters["models"], findings.table["parent"][finding]
    whole = finding if parent < 0 else parent
    return whole, [from_record(record) for record in records[records["finding"] == whole]]


def _frame_of(findings: Findings) -> Frame:
    stored = findings.parameters["frame"][0]
    return Frame(**{name: stored[name].copy() for name in stored.dtype.names})


def _odds_in(stars: Stars, findings: Findings, finding: int) -> tuple[Ints, Floats]:
    if "models" not in findings.parameters:
        return format_1.odds_in(stars, findings.parameters["components"], finding)
    whole, models = _models_of(findings, finding)
    cores = cores_of([model.shape for model in models])
    rows, nested = nested_odds([model.odds_around(stars) for model in models], cores)
    return rows, nested[finding - whole]


def odds_of(findings: Findings, chosen: Ints, new: Sample) -> Array:
    stars = Stars(new, _frame_of(findings))
    tables = [odds_table(finding, *_odds_in(stars, findings, finding)) for finding in chosen]
    return np.concatenate([NO_FINDINGS.odds, *tables])


class MixtureCritic:
    def __init__(self, findings: Findings, sample: Sample) -> None:
        self._findings, self._sample = findings, sample

    @cached_property
    def _stars(self) -> Stars:
        """With no errors, which a result does not hold."""
        frame = _frame_of(self._findings) if "models" in self._findings.parameters else None
        frame = frame and frame._replace(typical=0 * frame.typical)
        return Stars(self._sample._replace(weights=None, noise=None), frame)

    def is_field(self, rows: Ints, claimed: Floats) -> bool:
        return not stands_out(self._stars, rows, claimed)

    def explains(self, finding: int, members: Ints, group: Ints) -> bool:
        if "models" not in self._findings.parameters:  # format 1 had only round shapes
            return True
        whole, models = _models_of(self._findings, finding)
        if whole == finding:  # a core is a finding of its own, which may not be listed
            models = list(map(without_core, models))
        return explains(self._stars, models, members, group)
