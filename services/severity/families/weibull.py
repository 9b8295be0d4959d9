"""The Weibull family: S(x) = exp(−(x / scale)^shape)."""

from dataclasses import dataclass

import numpy as np

from services.numerics.arrays import Floats, Value
from services.numerics.log_space import cumulative_hazard, log_cdf_from_hazard
from services.severity.families.family import Family
from services.severity.families.parameter import Parameter


@dataclass(frozen=True, kw_only=True)
class Weibull(Family):
    name = "weibull"
    parameters = (Parameter("shape"), Parameter("scale", "money"))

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
