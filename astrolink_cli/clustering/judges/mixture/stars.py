"""The rows of a sky field, and the window of them around one place."""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from astrolink_cli.arrays import Array, FeatureValues, Floats, Ints
from astrolink_cli.clustering.judges.mixture.turning import turn_motions
from astrolink_cli.feature_space import Feature, sky_pair, unit_vectors
from astrolink_cli.kernels import kernel
from astrolink_cli.neighbours.ball import rows_within
from astrolink_cli.neighbours.tree import Tree, build_tree
from astrolink_cli.runtime.threads import each_chunk

_NORMAL_IQR = 1.349
_SAMPLE_ROWS = 20_000
_BLURRED = 1.05  # a ratio of widths that sampling noise does not reach
_LEAST_RADIUS = 1e-9
_HASH_STEP = 2.0**-28  # radians: under 1 mas, and far above the rounding of a change of units
_MIXER = np.uint64(0x9E3779B97F4A7C15)  # 2^64 over the golden ratio, which spreads the bits
_GATHERED = 128  # stars
_QUANTILES = np.linspace(0, 1, 65)


class Window(NamedTuple):
    """Stars in one frame. The last axis of each array runs over them."""

    axes: Floats  # the unit vectors along its great circle, across it, and to its centre
    rows: Ints
    offsets: Floats  # [(u, w), star]: longitude and latitude in that frame, in radians
    motion: Floats  # [feature, star]
    noise: Floats | None  # [feature, feature, star]: the covariance of the errors
    brightness: Floats  # [(bright, faint), star]: by the rank of its errors; the two add up to 1
    weights: Floats  # how many stars each stands for

    @property
    def radius(self) -> float:
        return max(float(abs(self.offsets).max()), _LEAST_RADIUS)

    def picked(self, stars: Ints) -> "Window":
        return Window(self.axes, *(own if own is None else own.take(stars, -1) for own in self[1:]))  # type: ignore[arg-type]


class Frame(NamedTuple):
    """What a catalogue's motions and errors are measured against."""

    origin: Floats
    unit: Floats  # 0 for a feature that is constant
    error_steps: Floats  # quantiles of the total error
    typical: Floats  # the covariance that stands in for a missing one; zeros if there were none
    centre: Floats = np.zeros(
        3
    )  # proper motions are turned to its east and north, if it has a length


