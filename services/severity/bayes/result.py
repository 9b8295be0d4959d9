"""The figures that summarise a posterior, whether exact or sampled. Amounts are in the user's unit."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import interpolate, special

from services.errors import InputError
from services.messages import Message
from services.messages.catalogue import posterior_checks as messages
from services.numerics.arrays import Floats
from services.numerics.weighted_quantiles import midpoint_levels

# exp(±700) is about 1e±304, just inside the range of floating point.
_MAX_LOG = 700.0
_CURVE_POINTS = 60
# A density is drawn at these quantiles, which are evenly spaced in the normal score, and between them.
CURVE_LEVELS = special.ndtr(np.linspace(-3.5, 3.5, _CURVE_POINTS))
# The width, in normal scores, over which `PosteriorNodes.quantile` smooths.
_BANDWIDTH, _POLYNOMIAL_TERMS = 0.3, 6
# The widest of the steps that it smooths, in normal scores, and so the most that it may shift a quantile.
_MAX_SHIFT = 0.06
# A change in a logarithm that is smaller than this counts as rounding error.
_ROUNDING = 1e-12


@dataclass(frozen=True)
class PosteriorNodes:
    """Weighted parameter points that represent the posterior, out to tails of probability 1e-12."""

    values: dict[str, Floats]
    # The weights are positive and sum to 1.
    weights: Floats
    # With one parameter the nodes are sorted, and this is the posterior's distribution function at each.
    levels: Floats | None = None

    def quantile(self, amounts: Floats, level: float) -> float:
        """Returns the posterior quantile of a positive amount, such as a VaR, that is given at each node.

        If the amount is monotone in a single parameter, its logarithm is interpolated in the normal score by
        a monotone cubic (PCHIP). Otherwise the weighted distribution function is smoothed.
        """
        if self.levels is None or not 0 < amounts.min() <= amounts.max() < math.inf:
            return self._smoothed_quantile(amounts, level)
        logs = np.log(amounts)
        changes = np.diff(logs)
        if changes.min() < -_ROUNDING and changes.max() > _ROUNDING:
            return self._smoothed_quantile(amounts, level)
        score = special.ndtri(level) * (1 if logs[-1] >= logs[0] else -1)
        scores, distinct = np.unique(special.ndtri(self.levels), return_index=True)
        interpolator = interpolate.PchipInterpolator(scores, logs[distinct])
        return math.exp(interpolator(np.clip(score, scores[0], scores[-1])))

    def _smoothed_quantile(self, amounts: Floats, level: float) -> float:
        """Returns the quantile by local polynomial regression of the log amount on the normal score.

        The steps of the weighted distribution function scatter about the true one. The regression, with a
        normal kernel cut off at four bandwidths, averages them out. It may move the answer by one step at
        most. With too few nodes nearby, the plain weighted quantile is returned.
        """
        order = np.argsort(amounts, kind="stable")
        amounts, weights = amounts[order], self.weights[order]
        levels = midpoint_levels(weights)
        offsets = special.ndtri(np.clip(levels, 1e-15, 1 - 1e-15)) - special.ndtri(level)
        near = np.abs(offsets) < 4 * _BANDWIDTH
        if near.sum() < 2 * _POLYNOMIAL_TERMS or not (amounts[near][0] > 0 and amounts[near][-1] < math.inf):
            return float(amounts[min(int(np.searchsorted(levels, level)), amounts.size - 1)])
        logs, offsets = np.log(amounts[near]), offsets[near]
        root_weights = np.sqrt(weights[near] / weights[near].max()) * np.exp(
            -((offsets / _BANDWIDTH) ** 2) / 4
        )
        smooth = np.linalg.lstsq(
            np.vander(offsets, _POLYNOMIAL_TERMS) * root_weights[:, None], logs * root_weights
        )[0][-1]
        low, high = np.interp([-_MAX_SHIFT, _MAX_SHIFT], offsets, logs)
        return math.exp(min(max(smooth, low), high))


@dataclass(frozen=True)
class MarginalDensities:
    """The prior and posterior densities of one parameter, per unit of it, over the range of its posterior."""

    values: Floats
    prior: Floats
    posterior: Floats


@dataclass(frozen=True)
class PosteriorFigures:
    """The moments, quantiles, marginal likelihood, density curves and weighted points of a posterior."""

    # A moment is None where it does not exist, which a warning explains. A median always exists.
    means: dict[str, float | None]
    sds: dict[str, float | None]
    medians: dict[str, float]
    # Equal-tailed credible intervals. An end beyond the range of floating point is given as 1e±304.
    intervals: dict[str, tuple[float, float]]
    log_marginal_likelihood: float
    # The posterior weights of the prior's components, in order. A prior that is not a mixture has a single 1.
    component_weights: tuple[float, ...]
    curves: dict[str, MarginalDensities]
    nodes: PosteriorNodes
    # The posterior probability that the tail index is at most 1.
    infinite_mean_probability: float
    warnings: tuple[Message, ...] = ()


def central_levels(probability: float) -> Floats:
    """Returns the levels of an equal-tailed interval's lower end, of the median and of the upper end."""
    return np.array([(1 - probability) / 2, 0.5, (1 + probability) / 2])


def clipped_exp(logs: Floats) -> Floats:
    """Returns the exponentials, clipped to 1e±304 so that they are positive and finite."""
    return np.exp(np.clip(logs, -_MAX_LOG, _MAX_LOG))


def exp_or_none(log: float) -> float | None:
    """Returns the exponential, or None if it is infinite or too large for floating point."""
    return math.exp(log) if log < _MAX_LOG else None


def check_median_in_range(name: str, log_median: float) -> None:
    """Raises an InputError if the parameter's posterior median lies beyond the range of floating point."""
    if not abs(log_median) < _MAX_LOG:
        raise InputError(messages.POSTERIOR_OUT_OF_RANGE(parameter=name))


def curve_grid(quantiles: Floats, log_unit: float) -> Floats:
    """Returns the logarithms at which to draw a density: some of its quantiles, and an even grid."""
    grid = np.append(quantiles, np.linspace(quantiles[0], quantiles[-1], _CURVE_POINTS)[1:-1])
    return np.unique(np.clip(grid, -_MAX_LOG - log_unit, _MAX_LOG - log_unit))


def marginal_densities(logs: Floats, log_prior: Floats, log_posterior: Floats) -> MarginalDensities:
    """Returns the densities of a parameter, given the log densities of its logarithm at `logs`."""
    with np.errstate(under="ignore"):
        prior, posterior = (np.exp(np.minimum(each - logs, _MAX_LOG)) for each in (log_prior, log_posterior))
    return MarginalDensities(clipped_exp(logs), prior, posterior)


def parameter_in_words(parameter: str) -> str:
    """Returns a parameter's name as a message gives it, such as "the tail scale" for `tail_scale`."""
    return f"the {parameter.replace('_', ' ')}" if "_" in parameter else parameter


def missing_moment_warnings(name: str, mean: float | None, sd: float | None) -> tuple[Message, ...]:
    """Returns a warning if the parameter's posterior has no standard deviation, and otherwise nothing."""
    if sd is not None:
        return ()
    template = messages.NO_POSTERIOR_MEAN_OR_SD if mean is None else messages.NO_POSTERIOR_SD
    return (template(parameter=name),)
