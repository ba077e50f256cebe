"""What a plan holds of a tiled catalogue."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from astrolink_cli.batch.tiles.boxes import Boxes
from astrolink_cli.clustering.metric.scaling import Scaling
from astrolink_cli.feature_space import Feature, sky_pair

if TYPE_CHECKING:
    from astrolink_cli.batch.tiles.cells import Cells

DEFAULT_SKY_MARGIN = 1.0  # degrees


@dataclass(frozen=True)
class Survey:
    origin: str
    features: tuple[Feature, ...]
    margin: float
    regions: list[Any]  # see `Cells` and `Boxes`
    scaling: dict[str, Any] | None  # for boxes, whose shapes must not set their scales
    rows: int = 0

    @property
    def is_on_sky(self) -> bool:
        return bool(sky_pair(self.features))

    @property
    def margin_text(self) -> str:
        return f"{self.margin:g} {'deg' if self.is_on_sky else self.features[0].unit}".strip()

    def tiling(self) -> "Cells | Boxes":
        return tiling_kind(self.features)(self.features, self.margin, self.regions)

    def shared_scaling(self) -> Scaling | None:
        if self.scaling is None:
            return None
        arrays: Any = {name: own and np.array(own) for name, own in self.scaling.items()}
        return Scaling(self.features, **arrays)

    @classmethod
    def from_json(cls, facts: dict[str, Any]) -> Self:
        return replace(cls(**facts), features=tuple(Feature(**own) for own in facts["features"]))


def tiling_kind(features: tuple[Feature, ...]) -> Any:
    if not sky_pair(features):
        return Boxes
    from astrolink_cli.batch.tiles.cells import Cells  # slow to import

    return Cells


def plain_scaling(scaling: Scaling) -> dict[str, Any]:
    arrays = {name: getattr(scaling, name) for name in ("varies", "origin", "width", "mixing")}
    return {name: None if own is None else own.tolist() for name, own in arrays.items()}