class Stars:
    """Rows are in the order of aggregation, which no row order of the input can change."""

    def __init__(
        self,
        features: tuple[Feature, ...],
        values: FeatureValues,
        noise: Floats | None = None,
        weights: Floats | None = None,
        frame: Frame | None = None,
    ) -> None:
        """`noise` is `[row, feature, feature]`, over the features that are not on the sky."""
        sky = [(values[index], features[index].radians) for index in sky_pair(features)]
        self.directions = np.empty((3, len(sky[0][0])))

        def point(start: int, stop: int) -> None:
            angles = (column[start:stop] * radians for column, radians in sky)
            self.directions[:, start:stop] = unit_vectors(*angles)

        each_chunk(point, len(self))
        motion = np.array([values[i] for i, feature in enumerate(features) if not feature.sky])
        centre = frame.centre if frame else self._centre_to_turn_to(features, motion)
        if centre.any():
            noise = turn_motions(features, self.directions, axes_at(centre), motion, noise)
        self.frame = frame or _frame_of(motion, noise, centre)
        # Uneven weights leave fewer stars that count: (sum w)^2 / sum w^2.
        self._weights = None if weights is None else weights * (weights.sum() / (weights @ weights))
        self._noise = noise if self.frame.typical.any() else None
        if noise is None and self.frame.typical.any():
            self._noise = np.full((len(self), len(motion), len(motion)), np.nan, np.float32)
        self._varies = np.flatnonzero(self.frame.unit)
        motion -= self.frame.origin[:, None]
        self.motion = motion[self._varies] / self.frame.unit[self._varies, None]

    def _centre_to_turn_to(self, features: tuple[Feature, ...], motion: Floats) -> Floats:
        """Zeros if turning blurs the motions: they are then in another frame than the places."""
        rows = self.sample(_SAMPLE_ROWS)
        centre, turned = self.centre_of(rows), motion[:, rows]
        turn_motions(features, self.directions[:, rows], axes_at(centre), turned, None)
        blur = robust_spread(turned)[1].prod() / robust_spread(motion[:, rows])[1].prod()
        return centre * (blur < _BLURRED)

    def __len__(self) -> int:
        return self.directions.shape[1]

    @property
    def has_errors(self) -> bool:
        return self._noise is not None

    @cached_property
    def _tree(self) -> Tree:
        return build_tree(self.directions)

    @cached_property
    def _area_each(self) -> float:
        return float(self.directions.var(axis=1).sum() * 2 / len(self)) + _LEAST_RADIUS**2

    @cached_property
    def _hashes(self) -> Array:
        hashes = np.zeros(len(self), np.uint64)
        for axis in self.directions:
            hashes += np.rint((axis + 1) / _HASH_STEP).astype(np.uint64)
            hashes *= _MIXER
            hashes ^= hashes >> np.uint64(32)
        return (hashes * _MIXER).view(np.uint32).reshape(-1, 2)

    def lots(self, rows: Ints | slice, draw: int = 0) -> Floats:
        """A number from 0 to 1 for each row. It is a hash of the star's place, so that a sample
        has the same stars whatever other rows the catalogue gains or loses."""
        return self._hashes[rows, 1 - draw] / 2.0**32

    def sample(self, about: int) -> Ints:
        return np.flatnonzero(self.lots(slice(None)) * len(self) < about)

    def centre_of(self, rows: Ints) -> Floats:
        total = self.directions[:, rows].sum(axis=1)
        length = math.sqrt((total**2).sum())
        return total / length if length > 1e-9 else self.directions[:, rows[0]].copy()

    def nearest(self, centre: Floats, count: int, radius: float = 0.0) -> Ints:
        """The nearest `count` rows, or all within `radius` if those are more. Nearest first."""
        reach = max(radius, 1.1 * math.sqrt(count * self._area_each))
        rows, distances = rows_within(self._tree, centre, reach)
        while len(rows) < min(count, len(self)):
            reach *= min(1.1 * math.sqrt(count / (len(rows) + 1)), 4) + 0.05
            rows, distances = rows_within(self._tree, centre, reach)
        keys = distances.astype(np.float32).view(np.int32).astype(np.int64) << 32 | rows
        keys.sort()
        return keys[: max(count, np.count_nonzero(distances < radius**2))] & 0xFFFFFFFF

    def window(self, axes: Floats, rows: Ints) -> Window:
        (features, count), steps = (len(self.motion), len(rows)), self.frame.error_steps
        along, across, outward = axes @ self.directions.take(rows, axis=1)
        offsets = np.array([np.arctan2(along, outward), np.arcsin(across.clip(-1, 1))])
        noise = None if self._noise is None else np.empty((features, features, count))
        weights = np.ones(count) if self._weights is None else self._weights[rows]
        motion, brightness = self.motion.take(rows, axis=1), np.full((2, count), 0.5)
        window = Window(axes, rows, offsets, motion, noise, brightness, weights)
        if noise is not None:
            _gather_noise(
                self._noise,
                self.frame.typical,
                self._varies,
                self.frame.unit,
                rows.astype(np.int64),
                noise,
            )
            if steps[0] < steps[-1]:
                window.brightness[1] = np.interp(noise.trace(), steps, _QUANTILES)
                window.brightness[0] = 1 - window.brightness[1]
        return window


