"""The judge for sky fields: do the stars that move like a peak also crowd around it?

*Motion* stands for every feature but the two on the sky. Each likelihood here is that of the
motions *given* the positions. So a footprint, a hole or a dark lane, which changes only how many
stars there are, earns nothing; and nor does a peak in motion that is the same all over the field.
"""

from functools import cache

import numpy as np

from astrolink_cli.arrays import Array, Ints
from astrolink_cli.clustering.findings import NO_FINDINGS, Findings, odds_table
from astrolink_cli.clustering.judge import Case, Judge, Objection, Sample
from astrolink_cli.clustering.judges.mixture.components import can_fit, fit_mixture, odds_around
from astrolink_cli.clustering.judges.mixture.model import from_record
from astrolink_cli.clustering.judges.mixture.standing import stands_out
from astrolink_cli.clustering.judges.mixture.stars import Frame, Stars


def _find(case: Case) -> Findings:
    sample = case.sample
    if not can_fit(sample.space.scaling, case.candidates, case.is_demanded, case.journal):
        return NO_FINDINGS
    stars = Stars(sample.space.scaling.features, sample.values, sample.noise)
    return fit_mixture(stars, case.candidates, case.find_candidates)


def _odds_of(findings: Findings, chosen: Ints, new: Sample) -> Array:
    components, frame = findings.parameters["components"], findings.parameters["frame"][0]
    frame = Frame._make(frame[name].copy() for name in Frame._fields)
    stars = Stars(new.space.scaling.features, new.values, new.noise, frame)
    parts = [NO_FINDINGS.odds]
    for finding in chosen:
        own = components[components["owner"] == finding]
        rows, odds = zip(*(odds_around(stars, from_record(part)) for part in own), strict=True)
        distinct, index = np.unique(np.concatenate(rows), return_inverse=True)
        parts.append(odds_table(finding, distinct, np.bincount(index, np.concatenate(odds))))
    return np.concatenate(parts)


def _objection(sample: Sample) -> Objection:
    stars = cache(lambda: Stars(sample.space.scaling.features, sample.values))
    return lambda rows, claimed: not stands_out(stars(), rows, claimed)


JUDGE = Judge("mixture", _find, _odds_of, _objection, reads_errors=True)
