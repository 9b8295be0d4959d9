"""The lognormal family: ln X is normal with mean mu and standard deviation sigma."""

import math
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
from scipy import special

from services.numerics.arrays import Floats, Value
from services.numerics.log_space import normal_log_density
from services.severity.distributions.parameter import Parameter
from services.severity.estimate import Estimate
from services.severity.families.body import BodyFamily, BodyStatistics, CentreAndPenalty, RunningMeans
from services.severity.families.coordinates import EXPONENT_BOUNDS, Coordinates
from services.severity.families.family import ShapeParameterPrior
from services.severity.sample import Sample


@dataclass(frozen=True, kw_only=True)
class Lognormal(BodyFamily):
    name = "lognormal"
    parameters = (Parameter("mu", "log_money", lower=-math.inf), Parameter("sigma"))
    shape_priors: ClassVar = {"sigma": ShapeParameterPrior(median=1.0, log_sd=1.0)}

    mu: Value
    sigma: Value

    @property
    def _log_scale(self) -> Value:
        return self.mu

    def _log_density(self, t: Floats) -> Value:
        return normal_log_density(t / self.sigma) - np.log(self.sigma)

    def _log_cdf(self, t: Floats) -> Value:
        return special.log_ndtr(t / self.sigma)

    def _log_survival(self, t: Floats) -> Value:
        return special.log_ndtr(-t / self.sigma)

    def _quantile(self, below: Floats, above: Floats) -> Value:
        return self.sigma * np.where(below < above, special.ndtri(below), -special.ndtri(above))

    @classmethod
    def coordinates(cls, spread: float) -> Coordinates[Self]:
        """Returns coordinates in which mu grows as sigma² does, which is the way to the Pareto limit."""

        def values(log_width: Floats, location: Floats) -> dict[str, Floats]:
            sigma = spread * np.exp(log_width)
            return {"mu": location * sigma * (1 + sigma / spread), "sigma": sigma}

        # The exponent of x is 1 / sigma, so its bounds are reversed.
        lower, upper = EXPONENT_BOUNDS
        return Coordinates.of(cls, values, (-upper, -lower))

    @classmethod
    def special_estimate(cls, sample: Sample) -> Estimate:
        """Returns the mean and the standard deviation of the log-losses."""
        mu, sigma = math.log(sample.unit) + float(sample.logs.mean()), float(sample.logs.std())
        errors = {"mu": sigma / math.sqrt(sample.n), "sigma": sigma / math.sqrt(2 * sample.n)}
        return Estimate({"mu": mu, "sigma": sigma}, errors)

    @classmethod
    def centre_and_penalty(cls, means: RunningMeans, space: Coordinates[Self]) -> CentreAndPenalty:
        """Returns the function whose centre is the mean log-loss."""
        mean_log = means.mean_log
        variance = means.mean(means.logs * means.logs) - mean_log**2
        return lambda rows, values: (mean_log[rows], variance[rows] / (2 * values["sigma"] ** 2))

    def body_log_likelihood(self, body: BodyStatistics) -> Floats:
        variance = np.maximum(body.mean_square_log - body.mean_log**2, 0)
        mean = self.log_density(np.exp(body.mean_log)) - variance / (2 * self.sigma**2)
        return self._with_censored_tail(body, mean)
