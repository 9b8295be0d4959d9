"""The exponential-Pareto composite of Teodorescu and Vernic (2006), as given by Deng et al. (2021)."""

import math
from dataclasses import dataclass

import numpy as np

from services.numerics.arrays import Floats, Value
from services.numerics.log_space import log_cdf_from_hazard
from services.severity.families.composite import Composite, solve
from services.severity.families.parameter import Parameter

# The body's rate is K / theta. A smooth join needs a tail index of K − 1, and a continuous one this root.
K = solve(lambda k: k * -math.expm1(-k) - 1, 1.0, 2.0)
TAIL_INDEX = K - 1
C = 1 / (2 - math.exp(-K))


@dataclass(frozen=True, kw_only=True)
class ExponentialPareto(Composite):
    name = "exponential_pareto"
    parameters = (Parameter("theta", "money"),)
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
