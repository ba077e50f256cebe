"""Signs that the scaling misleads. Each comes with its numbers and a remedy."""

from collections.abc import Iterator

import numpy as np

from astrolink_cli.arrays import FeatureValues, Floats
from astrolink_cli.clustering.metric.scaling import Scaling
from astrolink_cli.clustering.structure import Structure

_SAMPLE_ROWS = 5000
_ABSURD = 1000  # standard deviations: beyond even the nearest star of a Gaia field


def fit_warnings(scaling: Scaling) -> Iterator[str]:
    for name in scaling.constant:
        yield f"the feature {name!r} is constant, and is dropped. Remove it from --features."


def scaling_warnings(
    scaling: Scaling,
    mode: str,
    is_tamed: bool,
    structure: Structure,
    values: FeatureValues,
    weights: Floats | None,
) -> Iterator[str]:
    """`values` are in the ordering, so a sample of them does not depend on the row order."""
    if structure.hosts is not None:  # the whole catalogue's widths say nothing of a host's
        return
    stride = 1 + len(structure.density) // _SAMPLE_ROWS
    radius = _kernel_radius(structure, stride, 1.0 if weights is None else weights[::stride].mean())
    flat = [index for index, feature in enumerate(scaling.features) if not feature.sky]
    columns = zip(flat, scaling.width, scaling.varies, scaling.wild, strict=False)
    for index, width, varies, wild in columns:
        if not varies:
            continue
        feature, column = scaling.features[index], values[index]
        sample = np.sort(column[::stride])
        steps = np.diff(sample)
        if (
            0 < np.mean(steps > 0) < 0.5
            and (step := np.median(steps[steps > 0])) > 0.5 * radius * width
        ):
            yield (
                f"{feature.name!r} is heavily rounded: it moves in steps of {step:.3g}, and "
                f"neighbours lie within {radius * width:.3g}. Each value may become a false "
                "cluster. Use values with more digits, raise --k-den, or leave the feature out."
            )
        if mode in ("std", "whiten", "learned") and not feature.period:
            yield from _about_outliers(
                feature.name, column, sample, width, wild * is_tamed, scaling.dimensions
            )


def _about_outliers(
    name: str, column: Floats, sample: Floats, deviation: float, wild: int, dimensions: int
) -> Iterator[str]:
    """A wild row that was left out of the scale does no harm, unless it is no measurement."""
    lower, median, upper = np.quantile(sample, [0.16, 0.5, 0.84])
    extreme = max(column.min(), column.max(), key=lambda value: abs(value - median))
    share = ((extreme - median) / deviation) ** 2 / len(column)
    if wild:
        if abs(extreme - median) > _ABSURD * deviation:
            yield (
                f"{name!r} has {wild} wild outlier{'s' * (wild > 1)}, as far out as {extreme:.6g}. "
                "If that means 'missing', say so with --missing; or drop the row with --where."
            )
    elif dimensions > 1 and share > 0.25 and deviation > upper - lower > 0:
        yield (
            f"one outlier, {name} = {extreme:.6g}, holds {min(share, 1):.0%} of that feature's "
            f"variance and shrinks it {2 * deviation / (upper - lower):.3g} times against the "
            "others. Use --scale robust, or remove the row with --where."
        )


def _kernel_radius(structure: Structure, stride: int, weight: float) -> float:
    """About how far the k_den-th neighbour lies in the denser parts, in scaled units."""
    method = structure.method
    level = method.log_density_min + method.span * np.quantile(structure.density[::stride], 0.75)
    kernel_sum = weight * (1 + 2 * (method.k_den - 2) / (method.d_intrinsic + 2))
    return float(np.exp((np.log(kernel_sum) - level) / method.d_intrinsic))
