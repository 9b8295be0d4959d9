"""The exponential family: S(x) = exp(−rate × x)."""

from dataclasses import dataclass

import numpy as np

from services.numerics.arrays import Floats, Value
from services.numerics.log_space import cumulative_hazard, log_cdf_from_hazard
from services.severity.families.family import Family
from services.severity.families.parameter import Parameter


@dataclass(frozen=True, kw_only=True)
class Exponential(Family):
    name = "exponential"
    parameters = (Parameter("rate", "per_money"),)

    rate: Value

    @property
    def _log_scale(self) -> Value:
        return -np.log(self.rate)

    def _log_density(self, t: Floats) -> Value:
        return t - np.exp(t)

    def _log_cdf(self, t: Floats) -> Value:
        return log_cdf_from_hazard(t)

    def _log_survival(self, t: Floats) -> Value:
        return -np.exp(t)

    def _quantile(self, below: Floats, above: Floats) -> Value:
        return np.log(cumulative_hazard(below, above))
