"""The log-logistic (Fisk) family: S(x) = 1 / (1 + (x / scale)^shape)."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.special import log_expit

from services.numerics.arrays import Floats, Value
from services.numerics.log_space import NEGLIGIBLE
from services.severity.distributions.parameter import Parameter
from services.severity.families.family import Family, ShapeParameterPrior


@dataclass(frozen=True, kw_only=True)
class LogLogistic(Family):
    """The median is `scale`, and shape × ln(X / scale) has the standard logistic distribution."""

    name = "log_logistic"
    parameters = (Parameter("shape"), Parameter("scale", "money"))
    # The standard deviation of ln X is π / (√3 × shape), which is 1 at this median.
    shape_priors: ClassVar = {"shape": ShapeParameterPrior(median=1.8, log_sd=1.0)}

    shape: Value
    scale: Value

    @property
    def tail_index(self) -> Value:
        return self.shape

    @property
    def _log_scale(self) -> Value:
        return np.log(self.scale)

    @property
    def _pareto_from(self) -> Value:
        return NEGLIGIBLE / self.shape

    def _log_density(self, t: Floats) -> Value:
        return np.log(self.shape) + self._log_cdf(t) + self._log_survival(t)

    def _log_cdf(self, t: Floats) -> Value:
        return log_expit(self.shape * t)

    def _log_survival(self, t: Floats) -> Value:
        return log_expit(-self.shape * t)

    def _quantile(self, below: Floats, above: Floats) -> Value:
        return np.asarray((np.log(below) - np.log(above)) / self.shape)