@kernel
def _gather_noise(
    noise: Any, typical: Floats, used: Ints, unit: Floats, rows: Ints, found: Floats
) -> None:
    """In blocks, so that a star's entries are still in the cache when the next is wanted."""
    for first in range(0, len(rows), _GATHERED):
        for i in range(len(used)):
            for j in range(len(used)):
                a, b = used[i], used[j]
                scale = 1 / (unit[a] * unit[b])
                for star in range(first, min(first + _GATHERED, len(rows))):
                    entry = np.float64(noise[rows[star], a, b])
                    found[i, j, star] = scale * (entry if entry == entry else typical[a, b])


def _sample(values: Floats) -> Floats:
    return values[:: 1 + len(values) // _SAMPLE_ROWS]


def _typical_noise(noise: Floats) -> Floats:
    known = (column[~np.isnan(column)] for column in _sample(noise).diagonal(0, 1, 2).T)
    return np.diag([float(_quantiles(column, 0.5)) if len(column) else 0.0 for column in known])


def _frame_of(motion: Floats, noise: Floats | None, centre: Floats) -> Frame:
    origin, unit = robust_spread(_sample(motion.T).T)
    varies, steps = np.ptp(motion, axis=1) > 0, np.zeros(len(_QUANTILES))
    typical = np.zeros((len(motion), len(motion))) if noise is None else _typical_noise(noise)
    if noise is not None:
        variances = _sample(noise).diagonal(0, 1, 2)
        variances = np.where(np.isnan(variances), typical.diagonal(), variances)
        steps = _quantiles(variances @ (varies / unit**2), _QUANTILES)
    return Frame(origin, unit * varies, steps, typical, centre)


def _quantiles(values: Floats, shares: Any) -> Any:
    return np.sort(values)[np.rint(np.multiply(shares, len(values) - 1)).astype(int)]


def axes_at(centre: Floats) -> Floats:
    """The unit vectors to the east, to the north and outwards."""
    x, y, z = centre.tolist()
    across = math.hypot(x, y)
    cosine, sine = (x / across, y / across) if across else (1.0, 0.0)
    return np.array([[-sine, cosine, 0], [-z * cosine, -z * sine, across], [x, y, z]])


def axes_along(directions: Floats, weights: Floats) -> Floats:
    """The axes of the great circle that fits these stars best, from the middle of them."""
    total = directions @ weights
    axes = axes_at(total / max(float(np.linalg.norm(total)), _LEAST_RADIUS))
    along, across = axes[:2] @ directions
    angle = (
        math.atan2(2 * weights @ (along * across), weights @ (along * along - across * across)) / 2
    )
    turn = np.array([[math.cos(angle), math.sin(angle)], [-math.sin(angle), math.cos(angle)]])
    return np.vstack([turn @ axes[:2], axes[2]])


def project(centre: Floats, directions: Floats) -> Floats:
    """`[(east, north), star]`. A star's offset is as long as its chord to the centre."""
    turned = axes_at(centre) @ directions
    return turned[:2] * np.sqrt(2 / np.maximum(1 + turned[2], 1e-12))


def robust_spread(motion: Floats) -> tuple[Floats, Floats]:
    """The median and width of each feature."""
    ranked, count = np.sort(motion, axis=1), motion.shape[1]
    low, middle, high = ranked.T[[quarters * (count - 1) // 4 for quarters in (1, 2, 3)]].copy()
    width = np.where(high > low, (high - low) / _NORMAL_IQR, motion.std(axis=1))
    return middle, np.where(width > 0, width, 1.0)


def weighted_spread(motion: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """As `robust_spread`."""
    order = np.argsort(motion, axis=1, kind="stable")
    shares = np.cumsum(weights[order], axis=1) / weights.sum()
    ranks = (shares[..., None] < np.array([0.25, 0.5, 0.75])).sum(axis=1)
    low, middle, high = np.take_along_axis(motion, np.take_along_axis(order, ranks, 1), 1).T.copy()
    width = np.where(high > low, (high - low) / _NORMAL_IQR, motion.std(axis=1))
    return middle, np.where(width > 0, width, 1.0)
