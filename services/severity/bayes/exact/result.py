"""What every posterior in this package comes to. Amounts are in the user's unit."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import interpolate, special

from schemas.messages import Notice
from services.errors import InputError
from services.numerics.arrays import Floats

_LOG_REACH = 700.0
_CURVE_POINTS = 60
# The levels between which a density is drawn, and at which it is drawn more closely.
CURVE_LEVELS = special.ndtr(np.linspace(-3.5, 3.5, _CURVE_POINTS))
# The width, in normal scores, over which `Nodes.quantile` smooths.
_BANDWIDTH, _TERMS = 0.3, 6
# The widest of the steps that it smooths, in normal scores.
_STEP = 0.06
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Nodes:
    """Weighted parameter points that stand for the posterior, out to tails of probability 1e-12."""

    values: dict[str, Floats]
    # Positive, and their sum is 1.
    weights: Floats
    # With one parameter the nodes rise, and this is the posterior's distribution function at each.
    levels: Floats | None = None

    def quantile(self, amounts: Floats, level: float) -> float:
        """The posterior quantile of a positive amount, such as a VaR, that is given at each node."""
        if self.levels is None or not 0 < amounts.min() <= amounts.max() < math.inf:
            return self._smoothed_quantile(amounts, level)
        logs = np.log(amounts)
        moves = np.diff(logs)
        if moves.min() < -_ROUNDING and moves.max() > _ROUNDING:
            return self._smoothed_quantile(amounts, level)
        score = special.ndtri(level) * (1 if logs[-1] >= logs[0] else -1)
        scores, distinct = np.unique(special.ndtri(self.levels), return_index=True)
        between = interpolate.PchipInterpolator(scores, logs[distinct])
        return math.exp(between(np.clip(score, scores[0], scores[-1])))

    def _smoothed_quantile(self, amounts: Floats, level: float) -> float:
        """The steps of the weighted distribution function scatter about the true one.

        A local polynomial in the normal score averages them out. It may move the answer by one step at most.
        """
        order = np.argsort(amounts, kind="stable")
        amounts, weights = amounts[order], self.weights[order]
        levels = np.cumsum(weights) - weights / 2
        offsets = special.ndtri(np.clip(levels, 1e-15, 1 - 1e-15)) - special.ndtri(level)
        near = np.abs(offsets) < 4 * _BANDWIDTH
        if near.sum() < 2 * _TERMS or not (amounts[near][0] > 0 and amounts[near][-1] < math.inf):
            return float(amounts[min(int(np.searchsorted(levels, level)), amounts.size - 1)])
        logs, offsets = np.log(amounts[near]), offsets[near]
        root = np.sqrt(weights[near] / weights[near].max()) * np.exp(-((offsets / _BANDWIDTH) ** 2) / 4)
        smooth = np.linalg.lstsq(np.vander(offsets, _TERMS) * root[:, None], logs * root)[0][-1]
        low, high = np.interp([-_STEP, _STEP], offsets, logs)
        return math.exp(min(max(smooth, low), high))


@dataclass(frozen=True)
class Curve:
    """The marginal densities of one parameter, per unit of it, over the range of its posterior."""

    values: Floats
    prior: Floats
    posterior: Floats


@dataclass(frozen=True)
class Posterior:
    # None where one does not exist, which a warning explains. A median always does.
    means: dict[str, float | None]
    sds: dict[str, float | None]
    medians: dict[str, float]
    # Equal-tailed. An end beyond the range of floating point stands at 1e±304.
    intervals: dict[str, tuple[float, float]]
    log_marginal_likelihood: float
    # In the prior's order; a single 1 for lognormal_pareto.
    component_weights: tuple[float, ...]
    curves: dict[str, Curve]
    nodes: Nodes
    # That the tail index is at most 1.
    infinite_mean_probability: float
    warnings: tuple[Notice, ...] = ()


def central_levels(probability: float) -> Floats:
    """The levels of an interval's lower end, the median and the upper end."""
    return np.array([(1 - probability) / 2, 0.5, (1 + probability) / 2])


def from_logs(logs: Floats) -> Floats:
    return np.exp(np.clip(logs, -_LOG_REACH, _LOG_REACH))


def moment(log: float) -> float | None:
    return math.exp(log) if log < _LOG_REACH else None


def check_reach(name: str, log_median: float) -> None:
    if not abs(log_median) < _LOG_REACH:
        raise InputError(
            "out_of_range",
            f"The posterior of {name} lies beyond the range of floating-point numbers. Check that the "
            "prior is in the unit of the losses and not all but flat, or bring the losses nearer to 1 with "
            "`data.scale`.",
        )


def curve_grid(quantiles: Floats, log_unit: float) -> Floats:
    """Logarithms at which to draw a density, from some of its quantiles."""
    grid = np.append(quantiles, np.linspace(quantiles[0], quantiles[-1], _CURVE_POINTS)[1:-1])
    return np.unique(np.clip(grid, -_LOG_REACH - log_unit, _LOG_REACH - log_unit))


def curve(logs: Floats, log_prior: Floats, log_posterior: Floats) -> Curve:
    """From the log densities of the parameter's logarithm."""
    with np.errstate(under="ignore"):
        prior, posterior = (
            np.exp(np.minimum(each - logs, _LOG_REACH)) for each in (log_prior, log_posterior)
        )
    return Curve(from_logs(logs), prior, posterior)


def spoken(parameter: str) -> str:
    """Its name in a message."""
    return f"the {parameter.replace('_', ' ')}" if "_" in parameter else parameter


def missing_moments(name: str, mean: float | None, sd: float | None) -> tuple[Notice, ...]:
    if sd is not None:
        return ()
    missing = "mean or standard deviation" if mean is None else "standard deviation"
    message = (
        f"With these losses and this prior, the posterior of {name} has so long a tail that it has no "
        f"{missing}. Go by its median and its credible interval."
    )
    return (Notice(code="no_posterior_moment", message=message),)
