"""Which particles are bound to each other."""

from typing import NamedTuple

import numpy as np

from astrolink_cli.arrays import Flags, Floats
from astrolink_cli.measurement.particles.units import Units
from astrolink_cli.measurement.quantiles import quantile
from astrolink_cli.neighbours.gravity import potential
from astrolink_cli.neighbours.tree import build_tree

FEWEST_PARTICLES = 10
_SOFTENING = 0.2  # of the mean spacing inside the half-mass radius: it tames only close pairs
_CORE_SHARE = 0.02  # the deepest particles, whose mean is the centre
_MOST_REMOVED = 0.25  # of those still bound, in one round: the velocity may still be far off
_SETTLED = 1e-3  # a round that removes a smaller share is the last
_MOST_ROUNDS = 50


class Particles(NamedTuple):
    positions: Floats  # [axis, particle], in one piece
    velocities: Floats  # peculiar
    masses: Floats


class Binding(NamedTuple):
    is_bound: Flags
    centre: Floats  # the bottom of the potential


def unbind(particles: Particles, units: Units) -> Binding:
    """Remove those with |v - mean v|^2 / 2 + potential > 0, and repeat without their mass."""
    positions, velocities, masses = particles
    middle = np.median(positions, axis=1, keepdims=True)
    radius = quantile(np.linalg.norm(positions - middle, axis=0), masses, 0.5)
    softening = max(_SOFTENING * radius / np.cbrt(len(masses)), 1e-12 * abs(positions).max(), 1e-99)
    tree = build_tree(positions - middle)
    velocities = velocities + units.hubble * (positions - middle)
    is_bound = np.ones(len(masses), bool)
    for round_number in range(_MOST_ROUNDS):
        bound = np.flatnonzero(is_bound)
        depths = units.gravity * potential(tree, masses * is_bound, softening)[bound]
        if round_number:
            bulk = np.average(velocities[:, bound], axis=1, weights=masses[bound])
        else:  # particles that pass through would pull a mean
            bulk = np.median(velocities, axis=1)
        energies = ((velocities[:, bound] - bulk[:, None]) ** 2).sum(axis=0) / 2 + depths
        removed = min(int((energies > 0).sum()), max(int(_MOST_REMOVED * len(bound)), 1))
        is_bound[bound[np.argsort(-energies)[:removed]]] = False
        if is_bound.sum() < FEWEST_PARTICLES:
            return Binding(np.zeros(len(masses), bool), middle[:, 0])
        if round_number and removed <= _SETTLED * len(bound):
            break
    core = bound[np.argsort(depths)[: max(int(_CORE_SHARE * len(bound)), FEWEST_PARTICLES)]]
    return Binding(is_bound, np.average(positions[:, core], axis=1, weights=masses[core]))
