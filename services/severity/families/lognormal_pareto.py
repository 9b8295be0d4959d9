"""The lognormal-Pareto composite of Cooray and Ananda (2005), as given by Deng et al. (2021)."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from services.numerics.arrays import Floats, Value
from services.numerics.log_space import normal_log_density
from services.severity.distributions.parameter import Parameter
from services.severity.estimate import Estimate
from services.severity.families.composite import Composite, best_body_size, solve_constant
from services.severity.families.coordinates import SHAPE_BOUNDS, Coordinates, bounded_exp
from services.severity.sample import Sample

# A smooth join needs sigma = K / beta and mu = ln theta − K × sigma, and a continuous one this root.
K = solve_constant(lambda k: math.exp(-k * k) - 2 * math.pi * k * k, 0.1, 1.0)
C = 1 / (1 + float(special.ndtr(K)))


@dataclass(frozen=True, kw_only=True)
class LognormalPareto(Composite):
    name = "lognormal_pareto"
    parameters = (Parameter("theta", "money"), Parameter("beta"))
    weight = C

    beta: Value

    @property
    def tail_index(self) -> Value:
        return self.beta

    def _body_log_density(self, t: Floats) -> Value:
        return normal_log_density(K + self.beta * t / K) + np.log(self.beta) - math.log(K)

    def _body_log_cdf(self, t: Floats) -> Value:
        return special.log_ndtr(K + self.beta * t / K)

    def _body_quantile(self, level: Floats) -> Value:
        return (special.ndtri(level) - K) * K / self.beta

    @classmethod
    def coordinates(cls, spread: float) -> Coordinates[Self]:
        def values(steepness: Floats, location: Floats) -> dict[str, Floats]:
            return {"theta": bounded_exp(location * spread), "beta": np.exp(steepness) / spread}

        return Coordinates.of(cls, values, SHAPE_BOUNDS)

    @classmethod
    def special_estimate(cls, sample: Sample) -> Estimate:
        """Returns the estimate at the best split, where the m smallest losses form the body."""
        n, k2 = sample.n, K**2
        heights = sample.logs - sample.logs[0]
        sums = np.cumsum(heights)

        def maximum(m: int) -> tuple[float, float, float]:
            """Returns the mean and variance of the body's logs, and how far above that mean ln θ lies."""
            mean = float(sums[m - 1]) / m
            deviations = heights[:m] - mean
            variance = float(deviations @ deviations) / m
            # Eliminating β from the two scores leaves a quadratic in that distance.
            half = k2 * (float(sums[-1]) - n * mean) / (2 * m)
            return mean, variance, half + math.sqrt(half**2 + k2 * variance * n / m)

        def is_past_maximum(m: int) -> bool:
            mean, _, distance = maximum(m)
            return bool(mean + distance <= heights[m])

        m = best_body_size(n, is_past_maximum)
        mean, variance, distance = maximum(m)
        beta = n * k2 / (m * distance)
        information = [
            [beta**2 * m / k2, n * beta],
            [n * beta, n + beta**2 * m * (variance + distance**2) / k2],
        ]
        theta = sample.amount(float(sample.logs[0]) + mean + distance)
        return Estimate.from_information({"theta": theta, "beta": beta}, information)
