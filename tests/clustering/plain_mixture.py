"""The slow twin of the mixture's kernels: the formulas of `docs/sky.md`, in NumPy."""

import math

import numpy as np
from scipy.special import gammaln

from astrolink_cli.clustering.judges.mixture import maximising, populations, scoring
from astrolink_cli.clustering.judges.mixture.field import Field, least_width
from astrolink_cli.clustering.judges.mixture.likelihood import Component
from astrolink_cli.clustering.judges.mixture.motions import FREEDOMS, WARMEST, Motions


def odds(shape, offsets):
    if shape.name == "tailed":
        return odds(shape.core, offsets) + odds(shape.tails, offsets)
    u, w = offsets / shape.unit[:, None]
    log_height, *values = shape.values
    if shape.name == "slope":
        return np.exp(log_height + values[0] * u + values[1] * w)
    if shape.name == "track":
        middle, log_length, tilt, log_width, *cubic = values
        s = (u - middle) / np.exp(log_length)
        z = (w - np.dot(cubic, [u**0, u, u**2, u**3 / 3])) / np.exp(log_width)
        return np.exp(log_height + tilt * np.tanh(s)) * (1 + s**4) ** -2 * (1 + z**2 / 8) ** -4
    u, w, index = u - values[0], w - values[1], 1.5 + np.exp(values[-1])
    log_length, log_width, shear = values[2:5] if shape.name == "ellipse" else (*values[2:3] * 2, 0)
    squared = (u / np.exp(log_length)) ** 2 + ((w - shear * u) / np.exp(log_width)) ** 2
    return np.exp(log_height) * (1 + squared / (2 * index)) ** -index


def odds_derivatives(shape, offsets):
    """By steps along the imaginary axis, which are differences that lose no digit."""
    steps = 1e-30j * np.eye(len(shape.values))
    stepped = (type(shape)(shape.values + step, shape.unit) for step in steps)
    return np.array([odds(moved, offsets).imag * 1e30 for moved in stepped])


def student(residuals, scatter, freedom, noise):
    """For each star: the density, the robust weight, the pull and the precision."""
    features, count = residuals.shape
    errors = np.zeros((count, 1, 1)) if noise is None else noise.transpose(2, 0, 1)
    precision = np.linalg.inv(scatter + errors)
    pull = np.einsum("sij,js->si", precision, residuals)
    squared = np.einsum("si,is->s", pull, residuals)
    norm = np.exp(gammaln((freedom + features) / 2) - gammaln(freedom / 2))
    norm *= np.sqrt(np.linalg.det(precision) / (freedom * np.pi) ** features)
    density = norm * (1 + squared / freedom) ** -((freedom + features) / 2)
    return density, (freedom + features) / (freedom + squared), pull, precision


def _members_student(component, window):
    shape, motions = component
    residuals = window.motion - motions.mean @ shape.terms(window.offsets)
    return student(residuals, motions.scatter, motions.freedom, window.noise)


def _populations(field, window):
    motion = window.motion - field.drift @ window.offsets
    return [
        student(motion - mean[:, None], scatter, populations.FREEDOM, window.noise)
        for mean, scatter in zip(field.mean, field.scatter, strict=True)
    ]


def field_density(field, window):
    densities = [population[0] for population in _populations(field, window)]
    motion = window.motion - field.drift @ window.offsets
    squared = np.square((motion.T - field.mean[-1]) / field.width).sum(axis=1)
    half = (len(motion) + 1) / 2
    cauchy = math.gamma(half) / (np.pi * (1 + squared)) ** half / field.width.prod()
    in_populations = (field.shares @ window.brightness * densities).sum(axis=0)
    return in_populations + populations.TAIL_SHARE * cauchy + populations.LEAST_DENSITY


