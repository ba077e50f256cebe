"""What a plan holds of a tiled catalogue."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Self

from astrolink_cli.batch.tiles.boxes import Boxes
from astrolink_cli.clustering.metric.scaling import Scaling
from astrolink_cli.feature_space import Feature, sky_pair
from astrolink_cli.runtime.stamps import Stamps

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
    figures: dict[str, Any] = field(default_factory=dict)  # of the reading, for each result
    sources: list[str] = field(default_factory=list)  # the files and folders that were named
    files: Stamps = field(default_factory=dict)  # all that those held, when they were cut
    warnings: list[str] = field(default_factory=list)  # about the catalogue as a whole

    @property
    def is_on_sky(self) -> bool:
        return bool(sky_pair(self.features))

    @property
    def margin_text(self) -> str:
        return f"{self.margin:g} {'deg' if self.is_on_sky else self.features[0].unit}".strip()

    def tiling(self) -> "Cells | Boxes":
        return tiling_kind(self.features)(self.features, self.margin, self.regions)

    def shared_scaling(self) -> Scaling | None:
        return Scaling.from_lists(self.features, self.scaling) if self.scaling else None

    @classmethod
    def from_json(cls, facts: dict[str, Any]) -> Self:
        return replace(cls(**facts), features=tuple(Feature(**own) for own in facts["features"]))


def tiling_kind(features: tuple[Feature, ...]) -> Any:
    if not sky_pair(features):
        return Boxes
    from astrolink_cli.batch.tiles.cells import Cells  # slow to import

    return Cells
