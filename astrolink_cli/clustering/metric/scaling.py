"""From features in their own units to coordinates with Euclidean distances (section 3.2)."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from astrolink_cli.arrays import Flags, Floats
from astrolink_cli.clustering.metric.learning import learn_widths, least_hashes
from astrolink_cli.clustering.metric.moments import MapBlocks, moments
from astrolink_cli.clustering.metric.wild_rows import without_wild_rows
from astrolink_cli.errors import InputError, listing
from astrolink_cli.feature_space import Feature, box_lengths, embed, sky_pair
from astrolink_cli.runtime.threads import each_chunk

NORMAL_IQR = 1.3489795
_BLOCK_ROWS = 1 << 15


@dataclass(frozen=True)
class Scaling:
    """Arrays have an entry for each embedded coordinate: the sky's three come last."""

    features: tuple[Feature, ...]
    varies: Flags
    origin: Floats
    width: Floats
    mixing: Floats | None = None  # for `whiten`: a matrix over the coordinates that vary
    wild: tuple[int, ...] = ()  # for each coordinate, the rows too far out to count in a scale

    @classmethod
    def from_lists(cls, features: tuple[Feature, ...], lists: dict[str, Any]) -> "Scaling":
        arrays: Any = {name: own and np.array(own) for name, own in lists.items() if name != "wild"}
        return cls(features, **arrays, wild=tuple(lists.get("wild", [0] * len(lists["width"]))))

    def as_lists(self) -> dict[str, Any]:
        arrays = {name: getattr(self, name) for name in ("varies", "origin", "width", "mixing")}
        lists = {name: None if own is None else own.tolist() for name, own in arrays.items()}
        return lists | {"wild": list(self.wild)}

    @property
    def constant(self) -> list[str]:
        names = [feature.name for feature in self.features if not feature.sky]
        flat = [name for name, varies in zip(names, self.varies, strict=False) if not varies]
        if self.varies[len(names) :].any():
            return flat
        return flat + [feature.name for feature in self.features if feature.sky]

    @property
    def feature_widths(self) -> Floats:
        """What counts as a distance of 1 in each feature, in its own unit."""
        flat = iter(self.width)
        return np.array(
            [self.width[-1] / item.radians if item.sky else next(flat) for item in self.features]
        )

    @property
    def dimensions(self) -> int:
        """The sky's three coordinates count as two."""
        sky = self.varies[-3:].sum() if sky_pair(self.features) else 0
        return int(self.varies.sum() - (sky > 1))

    @property
    def periods(self) -> Floats | None:
        lengths = (box_lengths(self.features) / self.width)[self.varies]
        return np.where(lengths > 0, lengths, np.inf) if lengths.any() else None

    def apply(self, values: Floats) -> Floats:
        """Scale `[feature, point]`. No point's outcome depends on the other points."""
        return self.scale(embed(self.features, values))

    def scale(self, points: Floats) -> Floats:
        """The same, for points that are embedded already."""
        scaled = points if self.varies.all() else points[self.varies]
        scaled = scaled - self.origin[self.varies, None]
        scaled /= self.width[self.varies, None]
        if self.mixing is not None:  # by hand: BLAS rounds a row by where it lies in a block
            terms = (
                weights[:, None] * row for weights, row in zip(self.mixing, scaled, strict=True)
            )
            scaled = sum(terms, np.zeros_like(scaled))
        scaled += 0.0  # -0.0 becomes 0.0
        return scaled


def fit_scaling(
    features: tuple[Feature, ...], values: Floats, mode: str, tame: bool = False
) -> Scaling:
    return fit_blocks(features, partial(map_chunks, embed(features, values)), mode, tame)


def map_chunks(values: Floats, work: Callable[[Floats], Any]) -> list[Any]:
    return each_chunk(lambda a, b: work(values[:, a:b]), values.shape[1], _BLOCK_ROWS)


