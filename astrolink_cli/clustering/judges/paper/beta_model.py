"""The paper's noise model (sections 3.5.2 and 3.5.3): a Beta distribution with a flat tail."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from astrolink_cli.arrays import Floats

FEWEST_GROUPS = 5  # three parameters cannot be fitted to fewer
_EDGE = 1e-12
_LOG_SHAPE_BOUNDS = [(0.0, 14.0)] * 2  # a, b >= 1


@dataclass(frozen=True)
class BetaModel:
    a: float
    b: float
    cut: float  # the paper's c, where noise gives way to clusters
    converged: bool = True

    def significance(self, prominence: Floats) -> Floats:
        """Equation 4, by log tails, so that it stays finite and ordered far beyond 38 sigma."""
        p = np.clip(np.atleast_1d(prominence), _EDGE, 1 - _EDGE)
        below = special.betainc(self.a, self.b, p)
        sigma = special.ndtri(np.clip(below, 1e-300, 0.5))
        upper = below > 0.5
        sigma[upper] = -special.ndtri_exp(_log_tail(self.a, self.b, p[upper]))
        return sigma

    @property
    def threshold(self) -> float:
        return float(self.significance(np.array([self.cut]))[0])


def usable(prominences: Floats) -> Floats:
    return prominences[(prominences > 0) & (prominences < 1)]


def fit(prominences: Floats) -> BetaModel:
    """Maximise the likelihood. It has several optima in the cut, so every likely one is tried."""
    likelihood = _Likelihood(np.sort(usable(prominences)))
    cuts = _trial_cuts(likelihood.values)
    bulk = likelihood.values[: max(FEWEST_GROUPS, int(0.9 * len(likelihood.values)))]
    mean = bulk.mean()
    shapes = np.array([mean, 1 - mean]) * (mean * (1 - mean) / max(bulk.var(), _EDGE) - 1)
    start = np.log(np.clip(shapes, 1, 1e6))

    def best_shapes(cut: float) -> optimize.OptimizeResult:
        return optimize.minimize(
            likelihood.cost, start, (cut,), method="L-BFGS-B", bounds=_LOG_SHAPE_BOUNDS, tol=1e-13
        )

    costs = np.array([best_shapes(cut).fun for cut in cuts])
    candidates = []
    for index in np.argsort(costs, kind="stable")[:3]:
        bracket = cuts[max(index - 1, 0)], cuts[min(index + 1, len(cuts) - 1)]
        refined = optimize.minimize_scalar(
            lambda cut: best_shapes(cut).fun, bounds=bracket, options={"xatol": 1e-7}
        )
        candidates += [(costs[index], cuts[index]), (refined.fun, refined.x)]
    cost, cut = min(candidates)
    logs = best_shapes(cut).x
    converged = bool(np.isfinite(cost) and logs.max() < _LOG_SHAPE_BOUNDS[0][1])
    return BetaModel(float(np.exp(logs[0])), float(np.exp(logs[1])), float(cut), converged)


class _Likelihood:
    """Running sums make one evaluation independent of the number of groups."""

    def __init__(self, values: Floats) -> None:
        self.values = values
        self.logs = np.pad(np.cumsum([np.log(values), np.log1p(-values)], axis=1), ((0, 0), (1, 0)))

    def cost(self, log_shapes: Floats, cut: float) -> float:
        """The negative log-likelihood for each group."""
        a, b = np.exp(log_shapes)
        below, total = np.searchsorted(self.values, cut), len(self.values)
        norm = special.betaln(a, b)
        at_cut = (a - 1) * np.log(cut) + (b - 1) * np.log1p(-cut) - norm
        noise = (a - 1) * self.logs[0, below] + (b - 1) * self.logs[1, below] - below * norm
        log_area = np.logaddexp(
            np.log(max(special.betainc(a, b, cut), 1e-300)), at_cut + np.log1p(-cut)
        )
        return float(log_area - (noise + (total - below) * at_cut) / total)


def _trial_cuts(values: Floats) -> Floats:
    from_top = np.geomspace(1, len(values), 40).astype(int)
    evenly = np.geomspace(np.median(values), 1 - 1e-6, 30)
    return np.unique(np.concatenate([values[-from_top], evenly]))


def _log_tail(a: float, b: float, p: Floats) -> Floats:
    """ln P(Beta(a, b) > p). Where that underflows, by the continued fraction of DLMF 8.17.22."""
    tail = special.betainc(b, a, 1 - p)
    logs = np.log(np.maximum(tail, 1e-300))
    far = tail < 1e-250
    x, fraction = 1 - p[far], 1.0
    for m in range(60, -1, -1):
        even = (m + 1) * (a - m - 1) * x / ((b + 2 * m + 1) * (b + 2 * m + 2))
        odd = -(b + m) * (a + b + m) * x / ((b + 2 * m) * (b + 2 * m + 1))
        fraction = 1 + odd / (1 + even / fraction)
    logs[far] = b * np.log(x) + a * np.log(p[far]) - special.betaln(a, b) - np.log(b * fraction)
    return logs
