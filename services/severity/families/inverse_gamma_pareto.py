"""The inverse gamma-Pareto composite of Aminzadeh and Deng (2019), as given by Deng et al. (2021)."""

import math
from dataclasses import dataclass

from scipy import special

from services.numerics import incomplete_gamma
from services.numerics.arrays import Floats, Value
from services.severity.families.composite import Composite, solve
from services.severity.families.parameter import Parameter

# The body's shape, which is part of the model's definition.
ALPHA = 0.308289
# The body's scale is K × theta. A smooth join needs a tail index of ALPHA − K, a continuous one this root.
K = solve(lambda k: math.pow(k, ALPHA) * math.exp(-k) / math.gamma(ALPHA) - (ALPHA - k), 0.01, ALPHA)
TAIL_INDEX = ALPHA - K
C = 1 / (1 + float(special.gammaincc(ALPHA, K)))


@dataclass(frozen=True, kw_only=True)
class InverseGammaPareto(Composite):
    name = "inverse_gamma_pareto"
    parameters = (Parameter("theta", "money"),)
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