def fit_blocks(
    features: tuple[Feature, ...], map_embedded: MapBlocks, mode: str, tame: bool = False
) -> Scaling:
    """Fit to embedded points, here or on other machines. `tame` leaves wild rows out."""
    found, periods = moments(map_embedded, mode == "whiten"), box_lengths(features)
    (low, high, covariance), wild = found[:3], (0,) * len(periods)
    varies = high > low
    plain = varies & (periods == 0)
    plain[-3:] &= not sky_pair(features)
    if mode in ("std", "whiten", "learned"):
        tamed, wild = without_wild_rows(map_embedded, found, plain, mode == "whiten")
        covariance = tamed if tame else covariance
    if not varies.any():
        raise InputError("every feature is constant, so all rows are one point. Choose others.")
    width = np.sqrt(np.diag(covariance))
    for axis in range(len(width)) if mode == "robust" else ():
        row = np.concatenate(map_embedded(partial(np.take, indices=axis, axis=0)))
        width[axis] = np.ptp(np.quantile(row, [0.25, 0.75])) / NORMAL_IQR or width[axis]
    width = np.ones(len(low)) if mode == "none" else widths_in_space(features, width)
    if mode == "none" and (pair := sky_pair(features)):
        width[-3:] = features[pair[1]].radians

    # Shift only where that is exact. Subtracting a mean that an outlier has dragged far away
    # would round the other points together.
    far_out = ((low > 0) & (high <= 2 * low)) | ((high < 0) & (low >= 2 * high))
    origin = np.where(far_out & (periods == 0), low, 0.0)
    mixing = _whitening(features, covariance, plain, varies) if mode == "whiten" else None
    scaling = Scaling(features, varies, origin, np.where(width > 0, width, 1.0), mixing, wild)
    return _learned(scaling, map_embedded) if mode == "learned" else scaling


def _learned(start: Scaling, map_blocks: MapBlocks) -> Scaling:
    sample = least_hashes(np.hstack(map_blocks(partial(_scaled_sample, start))))
    boxes = np.full(len(sample), np.inf) if start.periods is None else start.periods
    has_sky, width = bool(sky_pair(start.features) and start.varies[-3:].all()), start.width.copy()
    factors = learn_widths(sample, boxes, has_sky)
    if sky_pair(start.features) and not has_sky:  # along one circle of the sky
        factors[len(factors) - start.varies[-3:].sum() :] = 1.0
    width[start.varies] *= factors
    return replace(start, width=width)


def _scaled_sample(scaling: Scaling, block: Floats) -> Floats:
    return least_hashes(scaling.scale(block))


def widths_in_space(features: tuple[Feature, ...], widths: Floats) -> Floats:
    """Make widths, along their last axis, independent of where the box or the sky is cut."""
    periods = box_lengths(features)
    widths = np.where(periods > 0, periods / np.sqrt(12), widths)
    if sky_pair(features):
        widths[..., -3:] = np.sqrt((widths[..., -3:] ** 2).sum(axis=-1, keepdims=True) / 2)
    return widths


def _whitening(
    features: tuple[Feature, ...], covariance: Floats, plain: Flags, varies: Flags
) -> Floats:
    """Rotate the plain features to their principal axes, each of unit variance."""
    chosen = covariance[np.ix_(plain, plain)]
    deviation = np.sqrt(np.diag(chosen))
    variances, axes = np.linalg.eigh(chosen / np.outer(deviation, deviation))
    if len(variances) and variances[0] < 1e-11:
        names = np.array([feature.name for feature in features if not feature.sky])
        involved = names[np.flatnonzero(plain)[np.abs(axes[:, 0]) > 1e-3]]
        raise InputError(
            f"cannot whiten: the features {listing(involved)} are linearly dependent. "
            "Leave one out, or use --scale std."
        )
    mixing = np.eye(len(plain))
    mixing[np.ix_(plain, plain)] = axes / np.sqrt(variances)
    return mixing[np.ix_(varies, varies)]
