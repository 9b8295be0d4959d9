"""Builds a prior from experts' opinions: the mixture of least variance with a given mean.

With the mean fixed, the variance is least where Σ weight × second moment is. Each component's second moment
is convex in its mean, so at the optimum all have the same slope, a Lagrange multiplier. Each mean is a rising
function of that slope in closed form, which leaves one equation in one unknown. docs/methods/priors.md lists
the closed forms.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from schemas.priors import MAX_SHAPE, MIN_SHAPE, ElicitedComponent, Expert, MixturePrior, PriorComponent
from services.errors import InputError
from services.messages.catalogue import elicitation as messages
from services.messages.formatting import amount
from services.numerics.density_panels import integrate_density
from services.severity.bayes import result
from services.severity.bayes.exact.gamma_mixture import GammaMixture
from services.severity.bayes.exact.priors import gamma_exponent

# An inverse gamma has a variance only with a shape above 2. This is the smallest excess over 2 allowed.
_MIN_SHAPE_EXCESS = 1e-6
# Means and scales lie within e^±this, so that all that follows from them is a floating-point number.
_MAX_LOG = math.log(1e250)


@dataclass(frozen=True)
class _ExpertOpinion:
    """An expert's component, as a function of the logarithm of the slope."""

    weight: float
    expert: Expert
    # True for an inverse gamma component, and false for a gamma.
    inverse: bool

    @property
    def log_slope_range(self) -> tuple[float, float]:
        """Returns the range of ln slope over which the component is a valid prior with a variance."""
        if self.expert.scale is None:
            return -2 * _MAX_LOG, 2 * _MAX_LOG
        if self.inverse:
            low, high = ((2 + 1 / excess) / excess for excess in (MAX_SHAPE - 2, _MIN_SHAPE_EXCESS))
        else:
            low, high = 1 + 2 * MIN_SHAPE, 1 + 2 * MAX_SHAPE
        log_scale = math.log(self.expert.scale)
        return log_scale + math.log(low), log_scale + math.log(high)

    def shape_and_log_scale(self, log_slope: float) -> tuple[float, float]:
        """Returns the shape and ln scale. The expert gives one, and the other follows from the slope."""
        shape, scale = self.expert.shape, self.expert.scale
        if shape is not None:
            factor = (shape - 2) / 2 if self.inverse else 1 / (2 * (shape + 1))
            return shape, log_slope + math.log(factor)
        assert scale is not None
        ratio = math.exp(log_slope - math.log(scale))
        shape = 2 + (math.sqrt(1 + ratio) + 1) / ratio if self.inverse else (ratio - 1) / 2
        return min(max(shape, MIN_SHAPE), MAX_SHAPE), math.log(scale)

    def log_mean(self, log_slope: float) -> float:
        shape, log_scale = self.shape_and_log_scale(log_slope)
        return log_scale + (-math.log(shape - 1) if self.inverse else math.log(shape))

    def component(self, log_slope: float) -> PriorComponent:
        shape, log_scale = self.shape_and_log_scale(log_slope)
        return PriorComponent(weight=self.weight, shape=shape, scale=self.expert.scale or math.exp(log_scale))

    def summary(self, log_slope: float) -> ElicitedComponent:
        mean, shape = math.exp(self.log_mean(log_slope)), self.shape_and_log_scale(log_slope)[0]
        sd = mean / math.sqrt(shape - 2 * self.inverse)
        return ElicitedComponent(solved="scale" if self.expert.scale is None else "shape", mean=mean, sd=sd)


def check_experts(model: str, experts: Sequence[Expert]) -> None:
    """Raises an InputError if an expert's component can have no variance, or its scale is out of range."""
    for index, expert in enumerate(experts):
        if gamma_exponent(model) < 0 and expert.shape is not None and expert.shape < 2 + _MIN_SHAPE_EXCESS:
            raise InputError(messages.INFINITE_PRIOR_VARIANCE(index=index, shape=expert.shape))
        if expert.scale is not None:
            _check_in_range(expert.scale, f"experts[{index}].scale")


