"""The exponential-Pareto composite of Teodorescu and Vernic (2006), as given by Deng et al. (2021)."""

import math
from dataclasses import dataclass

import numpy as np

from services.numerics.arrays import Floats, Value
from services.numerics.log_space import log_cdf_from_hazard
from services.severity.estimate import Estimate
from services.severity.families.composite import OneParameterComposite, best_body_size, solve_constant
from services.severity.sample import Sample

# The body's rate is K / theta. A smooth join needs a tail index of K − 1, and a continuous one this root.
K = solve_constant(lambda k: k * -math.expm1(-k) - 1, 1.0, 2.0)
TAIL_INDEX = K - 1
C = 1 / (2 - math.exp(-K))


@dataclass(frozen=True, kw_only=True)
class ExponentialPareto(OneParameterComposite):
    name = "exponential_pareto"
    weight = C

    @property
    def tail_index(self) -> Value:
        return TAIL_INDEX

    def _body_log_density(self, t: Floats) -> Value:
        return math.log(K) + t - K * np.exp(t)

    def _body_log_cdf(self, t: Floats) -> Value:
        return log_cdf_from_hazard(math.log(K) + t)

    def _body_quantile(self, level: Floats) -> Value:
        return np.log(-np.log1p(-level)) - math.log(K)

    @classmethod
    def special_estimate(cls, sample: Sample) -> Estimate:
        """Returns the estimate at the best split, where the m smallest losses form the body."""
        x, n = sample.losses, sample.n

        def balance(m: int) -> float:
            """Returns the value of K·Σx/θ over the body at the maximum."""
            return m - (K - 1) * (n - m)

        m = best_body_size(n, lambda m: bool(K * np.sum(x[:m] / x[m]) <= balance(m)))
        top = float(x[m - 1])
        theta = top * (K * float(np.sum(x[:m] / top)) / balance(m))
        return Estimate.from_information({"theta": theta}, balance(m))
