"""The judge for sky fields: a cluster is a shape on the sky times motions, against a field.

*Motion* stands for every feature but the two on the sky. `docs/sky.md` writes the model down, in
the order of `shapes`, `motions`, `field`, `likelihood`, `growing` and `evidence`.
"""

from functools import cache
from typing import Any

import numpy as np

from astrolink_cli.arrays import Array, Floats, Ints, as_records
from astrolink_cli.clustering.findings import NO_FINDINGS, Findings, finding_table, odds_table
from astrolink_cli.clustering.judge import Case, Judge, Objection, Sample
from astrolink_cli.clustering.judges.mixture import format_1
from astrolink_cli.clustering.judges.mixture.joining import cores_of, joined, nested_odds
from astrolink_cli.clustering.judges.mixture.limits import Limits
from astrolink_cli.clustering.judges.mixture.model import as_columns, from_record
from astrolink_cli.clustering.judges.mixture.search import Found, Search
from astrolink_cli.clustering.judges.mixture.shapes import Round, Tailed
from astrolink_cli.clustering.judges.mixture.standing import stands_out
from astrolink_cli.clustering.judges.mixture.stars import Frame, Stars
from astrolink_cli.clustering.significance.calibrated_model import mixture_tests
from astrolink_cli.feature_space import MOST_MOTIONS

_CLUMP_SIGMA, _FEWEST_CLUMPS, _ROWS_A_CLUMP = 3.0, 15, 600  # as clumpy as a redshift survey


def _find(case: Case) -> Findings:
    space, values, weights, noise = case.sample[:4]
    motions = int(space.scaling.varies[:-3].sum())  # a constant feature is none
    if not 0 < motions <= MOST_MOTIONS or _lacks_a_field(case):
        return NO_FINDINGS
    stars = Stars(space.scaling.features, values, noise, weights)
    search = Search(stars, Limits.of(case.prior, stars.frame))
    search.run(case.candidates, case.find_candidates)
    frame = as_records({name: own[None] for name, own in stars.frame._asdict().items()})
    findings = NO_FINDINGS._replace(tests=mixture_tests(len(stars)), parameters={"frame": frame})
    return _with_clusters(findings, search.found) if search.found else findings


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


def _with_clusters(findings: Findings, found: list[Found]) -> Findings:
    """A finding for each cluster, followed by one for each of its cores."""
    lines, records, odds = list[tuple[float, int, str]](), list[dict[str, Any]](), []
    for pieces in joined(found):
        whole, shapes = len(lines), [own.model.shape for own in pieces]
        cores, sigma = cores_of(shapes), max(own.evidence.significance for own in pieces)
        lines.append((sigma, -1, Tailed.name if cores else shapes[0].name))
        for core in cores:
            is_round = isinstance(shapes[core], Tailed)
            lines.append((sigma, whole, Round.name if is_round else shapes[core].name))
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


def _odds_in(stars: Stars, findings: Findings, finding: int) -> tuple[Ints, Floats]:
    if "models" not in findings.parameters:
        return format_1.odds_in(stars, findings.parameters["components"], finding)
    records, parent = findings.parameters["models"], findings.table["parent"][finding]
    whole = finding if parent < 0 else parent
    models = [from_record(record) for record in records[records["finding"] == whole]]
    cores = cores_of([model.shape for model in models])
    rows, nested = nested_odds([model.odds_around(stars) for model in models], cores)
    return rows, nested[finding - whole]


def _odds_of(findings: Findings, chosen: Ints, new: Sample) -> Array:
    stored = findings.parameters["frame"][0]
    frame = Frame(**{name: stored[name].copy() for name in stored.dtype.names})
    stars = Stars(new.space.scaling.features, new.values, new.noise, frame=frame)
    tables = [odds_table(finding, *_odds_in(stars, findings, finding)) for finding in chosen]
    return np.concatenate([NO_FINDINGS.odds, *tables])


def _objection(sample: Sample) -> Objection:
    stars = cache(lambda: Stars(sample.space.scaling.features, sample.values))
    return lambda rows, claimed: not stands_out(stars(), rows, claimed)


JUDGE = Judge("mixture", _find, _odds_of, _objection, reads_errors=True)
