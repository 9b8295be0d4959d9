"""The Burr XII family: S(x) = (1 + (x / scale)^c)^(−d)."""

import math
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
from scipy.special import expit

from services.errors import InputError
from services.messages.catalogue import maximum_likelihood as messages
from services.numerics import skew_logistic
from services.numerics.arrays import Floats, Value
from services.numerics.log_space import NEGLIGIBLE
from services.severity.distributions.parameter import Parameter
from services.severity.estimate import Estimate
from services.severity.families.burr_likelihood import (
    GRID_STEP,
    MAX_LOG_D,
    BurrPoint,
    LimitingModel,
    best_local_maximum,
    burr_information,
    local_minima,
)
from services.severity.families.coordinates import EXPONENT_BOUNDS, SHAPE_BOUNDS, Coordinates, bounded_exp
from services.severity.families.family import Family, ShapeParameterPrior
from services.severity.families.weibull import weibull_maximum
from services.severity.sample import Condensed, Sample


@dataclass(frozen=True, kw_only=True)
class Burr(Family):
    name = "burr"
    parameters = (Parameter("c"), Parameter("d"), Parameter("scale", "money"))
    shape_priors: ClassVar = {
        "c": ShapeParameterPrior(median=1.8, log_sd=1.0),
        "d": ShapeParameterPrior(median=1.0, log_sd=1.0),
    }
    # Near its Pareto limit, the density turns sharply at the smallest losses.
    has_sharp_corner = True

    c: Value
    d: Value
    scale: Value

    @property
    def tail_index(self) -> Value:
        return self.c * self.d

    @property
    def _log_scale(self) -> Value:
        return np.log(self.scale)

    @property
    def _pareto_from(self) -> Value:
        return (NEGLIGIBLE + np.log1p(self.d)) / self.c

    def _log_density(self, t: Floats) -> Value:
        return np.log(self.c) + skew_logistic.log_density(self.d, self.c * t)

    def _log_cdf(self, t: Floats) -> Value:
        return skew_logistic.log_cdf(self.d, self.c * t)

    def _log_survival(self, t: Floats) -> Value:
        return skew_logistic.log_survival(self.d, self.c * t)

    def _quantile(self, below: Floats, above: Floats) -> Value:
        return skew_logistic.quantile(self.d, below, above) / self.c

    @classmethod
    def coordinates(cls, spread: float) -> Coordinates[Self]:
        """Returns coordinates whose location settles at both the Weibull and the Pareto limit."""

        def values(steepness: Floats, log_d: Floats, location: Floats) -> dict[str, Floats]:
            c, d = np.exp(steepness) / spread, np.exp(log_d)
            return {"c": c, "d": d, "scale": bounded_exp(location * spread + np.log1p(d) / c)}

        return Coordinates.of(cls, values, EXPONENT_BOUNDS, SHAPE_BOUNDS)

    @classmethod
    def special_estimate(cls, sample: Sample) -> Estimate:
        """Returns the best maximum of the profile over d, which is followed down from the Weibull limit."""
        nodes = sample.condensed
        shape, log_scale = weibull_maximum(nodes)
        alpha = _pareto_index(nodes)
        solved = {MAX_LOG_D: BurrPoint(shape, math.exp(MAX_LOG_D), log_scale + MAX_LOG_D / shape)}

        def best_at(log_d: float) -> BurrPoint:
            near = solved[min(solved, key=lambda other: abs(other - log_d))]
            solved[log_d] = _maximise_given_d(nodes, BurrPoint(near.c, math.exp(log_d), near.log_scale))
            return solved[log_d]

        slopes: dict[float, float] = {}

        def slope(log_d: float) -> float:
            # Remembered, so that a slope within rounding of zero keeps the sign that it had on the grid.
            if log_d not in slopes:
                point = best_at(log_d)
                u = point.c * (nodes.logs - point.log_scale)
                slopes[log_d] = point.d * nodes.mean(np.logaddexp(0, u)) - 1
            return slopes[log_d]

        # Once n·d is well below 1, no loss is under the scale, and the profile only rises to the Pareto.
        grid = np.arange(MAX_LOG_D, math.log(0.01 / sample.n), -GRID_STEP)
        limits = [
            LimitingModel(
                messages.TOWARDS_WEIBULL(),
                1 - math.log(shape) - shape * (nodes.mean(nodes.logs) - log_scale),
            ),
            LimitingModel(
                messages.TOWARDS_PARETO(index=alpha, smallest=sample.losses[0]),
                1 - math.log(alpha),
            ),
        ]
        best, warnings = best_local_maximum(sample, [best_at(at) for at in local_minima(slope, grid)], limits)
        values = {"c": best.c, "d": best.d, "scale": sample.amount(best.log_scale)}
        return Estimate.from_information(values, burr_information(nodes, best), warnings)

    @classmethod
    def other_local_maxima(cls, sample: Sample) -> list[dict[str, float]]:
        """Returns a Burr next to its Pareto limit, towards which the likelihood always rises locally."""
        nodes, d = sample.condensed, 1e-6 / sample.n
        c = _pareto_index(nodes) / d
        return [{"c": c, "d": d, "scale": math.exp(nodes.logs[0] + math.log(sample.n * d) / c)}]


def _pareto_index(nodes: Condensed) -> float:
    """Returns the estimated index of a Pareto distribution that starts at the smallest loss."""
    return 1 / nodes.mean(nodes.logs - nodes.logs[0])


def _maximise_given_d(nodes: Condensed, point: BurrPoint) -> BurrPoint:
    """Returns the best c and scale for the point's d, by Newton's method with step halving.

    The problem is convex in c and c·ln(scale).
    """
    nll, max_shift = point.nll(nodes), 4.0
    for _ in range(500):
        u = point.c * (nodes.logs - point.log_scale)
        above, below = expit(u), expit(-u)
        scores, curvature = point.d * above - below, (1 + point.d) * above * below
        # The step turns u into u + stretch·(u − pivot) + shift; this pivot makes the two independent.
        mean_curvature = nodes.mean(curvature) + 1e-300
        pivot = nodes.mean(curvature * u) / mean_curvature
        centred = u - pivot
        shift_slope, stretch_slope = nodes.mean(scores), nodes.mean(scores * centred) - 1
        shift, stretch = (
            -shift_slope / mean_curvature,
            -stretch_slope / (1 + nodes.mean(curvature * centred * centred)),
        )
        gain = -(shift * shift_slope + stretch * stretch_slope)
        # With a large c the likelihood is straight between losses, where Newton's step has no natural size.
        shift, stretch, length = min(max(shift, -max_shift), max_shift), max(stretch, -0.5), 1.0
        for _ in range(60):
            c = point.c * (1 + length * stretch)
            trial = BurrPoint(c, point.d, point.log_scale - length * (shift - stretch * pivot) / c)
            if gain < 1e-13:  # Too small for the likelihood to show, and the last step that is needed.
                return trial
            if (trial_nll := trial.nll(nodes)) <= nll:
                break
            length /= 2
        if trial_nll >= nll:
            return point
        point, nll, max_shift = trial, trial_nll, max(4.0, 4 * length * abs(shift))
    raise InputError(messages.NO_CONVERGENCE())
