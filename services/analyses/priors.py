"""The face of a prior's elicitation: the mixture of least variance with a given mean.

With the mean fixed, the variance is least where Σ weight × second moment is. Each component's second moment
is convex in its mean, so at the optimum all have the same slope, a Lagrange multiplier. Each mean is a rising
function of that slope in closed form, which leaves one equation in one unknown.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from schemas.fits import FitRequest
from schemas.priors import (
    GREATEST_SHAPE,
    LEAST_SHAPE,
    ElicitedComponent,
    ElicitedEntry,
    Expert,
    MixturePrior,
    PriorComponent,
    PriorPoint,
    PriorRequest,
    PriorResult,
)
from services.analyses import fits
from services.context import Context
from services.errors import InputError
from services.messages.formatting import amount
from services.severity.bayes.exact import result
from services.severity.bayes.exact.mixture import GammaMixture
from services.severity.bayes.exact.panels import integrate
from services.severity.bayes.exact.priors import sign_of
from services.severity.mle import models
from services.severity.sample import Sample

# An inverse gamma has a variance only with a shape above 2.
_LEAST_EXCESS = 1e-6
# Means and scales lie within e^±this, so that all that follows from them is a floating-point number.
_LOG_REACH = math.log(1e250)


@dataclass(frozen=True)
class _Opinion:
    """An expert's component as a function of ln slope."""

    weight: float
    expert: Expert
    inverse: bool

    @property
    def log_slopes(self) -> tuple[float, float]:
        """Those at which the component is a valid prior with a variance."""
        if self.expert.scale is None:
            return -2 * _LOG_REACH, 2 * _LOG_REACH
        if self.inverse:
            low, high = ((2 + 1 / excess) / excess for excess in (GREATEST_SHAPE - 2, _LEAST_EXCESS))
        else:
            low, high = 1 + 2 * LEAST_SHAPE, 1 + 2 * GREATEST_SHAPE
        log_scale = math.log(self.expert.scale)
        return log_scale + math.log(low), log_scale + math.log(high)

    def at(self, log_slope: float) -> tuple[float, float]:
        """The shape and ln scale."""
        shape, scale = self.expert.shape, self.expert.scale
        if shape is not None:
            factor = (shape - 2) / 2 if self.inverse else 1 / (2 * (shape + 1))
            return shape, log_slope + math.log(factor)
        assert scale is not None
        ratio = math.exp(log_slope - math.log(scale))
        shape = 2 + (math.sqrt(1 + ratio) + 1) / ratio if self.inverse else (ratio - 1) / 2
        return min(max(shape, LEAST_SHAPE), GREATEST_SHAPE), math.log(scale)

    def log_mean(self, log_slope: float) -> float:
        shape, log_scale = self.at(log_slope)
        return log_scale + (-math.log(shape - 1) if self.inverse else math.log(shape))

    def component(self, log_slope: float) -> PriorComponent:
        shape, log_scale = self.at(log_slope)
        return PriorComponent(weight=self.weight, shape=shape, scale=self.expert.scale or math.exp(log_scale))

    def summary(self, log_slope: float) -> ElicitedComponent:
        mean, shape = math.exp(self.log_mean(log_slope)), self.at(log_slope)[0]
        sd = mean / math.sqrt(shape - 2 * self.inverse)
        return ElicitedComponent(solved="scale" if self.expert.scale is None else "shape", mean=mean, sd=sd)


def prepare(request: PriorRequest, context: Context) -> Sample | float:
    """The mean, or the losses that give it."""
    for index, expert in enumerate(request.experts):
        if sign_of(request.model) < 0 and expert.shape is not None and expert.shape < 2 + _LEAST_EXCESS:
            raise InputError(
                "infinite_prior_variance",
                f"experts[{index}].shape is {amount(expert.shape)}, but an inverse gamma has a variance only "
                "with a shape above 2, so no mixture has a least one. Raise it, or write the prior into the "
                "fit directly.",
            )
        if expert.scale is not None:
            _check_reach(expert.scale, f"experts[{index}].scale")
    if request.data is None:
        assert request.mean is not None
        _least_variance(_opinions(request), request.mean, "mean")
        return request.mean
    as_fit = FitRequest(
        data=request.data, models=[request.model], truncation=request.truncation, censoring=request.censoring
    )
    return fits.prepare(as_fit, context)


