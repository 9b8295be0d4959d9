"""The Lomax (Pareto II) family: S(x) = (1 + x / scale)^(−shape)."""

from dataclasses import dataclass

import numpy as np

from services.numerics import skew_logistic
from services.numerics.arrays import Floats, Value
from services.numerics.log_space import NEGLIGIBLE
from services.severity.families.family import Family
from services.severity.families.parameter import Parameter


@dataclass(frozen=True, kw_only=True)
class Lomax(Family):
    name = "lomax"
    parameters = (Parameter("shape"), Parameter("scale", "money"))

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
        return NEGLIGIBLE + np.log1p(self.shape)

    def _log_density(self, t: Floats) -> Value:
        return skew_logistic.log_density(self.shape, t)

    def _log_cdf(self, t: Floats) -> Value:
        return skew_logistic.log_cdf(self.shape, t)

    def _log_survival(self, t: Floats) -> Value:
        return skew_logistic.log_survival(self.shape, t)

    def _quantile(self, below: Floats, above: Floats) -> Value:
        return skew_logistic.quantile(self.shape, below, above)
