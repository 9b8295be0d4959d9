"""The inverse gamma-Pareto composite of Aminzadeh and Deng (2019), as given by Deng et al. (2021)."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from services.numerics import incomplete_gamma
from services.numerics.arrays import Floats, Value
from services.severity.estimate import Estimate
from services.severity.families.composite import OneParameterComposite, best_body_size, solve_constant
from services.severity.sample import Sample

# The body's shape, which is part of the model's definition.
ALPHA = 0.308289
# The body's scale is K × theta. A smooth join needs a tail index of ALPHA − K, a continuous one this root.
K = solve_constant(lambda k: math.pow(k, ALPHA) * math.exp(-k) / math.gamma(ALPHA) - (ALPHA - k), 0.01, ALPHA)
TAIL_INDEX = ALPHA - K
C = 1 / (1 + float(special.gammaincc(ALPHA, K)))


@dataclass(frozen=True, kw_only=True)
class InverseGammaPareto(OneParameterComposite):
    name = "inverse_gamma_pareto"
    weight = C

    @property
    def tail_index(self) -> Value:
        return TAIL_INDEX

    def _body_log_density(self, t: Floats) -> Value:
        return incomplete_gamma.log_density(ALPHA, math.log(K) - t)

    def _body_log_cdf(self, t: Floats) -> Value:
        return incomplete_gamma.log_tails(ALPHA, math.log(K) - t)[1]

    def _body_quantile(self, level: Floats) -> Value:
        return math.log(K) - incomplete_gamma.quantile(ALPHA, 1 - level, level)

    @classmethod
    def special_estimate(cls, sample: Sample) -> Estimate:
        """Returns the estimate at the best split, where the m smallest losses form the body."""
        x, n = sample.losses, sample.n
        least = float(x[0])
        sums = np.cumsum(least / x)

        def balance(m: int) -> float:
            """Returns the value of Kθ·Σ1/x over the body at the maximum."""
            return m * ALPHA + (ALPHA - K) * (n - m)

        def theta(m: int) -> float:
            return least * (balance(m) / (K * float(sums[m - 1])))

        m = best_body_size(n, lambda m: theta(m) <= float(x[m]))
        return Estimate.from_information({"theta": theta(m)}, balance(m))
