"""The lognormal-Pareto composite of Cooray and Ananda (2005), as given by Deng et al. (2021)."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from services.numerics.arrays import Floats, Value
from services.numerics.log_space import normal_log_density
from services.severity.families.composite import Composite, solve
from services.severity.families.parameter import Parameter

# A smooth join needs sigma = K / beta and mu = ln theta − K × sigma, and a continuous one this root.
K = solve(lambda k: math.exp(-k * k) - 2 * math.pi * k * k, 0.1, 1.0)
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
