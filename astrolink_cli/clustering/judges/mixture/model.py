"""A fitted cluster and its field, as a model that gives any star its odds of being a member."""

from typing import Any, NamedTuple

import numpy as np

from astrolink_cli.arrays import Floats, Ints
from astrolink_cli.clustering.judges.mixture.field import Field, padded, unpadded
from astrolink_cli.clustering.judges.mixture.fitting import Fit
from astrolink_cli.clustering.judges.mixture.motions import Motions
from astrolink_cli.clustering.judges.mixture.populations import field_density
from astrolink_cli.clustering.judges.mixture.shapes import SHAPES, Shape, Tailed
from astrolink_cli.clustering.judges.mixture.stars import Stars
from astrolink_cli.runtime.threads import each_chunk

LEAST_ODDS = 0.003  # smaller ones are not kept
MOST_ODDS = 1e30  # which single precision holds
_OPTIMISM = 2.0  # members for each parameter, from the benchmark `membership`
_MOST_TILT = 1.0  # in log-odds: one step of Newton's method is no guide beyond that
_BLOCK_STARS = 1 << 14


class Model(NamedTuple):
    axes: Floats  # of its frame
    reach: float  # beyond this chord from its centre the field is unknown, and no star is a member
    shape: Shape
    motions: Motions
    field: Field
    by_faintness: Floats  # the extra log-odds of the brightest star and of the faintest

    @classmethod
    def of(cls, stars: Stars, fit: Fit, component: int = 0) -> "Model":
        window = fit.ground.window
        chords = np.linalg.norm(stars.directions[:, window.rows].T - window.axes[2], axis=1)
        shape, motions = fit.components[component]
        tilt = _tilt(fit, component) if window.noise is not None else np.zeros(2)
        # A fit flatters the stars that it was made from, the more so the fewer they are.
        members = fit.chances[component] @ window.weights + 1e-9
        shape = shape.raised(members / (members + fit.parameters * _OPTIMISM))
        return cls(window.axes, 1.02 * chords.max(), shape, motions, fit.ground.field, tilt)

    def meets(self, other: "Model") -> bool:
        """Whether any star could be a member of both."""
        return bool(np.linalg.norm(self.axes[2] - other.axes[2]) <= self.reach + other.reach)

    def odds_around(self, stars: Stars) -> tuple[Ints, Floats]:
        """The stars that have any chance of being members, and their odds o r `[part, star]`."""
        rows = stars.within(self.axes[2], self.reach)

        def of_block(start: int, stop: int) -> Floats:
            window = stars.window(self.axes, rows[start:stop])
            own = self.motions.at(window, self.shape.terms(window.offsets)).density
            ratio = own / field_density(self.field, window)
            prior = self.shape.odds(window.offsets)
            # In a crowd, errors tell of the crowding more than of a star's faintness.
            prior *= np.exp(self.by_faintness @ window.brightness / (1 + prior))
            return self.shape.parts(window.offsets) * np.minimum(prior * ratio, MOST_ODDS)

        odds = np.hstack(each_chunk(of_block, len(rows), _BLOCK_STARS) or [of_block(0, 0)])
        is_kept = odds.sum(axis=0) > LEAST_ODDS
        return rows[is_kept], odds[:, is_kept]


def _tilt(fit: Fit, component: int) -> Floats:
    """A cluster is often brighter than its field. This shifts memberships, and is no evidence.

    Faint stars never gain: a crowd widens the errors of its field stars too, so they seem faint.
    """
    window = fit.ground.window
    prior = fit.components[component].shape.odds(window.offsets)
    chance = fit.chances[component].clip(0, 1 - 1e-9)
    scores = window.brightness * (chance - prior / (1 + prior))
    information = (scores * window.weights) @ scores.T + np.eye(2)
    tilt = np.linalg.solve(information, scores @ window.weights).clip(-_MOST_TILT, _MOST_TILT)
    return tilt * (tilt[0] > tilt[1])


def as_columns(model: Model) -> dict[str, Any]:
    """Every shape has the same columns, padded with zeros."""
    shape, motions = model.shape, model.motions
    columns = {"axes": model.axes, "reach": model.reach, "by_faintness": model.by_faintness}
    columns["shape"] = np.array(shape.name, "S7")
    columns["shape_values"] = np.pad(shape.values, (0, len(Tailed.bounds) - len(shape.values)))
    columns["shape_unit"] = np.pad(shape.unit, (0, 3 - len(shape.unit)))
    columns["mean"] = np.pad(motions.mean, ((0, 0), (0, Tailed.drifts - shape.drifts)))
    columns |= {"scatter": motions.scatter, "freedom": motions.freedom}
    return columns | {f"field_{name}": own for name, own in padded(model.field)._asdict().items()}


def from_record(record: Any) -> Model:
    kind, unit = SHAPES[record["shape"].decode()], record["shape_unit"]
    shape = kind(record["shape_values"][: len(kind.bounds)].copy(), unit[unit > 0])
    mean = record["mean"][:, : kind.drifts].copy()
    motions = Motions(mean, record["scatter"].copy(), int(record["freedom"]))
    field = unpadded(Field._make(record[f"field_{name}"].copy() for name in Field._fields))
    return Model(
        record["axes"].copy(), record["reach"], shape, motions, field, record["by_faintness"]
    )
