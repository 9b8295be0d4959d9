"""The lognormal family: ln X is normal with mean mu and standard deviation sigma."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from services.numerics.arrays import Floats, Value
from services.numerics.log_space import normal_log_density
from services.severity.families.family import Family
from services.severity.families.parameter import Parameter


@dataclass(frozen=True, kw_only=True)
class Lognormal(Family):
    name = "lognormal"
    parameters = (Parameter("mu", "log_money", lower=-math.inf), Parameter("sigma"))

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