def stepped_field(field, window, weights, least):
    prior = np.diag(populations.PRIOR_STARS / field.width**2)
    middle = np.average(window.offsets, axis=1, weights=weights)
    offsets = window.offsets - middle[:, None]
    extent = np.cov(offsets, aweights=weights, ddof=0)
    extent += np.eye(2) * populations.LEAST_EXTENT * window.radius**2
    for_each_density = weights / field_density(field, window)
    means, scatters, counts, by_drift, all_precision = [], [], [], 0, prior
    for k, (density, robust, pull, precision) in enumerate(_populations(field, window)):
        at_ends = field.shares[k, :, None] * window.brightness * density * for_each_density
        stars, scatter = at_ends.sum(axis=0), field.scatter[k]
        information = np.einsum("s,sij->ij", stars, precision)
        by_scatter = np.einsum("s,si,sj->ij", stars * robust, pull, pull) - information
        scatter = scatter + scatter @ by_scatter @ scatter / (stars.sum() + populations.PRIOR_STARS)
        means.append(field.mean[k] + np.linalg.solve(information + prior, stars * robust @ pull))
        scatters.append(_at_least(scatter, least * field.width))
        counts.append(at_ends.sum(axis=1) + 1)
        by_drift = by_drift + np.einsum("s,si,as->ia", stars * robust, pull, offsets)
        all_precision = all_precision + information
    step = np.linalg.solve(all_precision, by_drift) @ np.linalg.inv(extent)
    step *= populations.DRIFT_DAMPING
    shares = counts / np.sum(counts, axis=0)
    return Field(means - step @ middle, np.array(scatters), shares, field.drift + step, field.width)


def _at_least(scatter, width):
    variances, axes = np.linalg.eigh(scatter / np.outer(width, width))
    return axes * np.maximum(variances, 1) @ axes.T * np.outer(width, width)


def odds_and_ratios(ground, components):
    """o and r, as `[component, star]`; and <O>."""
    window, footprint = ground.window, ground.footprint
    at_stars = np.array([odds(shape, window.offsets) for shape, _ in components])
    densities = np.array([_members_student(component, window)[0] for component in components])
    mean = sum(odds(shape, footprint.offsets) @ footprint.areas for shape, _ in components)
    return at_stars, densities * ground.is_eligible / ground.density, mean


def log_likelihood(ground, components):
    prior, ratios, mean = odds_and_ratios(ground, components)
    of_motions = np.log1p((prior * ratios).sum(axis=0)) - np.log1p(prior.sum(axis=0))
    of_counts = np.log1p(prior.sum(axis=0)) - np.log1p(mean)
    return ground.window.weights @ (of_motions + ground.footprint.trust * of_counts)


def chances(ground, components):
    prior, ratios, _ = odds_and_ratios(ground, components)
    return prior * ratios / (1 + (prior * ratios).sum(axis=0))


def _proposed_motions(ground, components, c):
    (shape, motions), width = components[c], ground.field.width
    members = ground.window.weights * chances(ground, components)[c]
    _, robust, pull, precision = _members_student(components[c], ground.window)
    terms = shape.terms(ground.window.offsets)
    gradient = np.einsum("s,si,as->ia", members * robust, pull, terms)
    information = np.einsum("s,sij,as,bs->iajb", members, precision, terms, terms)
    mean = motions.mean + _solved(information, np.repeat(width**-2, len(terms)), gradient)
    gradient = np.einsum("s,si,sj->ij", members * robust, pull, pull)
    gradient -= np.einsum("s,sij->ij", members, precision)
    information = np.einsum("s,sij,sab->iajb", members, precision, precision)
    change = _solved(information, np.outer(width, width).ravel() ** -2, gradient)
    scatter = _bounded(motions.scatter, (change + change.T) / 2, members.sum(), width)
    return ground.limits.bounded(Motions(mean, scatter, motions.freedom))


def _solved(information, prior, gradient):
    matrix = information.reshape(gradient.size, -1) + np.diag(prior)
    return np.linalg.solve(matrix, gradient.ravel()).reshape(gradient.shape)


