"""The Weibull family: S(x) = exp(−(x / scale)^shape)."""

import math
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq

from services.numerics.arrays import Floats, Ints, Value
from services.numerics.log_space import cumulative_hazard, log_cdf_from_hazard
from services.severity.distributions.parameter import Parameter
from services.severity.estimate import Estimate
from services.severity.families.body import BodyFamily, BodyStatistics, CentreAndPenalty, RunningMeans
from services.severity.families.coordinates import EXPONENT_BOUNDS, Coordinates, bounded_exp
from services.severity.families.family import ShapeParameterPrior
from services.severity.sample import Condensed, Sample

# The spacing in ln(shape) of the knots at which a body's power means are computed.
_SHAPE_STEP = 0.05


@dataclass(frozen=True, kw_only=True)
class Weibull(BodyFamily):
    name = "weibull"
    parameters = (Parameter("shape"), Parameter("scale", "money"))
    shape_priors: ClassVar = {"shape": ShapeParameterPrior(median=1.3, log_sd=1.0)}

    shape: Value
    scale: Value

    @property
    def _log_scale(self) -> Value:
        return np.log(self.scale)

    def _log_density(self, t: Floats) -> Value:
        # Kept finite, so that ∞ − ∞ cannot arise.
        log_hazard: Floats = np.minimum(self.shape * t, np.finfo(float).max)
        return np.log(self.shape) + log_hazard - np.exp(log_hazard)

    def _log_cdf(self, t: Floats) -> Value:
        return log_cdf_from_hazard(self.shape * t)

    def _log_survival(self, t: Floats) -> Value:
        return -np.exp(self.shape * t)

    def _quantile(self, below: Floats, above: Floats) -> Value:
        return np.log(cumulative_hazard(below, above)) / self.shape

    @classmethod
    def coordinates(cls, spread: float) -> Coordinates[Self]:
        """Returns coordinates whose location is ln(cumulative hazard × shape × spread) at the median loss."""

        def values(steepness: Floats, log_hazard: Floats) -> dict[str, Floats]:
            shape = np.exp(steepness) / spread
            return {"shape": shape, "scale": bounded_exp((steepness - log_hazard) / shape)}

        return Coordinates.of(cls, values, EXPONENT_BOUNDS)

    @classmethod
    def special_estimate(cls, sample: Sample) -> Estimate:
        nodes = sample.condensed
        shape, log_scale = weibull_maximum(nodes)
        u = shape * (nodes.logs - log_scale)
        cross = -shape * nodes.mean(u * np.exp(u))
        information = sample.n * np.array([[1 + nodes.mean(u * u * np.exp(u)), cross], [cross, shape**2]])
        return Estimate.from_information({"shape": shape, "scale": sample.amount(log_scale)}, information)

    @classmethod
    def centre_and_penalty(cls, means: RunningMeans, space: Coordinates[Self]) -> CentreAndPenalty:
        """Returns the function whose centre is the power mean of order `shape`, read from a cubic spline."""
        least, most = (float(np.log(space.values(*end)["shape"])) for end in (space.lower, space.upper))
        knots = np.arange(least - _SHAPE_STEP, most + 2 * _SHAPE_STEP, _SHAPE_STEP)
        cubics, mean_log = CubicSpline(knots, means.log_power_means(np.exp(knots))).c, means.mean_log

        def interpolate(rows: Ints, values: dict[str, Value]) -> tuple[Floats, Floats]:
            shape = values["shape"]
            piece = ((np.log(shape) - knots[0]) / _SHAPE_STEP).astype(np.int64)
            (a, b, c, d), x = cubics[:, piece, rows[:, None]], np.log(shape) - knots[piece]
            centre = ((a * x + b) * x + c) * x + d
            return centre, shape * (centre - mean_log[rows])

        return interpolate

    def body_log_likelihood(self, body: BodyStatistics) -> Floats:
        shape, log_scale, mean_log = np.asarray(self.shape), np.log(self.scale), body.mean_log
        hazards = body.power_sums(shape) * np.exp(shape * (body.log_threshold - log_scale))
        return np.asarray(body.count * (np.log(shape) + shape * (mean_log - log_scale) - mean_log) - hazards)


def weibull_maximum(nodes: Condensed) -> tuple[float, float]:
    """Returns the maximum-likelihood shape and ln(scale), from the one root of the shape's profile score."""
    below_top = nodes.logs - nodes.logs[-1]
    depth = -nodes.mean(below_top)

    def score(shape: float) -> float:
        powers = np.exp(shape * below_top)
        return 1 / shape - depth - nodes.mean(powers * below_top) / nodes.mean(powers)

    # The score falls throughout, and its last term lies between 0 and n/(e·shape).
    shape = brentq(score, 0.5 / depth, (1 + nodes.n) / depth, xtol=1e-300, rtol=1e-15, maxiter=500)
    return shape, float(nodes.logs[-1]) + math.log(nodes.mean(np.exp(shape * below_top))) / shape