def least_variance_mixture(
    model: str, experts: Sequence[Expert], mean: float, mean_name: str
) -> tuple[MixturePrior, list[ElicitedComponent]]:
    """Returns the mixture of least variance with this mean, and the moments of each component.

    If there is none it raises an InputError, which calls the mean by `mean_name`.
    """
    opinions = _opinions(model, experts)
    log_slope = _solve_log_slope(opinions, mean, mean_name)
    prior = MixturePrior(components=[opinion.component(log_slope) for opinion in opinions])
    return prior, [opinion.summary(log_slope) for opinion in opinions]


def check_mean_feasible(model: str, experts: Sequence[Expert], mean: float) -> None:
    """Raises an InputError if no mixture of the experts' components has the mean that the request gives."""
    _solve_log_slope(_opinions(model, experts), mean, "mean")


def describe_prior(
    model: str, prior: MixturePrior, mean: float, probability: float
) -> tuple[float, list[float], result.MarginalDensities]:
    """Returns the prior's standard deviation, its equal-tailed interval and its density curve.

    The quadrature takes the prior's `mean` as its unit.
    """
    log_unit = math.log(mean)
    mixture = GammaMixture.from_prior(prior, gamma_exponent(model), log_unit)
    panels = integrate_density(lambda _, t: mixture.log_density(t), mixture.edges)
    low, _, high = result.clipped_exp(panels.quantiles(result.central_levels(probability)) + log_unit)
    grid = result.curve_grid(panels.quantiles(result.CURVE_LEVELS), log_unit)
    log_densities = mixture.log_density(grid)
    curve = result.marginal_densities(grid + log_unit, log_densities, log_densities)
    return math.exp(mixture.log_sd + log_unit), [low, high], curve


def _opinions(model: str, experts: Sequence[Expert]) -> list[_ExpertOpinion]:
    weights = [1.0 if expert.weight is None else expert.weight for expert in experts]
    total, inverse = math.fsum(weights), gamma_exponent(model) < 0
    return [_ExpertOpinion(w / total, expert, inverse) for w, expert in zip(weights, experts, strict=True)]


def _solve_log_slope(opinions: list[_ExpertOpinion], mean: float, mean_name: str) -> float:
    """Returns the logarithm of the slope at which the mixture has this mean, by Brent's method."""
    _check_in_range(mean, mean_name)
    with np.errstate(divide="ignore"):
        log_weights = np.log([opinion.weight for opinion in opinions])

    def log_mean(log_slope: float) -> float:
        return float(
            special.logsumexp(log_weights + np.array([each.log_mean(log_slope) for each in opinions]))
        )

    lows, highs = zip(*(opinion.log_slope_range for opinion in opinions), strict=True)
    low, high = max(lows), min(highs)
    if low >= high:
        raise InputError(messages.SCALES_TOO_FAR_APART())
    if not log_mean(low) <= math.log(mean) <= log_mean(high):
        reason = messages.MEAN_ABOVE_SCALE() if opinions[0].inverse else messages.SHAPE_TOO_SMALL()
        if (math.log(mean) < log_mean(low)) == opinions[0].inverse:
            reason = messages.SHAPE_TOO_LARGE(limit=MAX_SHAPE)
        raise InputError(
            messages.INFEASIBLE_MEAN(
                name=mean_name,
                mean=amount(mean, 6),
                low=amount(math.exp(log_mean(low)), 6),
                high=amount(math.exp(log_mean(high)), 6),
                reason=reason,
            )
        )
    return float(optimize.brentq(lambda s: log_mean(s) - math.log(mean), low, high, xtol=1e-14, maxiter=500))


def _check_in_range(value: float, name: str) -> None:
    if abs(math.log(value)) > _MAX_LOG:
        raise InputError(messages.OUT_OF_RANGE(name=name, value=value))