def compute(request: PriorRequest, source: Sample | float, context: Context) -> PriorResult:
    mean = _estimated_mean(request.model, source, context) if isinstance(source, Sample) else source
    opinions, sign = _opinions(request), sign_of(request.model)
    log_slope = _least_variance(opinions, mean, "The estimate from data" if request.data else "mean")
    prior = MixturePrior(components=[opinion.component(log_slope) for opinion in opinions])
    log_unit = math.log(mean)
    mixture = GammaMixture.of(prior, sign, log_unit)
    panels = integrate(lambda _, t: mixture.log_density(t), mixture.edges)
    low, _, high = result.from_logs(panels.quantiles(result.central_levels(request.confidence)) + log_unit)
    grid = result.curve_grid(panels.quantiles(result.CURVE_LEVELS), log_unit)
    densities = mixture.log_density(grid)
    curve = result.curve(grid + log_unit, densities, densities)
    return PriorResult(
        entry=ElicitedEntry(model=request.model, prior=prior),
        parameter="rate" if request.model == "exponential" else "theta",
        family="gamma" if sign > 0 else "inverse_gamma",
        mean=mean,
        sd=math.exp(mixture.log_sd + log_unit),
        interval=[low, high],
        components=[opinion.summary(log_slope) for opinion in opinions],
        curve=[PriorPoint(value=x, density=y) for x, y in zip(curve.values, curve.prior, strict=True)],
    )


def _estimated_mean(model: str, sample: Sample, context: Context) -> float:
    estimate = models.estimate(model, sample)
    ((name, mean),) = estimate.values.items()
    for notice in estimate.warnings:
        context.warn(notice.code, notice.message)
    context.warn(
        "data_used_twice",
        f"The prior is centred on {amount(mean)}, the estimate of {name} from the losses. A fit of the same "
        "losses with it uses them twice: its credible intervals are too narrow and its Bayes factors "
        "flatter it. Fit other losses with it, or take the mean from elsewhere.",
    )
    return mean


def _opinions(request: PriorRequest) -> list[_Opinion]:
    weights = [1.0 if expert.weight is None else expert.weight for expert in request.experts]
    total, inverse = math.fsum(weights), sign_of(request.model) < 0
    return [_Opinion(w / total, expert, inverse) for w, expert in zip(weights, request.experts, strict=True)]


def _least_variance(opinions: list[_Opinion], mean: float, subject: str) -> float:
    """ln of the slope at which the mixture has this mean."""
    _check_reach(mean, subject)
    with np.errstate(divide="ignore"):
        log_weights = np.log([opinion.weight for opinion in opinions])

    def log_mean(log_slope: float) -> float:
        return float(
            special.logsumexp(log_weights + np.array([each.log_mean(log_slope) for each in opinions]))
        )

    lows, highs = zip(*(opinion.log_slopes for opinion in opinions), strict=True)
    low, high = max(lows), min(highs)
    if low >= high:
        raise InputError(
            "infeasible_mean",
            "The scales in experts lie so far apart that no mean is feasible. Check that all have one unit.",
        )
    if not log_mean(low) <= math.log(mean) <= log_mean(high):
        reason = (
            "an inverse gamma with a variance has a mean below its scale"
            if opinions[0].inverse
            else "the least variance would take the shape of the component with the largest scale to 0"
        )
        if (math.log(mean) < log_mean(low)) == opinions[0].inverse:
            reason = f"a shape would exceed {GREATEST_SHAPE:,.0f}"
        raise InputError(
            "infeasible_mean",
            f"{subject} is {amount(mean, 6)}, but with the scales in experts it must lie between "
            f"{amount(math.exp(log_mean(low)), 6)} and {amount(math.exp(log_mean(high)), 6)}: {reason}. "
            "Change the mean or the scales, or give shapes instead.",
        )
    return float(optimize.brentq(lambda s: log_mean(s) - math.log(mean), low, high, xtol=1e-14, maxiter=500))


def _check_reach(value: float, subject: str) -> None:
    if abs(math.log(value)) > _LOG_REACH:
        raise InputError(
            "out_of_range",
            f"{subject} is {amount(value)}, and must lie between 1e-250 and 1e250. Use another unit.",
        )
