"""Fit components to one window, by the kernel in `maximising`."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from astrolink_cli.arrays import Flags, Floats
from astrolink_cli.clustering.judges.mixture.axes import long_axis_first
from astrolink_cli.clustering.judges.mixture.field import Field, least_width
from astrolink_cli.clustering.judges.mixture.likelihood import (
    Clusters,
    Component,
    Footprint,
    Observed,
)
from astrolink_cli.clustering.judges.mixture.limits import Limits
from astrolink_cli.clustering.judges.mixture.maximising import maximise
from astrolink_cli.clustering.judges.mixture.motions import Motions
from astrolink_cli.clustering.judges.mixture.packing import (
    FIELD_DENSITY,
    pack_rows,
    packed,
    packed_places,
    unrolled,
)
from astrolink_cli.clustering.judges.mixture.populations import Populations
from astrolink_cli.clustering.judges.mixture.profiles import DERIVATIVES
from astrolink_cli.clustering.judges.mixture.scoring import Work
from astrolink_cli.clustering.judges.mixture.shapes import Shape, spread_of
from astrolink_cli.clustering.judges.mixture.stars import Window
from astrolink_cli.clustering.judges.mixture.student import entries_for
from astrolink_cli.kernels.vectors import Vectors, unpacked
from astrolink_cli.runtime.work import count_work

PENALTY = 2.0  # for each parameter: between Akaike's 1, and Schwarz's 2 to 3 for 50 to 400 members


class Ground(NamedTuple):
    """What several models of one cluster share, so that their likelihoods compare."""

    window: Window
    footprint: Footprint
    field: Field
    density: Floats  # f, at each star
    is_eligible: Flags  # to be a member. Each of the others stands for many stars of the field
    limits: Limits = Limits()


@dataclass(frozen=True, eq=False)
class Fit:
    ground: Ground
    components: tuple[Component, ...]
    chances: Floats  # [component, star]
    log_likelihood: float

    @cached_property
    def members(self) -> Floats:
        """Each star's weight as a member."""
        return self.chances.sum(axis=0) * self.ground.window.weights

    @property
    def parameters(self) -> int:
        return sum(own.shape.values.size + own.motions.mean.size for own in self.components)

    @property
    def score(self) -> float:
        """The penalised log-likelihood."""
        return self.log_likelihood - PENALTY * self.parameters

    @cached_property
    def dispersion(self) -> float:
        return max(own.motions.dispersion(self.ground.field.width) for own in self.components)

    @cached_property
    def spread(self) -> Floats:
        """Of the members along their long axis and across it; of the tails, if there are any."""
        offsets = self.ground.window.offsets
        members = self.components[0].shape.parts(offsets)[-1] * self.members + 1e-12
        centred = offsets - (offsets @ members / members.sum())[:, None]
        return spread_of(long_axis_first(centred, members) @ centred, members)[1]

    @property
    def has_distance(self) -> bool:
        return self.ground.limits.has_distance(self.components[0].motions)


def climb(ground: Ground, start: Sequence[Component], fits_field: bool = False) -> Fit:
    window, footprint = ground.window, ground.footprint
    stars = packed(window, field_density=ground.density, is_eligible=ground.is_eligible)
    observed = Observed(stars, packed_places(footprint.offsets, footprint.areas), footprint.trust)
    clusters = _clusters_of(start, window, observed)
    field = Populations.of(ground.field, window, len(stars) if fits_field else 0)
    work = Work.empty(len(window.motion), clusters.mean.shape[2], clusters.values.shape[1])
    chances, reached = Vectors.empty(len(start), len(stars), 1), np.empty(1)
    narrowest = least_width(window) if fits_field else 0.0
    rounds = maximise(
        clusters, field, observed, ground.limits.bounds, narrowest, work, chances, reached
    )
    count = len(window.rows)
    count_work("fits")
    count_work("star rounds", rounds * count * len(start))
    if fits_field:
        density = unpacked(stars, FIELD_DENSITY, count)
        ground = ground._replace(field=field.as_field(), density=density)
    components = tuple(_component_of(clusters, c, first.shape) for c, first in enumerate(start))
    return Fit(ground, components, unpacked(chances, 0, count), float(reached[0]))


def _clusters_of(start: Sequence[Component], window: Window, observed: Observed) -> Clusters:
    shapes, motions = zip(*start, strict=True)
    count, blocks, features = len(start), len(observed.stars), len(window.motion)
    value_counts = [len(shape.values) for shape in shapes]
    term_counts = [shape.drifts for shape in shapes]
    values, terms = max(value_counts), max(term_counts)
    clusters = Clusters(
        kind=np.array([shape.kind for shape in shapes]),
        value_count=np.array(value_counts),
        values=np.zeros((count, values)),
        value_bounds=np.zeros((count, values, 2)),
        unit=np.zeros((count, 3)),
        term_count=np.array(term_counts),
        mean=np.zeros((count, features, terms)),
        scatter=unrolled(np.array([first.scatter for first in motions])),
        freedom=np.array([first.freedom for first in motions]),
        terms=Vectors.empty(count, blocks, terms),
        students=Vectors.empty(count, blocks, entries_for(features)),
        shapes=Vectors.empty(count, blocks, DERIVATIVES + values),
        footprint_shapes=Vectors.empty(count, len(observed.footprint), DERIVATIVES + values),
    )
    for c, shape in enumerate(shapes):
        clusters.values[c, : value_counts[c]] = shape.values
        clusters.value_bounds[c, : value_counts[c]] = shape.bounds
        clusters.unit[c, : len(shape.unit)] = shape.unit
        clusters.mean[c, :, : shape.drifts] = motions[c].mean
        pack_rows(shape.terms(window.offsets), clusters.terms[c])
    return clusters


def _component_of(clusters: Clusters, c: int, first: Shape) -> Component:
    shape = type(first)(clusters.values[c, : len(first.values)], first.unit)
    mean = clusters.mean[c, :, : first.drifts].copy()
    return Component(shape, Motions(mean, np.array(clusters.scatter[c]), int(clusters.freedom[c])))


def started(fit: Fit, shape: Shape, members: Floats, offsets: Floats | None = None) -> Component:
    """A component of this shape with these members, for a start. `offsets` are in a new frame."""
    window = fit.ground.window
    offsets = window.offsets if offsets is None else offsets
    odds, wanted, height = shape.odds(offsets), members.sum() + 1e-3, 1.0
    for _ in range(3):  # towards sum(w o / (1 + o)) = sum(members)
        height *= wanted / (window.weights @ (odds / (1 / height + odds)) + 1e-9)
    shape = shape.raised(height)
    motions = fit.components[0].motions.through(window.motion, shape.terms(offsets), members)
    return Component(shape, motions)


def refitted(fit: Fit, kind: type[Shape]) -> Fit:
    """The same cluster on the same ground, in another shape."""
    shape = kind.around(fit.ground.window.offsets, fit.members)
    return climb(fit.ground, [started(fit, shape, fit.members)])
