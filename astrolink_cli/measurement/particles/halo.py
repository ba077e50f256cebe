"""All the measurements of one cluster of particles."""

import numpy as np

from astrolink_cli.arrays import Floats
from astrolink_cli.measurement.line import Line
from astrolink_cli.measurement.particles.binding import FEWEST_PARTICLES, Particles, unbind
from astrolink_cli.measurement.particles.units import Units
from astrolink_cli.measurement.quantiles import quantile

_SHAPE_ROUNDS = 10
_INNERMOST = 0.02  # of the particles: inside these, the circular speed is mostly noise


def measure_halo(particles: Particles, periods: Floats, units: Units) -> Line:
    """The bound particles are measured. Where none are, or it cannot be told, all of them are.

    `periods` are 0 where an axis does not wrap. Velocities are NaN if there are none.
    """
    particles = particles._replace(positions=_in_one_piece(particles.positions, periods))
    line = Line({"mass": float(particles.masses.sum())})
    centre = np.average(particles.positions, axis=1, weights=particles.masses)
    is_enough = len(particles.masses) >= FEWEST_PARTICLES
    if not is_enough:
        line.flags.append("few_particles")
    elif np.isfinite(units.gravity + particles.velocities.sum()):
        binding = unbind(particles, units)
        line.figures["bound_fraction"] = particles.masses[binding.is_bound].sum() / line.get("mass")
        if binding.is_bound.any():
            centre = binding.centre
            particles = Particles(*(own[..., binding.is_bound] for own in particles))
        else:
            line.flags.append("unbound")

    positions, velocities, masses = particles
    offsets = positions - centre[:, None]
    radii = np.linalg.norm(offsets, axis=0)
    bulk = np.average(velocities, axis=1, weights=masses)
    variance = np.average((velocities - bulk[:, None]) ** 2, axis=1, weights=masses).mean()
    wrapped = np.where(periods > 0, centre % np.where(periods > 0, periods, 1), centre)
    line.figures |= dict(zip(("x", "y", "z", "vx", "vy", "vz"), (*wrapped, *bulk), strict=True))
    line.figures["velocity_dispersion"] = np.sqrt(variance)
    line.figures["half_mass_radius"] = quantile(radii, masses, 0.5)
    if is_enough:
        line.figures["b_over_a"], line.figures["c_over_a"] = _axis_ratios(offsets, masses)
    if line.get("bound_fraction") > 0:
        line.figures["vmax"], line.figures["vmax_radius"] = _peak_speed(radii, masses, units)
    line.figures = {name: float(value) for name, value in line.figures.items()}
    return line


def _in_one_piece(positions: Floats, periods: Floats) -> Floats:
    """Each particle's image that is nearest to the circular mean."""
    whole = positions.copy()
    for axis in np.flatnonzero(periods):
        turns = positions[axis] / periods[axis]
        middle = np.angle(np.exp(2j * np.pi * turns).sum()) / (2 * np.pi)
        whole[axis] -= periods[axis] * np.rint(turns - middle)
    return whole


def _axis_ratios(offsets: Floats, masses: Floats) -> Floats:
    """From the reduced inertia tensor C = sum of m x x' / (x' C^-1 x), iterated (Dubinski 1991)."""
    tensor = np.eye(3)
    for _ in range(_SHAPE_ROUNDS):
        squared = (offsets * (np.linalg.inv(tensor) @ offsets)).sum(axis=0)
        tensor = (offsets * masses / np.maximum(squared, 1e-200)) @ offsets.T
        tensor = tensor / (np.trace(tensor) or 1) + 1e-12 * np.eye(3)
    least, middle, most = np.linalg.eigvalsh(tensor)
    return np.sqrt(np.array([middle, least]) / most)


def _peak_speed(radii: Floats, masses: Floats, units: Units) -> tuple[float, float]:
    """The highest sqrt(G M(<r) / r), and its radius."""
    order = np.argsort(radii)
    inner = max(int(_INNERMOST * len(radii)), FEWEST_PARTICLES) - 1
    radii, enclosed = radii[order][inner:], np.cumsum(masses[order])[inner:]
    with np.errstate(divide="ignore"):
        speeds = np.sqrt(units.gravity * enclosed / radii)
    return speeds.max(), radii[speeds.argmax()]