def _bounded(old, change, members, field_width):
    new, most = old + change, scoring.MOST_CHANGE
    width = np.sqrt(new.diagonal().clip(old.diagonal() / most, old.diagonal() * most))
    width = width.clip(scoring.LEAST_WIDTH * field_width, scoring.MOST_WIDTH * field_width)
    correlation, identity = (new / np.outer(width, width)).clip(-1, 1), np.eye(len(width))
    np.fill_diagonal(correlation, 1)
    shrinkage = members / (members + scoring.PRIOR_MEMBERS)
    shrinkage /= 1 - min(np.linalg.eigvalsh(correlation)[0], 0)
    scatter = (identity + shrinkage * (correlation - identity)) * np.outer(width, width)
    return scatter / max(_dispersion(scatter, field_width) / WARMEST, 1) ** 2


def _dispersion(scatter, field_width):
    return np.exp(np.median(np.log(np.sqrt(scatter.diagonal()) / field_width)))


def _shape_step(ground, components, c):
    shape, weights, footprint = components[c].shape, ground.window.weights, ground.footprint
    prior, ratios, mean = odds_and_ratios(ground, components)
    derivatives = odds_derivatives(shape, ground.window.offsets)
    of_prior = derivatives / (1 + prior.sum(axis=0))
    of_area = odds_derivatives(shape, footprint.offsets) @ footprint.areas / (1 + mean)
    by_motion = derivatives * ratios[c] / (1 + (prior * ratios).sum(axis=0)) - of_prior
    by_counts = of_prior - of_area[:, None]
    information = by_motion * weights @ by_motion.T
    information += footprint.trust * by_counts * weights @ by_counts.T
    gradient = (by_motion + footprint.trust * by_counts) @ weights
    step = _solved(information, np.full(len(gradient), scoring.SHAPE_RIDGE), gradient)
    return step / max(1, abs(step).max())


def _improved(ground, components, c, chooses_freedom):
    def score(shape, motions):
        others = components[:c] + components[c + 1 :]
        return log_likelihood(ground, [Component(shape, motions), *others])

    (shape, old), new = components[c], _proposed_motions(ground, components, c)
    for share in maximising.STEP_SHARES:
        mean, scatter = (a + share * (b - a) for a, b in zip(old[:2], new[:2], strict=True))
        motions = Motions(mean, scatter, old.freedom)
        if score(shape, motions) >= score(shape, old) - maximising.BOUNDS_COST:
            break
    if chooses_freedom:
        trials = (motions._replace(freedom=freedom) for freedom in FREEDOMS)
        motions = max(trials, key=lambda trial: score(shape, trial))
    components[c] = Component(shape, motions)
    step = _shape_step(ground, components, c)
    trials = (shape.moved(share * step) for share in maximising.STEP_SHARES)
    return Component(next(t for t in trials if score(t, motions) >= score(shape, motions)), motions)


def maximise(ground, start, fits_field):
    """The ground with its fitted field, and the components."""
    components, window, previous = list(start), ground.window, -np.inf
    for turn in range(maximising.ROUNDS):
        is_broad, is_tried = turn < maximising.BROAD_ROUNDS, turn >= maximising.TRIAL_ROUNDS
        if fits_field and (is_broad or turn % 2):
            in_field = window.weights * (1 - chances(ground, components).sum(axis=0))
            least = populations.BROAD_WIDTH if is_broad else least_width(window)
            field = stepped_field(ground.field, window, in_field, least)
            ground = ground._replace(field=field, density=field_density(field, window))
        is_due = turn == maximising.TRIAL_ROUNDS and previous > maximising.WORTH_TAILS
        for c in range(len(components)):
            components[c] = _improved(ground, components, c, fits_field and is_due)
        reached, first = log_likelihood(ground, components), components[0].motions
        is_pinned = turn >= maximising.BROAD_ROUNDS - 1 and ground.limits.is_pinned(first)
        is_warm = is_tried and _dispersion(first.scatter, ground.field.width) > 0.99 * WARMEST
        is_settled = abs(reached - previous) < maximising.SETTLED * (
            1 + reached / maximising.STRONG
        )
        if (
            (fits_field and (is_pinned or is_warm))
            or (is_tried and reached < maximising.HOPELESS)
            or (is_settled and turn > maximising.TRIAL_ROUNDS * fits_field)
        ):
            break
        previous = reached
    return ground, components
