"""A cluster and its field, as a model that gives any star its odds of being a member."""

import math
from typing import Any, NamedTuple

import numpy as np

from astrolink_cli.arrays import Floats
from astrolink_cli.clustering.judges.mixture.crowding import Crowd
from astrolink_cli.clustering.judges.mixture.field import Field, FieldAtStars, evaluate_field
from astrolink_cli.clustering.judges.mixture.stars import Window, axes_at
from astrolink_cli.clustering.judges.mixture.student import Evaluation, Students, evaluate

_EVEN = np.zeros(2)


class Model(NamedTuple):
    centre: Floats  # the direction that offsets are measured from
    reach: float  # beyond this distance from it the field is unknown, and no star is a member
    crowd: Crowd
    mean: Floats  # of the members' motions
    variance: Floats  # intrinsic
    freedom: int  # few, where crowding or faintness gives errors beyond those stated
    strays: float  # the share of members whose motions look like the field's
    field: Field
    by_faintness: Floats = _EVEN  # the log-odds of a bright star and of a faint one, over the mean

    @property
    def peak(self) -> Floats:
        """The direction of the crowd's own centre."""
        east, north = self.crowd[2:]
        squared = min(east**2 + north**2, 4.0)
        across = math.sqrt(1 - squared / 4)
        return np.array([east * across, north * across, 1 - squared / 2]) @ axes_at(self.centre)

    def motions(self, window: Window) -> Evaluation:
        shape = Students(self.mean[None], np.diag(self.variance)[None], self.freedom)
        return evaluate(shape, window.motion, window.noise)

    def liking(self, own: Evaluation, field: FieldAtStars) -> Floats:
        """How much likelier each star's motion is in the cluster than in the field."""
        return self.strays + (1 - self.strays) * own.density[0] / field.density

    def odds(self, window: Window) -> Floats:
        liking = self.liking(self.motions(window), evaluate_field(self.field, window))
        return (
            self.crowd.odds(window.offsets) * np.exp(self.by_faintness @ window.brightness) * liking
        )


def as_columns(model: Model) -> dict[str, Any]:
    parts = model._asdict() | {f"field_{k}": v for k, v in model.field._asdict().items()}
    return {name: np.asarray(value) for name, value in parts.items() if name != "field"}


def from_record(record: Any) -> Model:
    own: Any = {name: record[name].copy() for name in Model._fields if name != "field"}
    field = Field._make(record[f"field_{name}"].copy() for name in Field._fields)
    return Model(**own | {"crowd": Crowd(*own["crowd"].tolist()), "field": field})
