"""The gamma family: f(x) ∝ x^(shape − 1) exp(−x / scale)."""

from dataclasses import dataclass

import numpy as np

from services.numerics import incomplete_gamma
from services.numerics.arrays import Floats, Value
from services.severity.families.family import Family
from services.severity.families.parameter import Parameter


@dataclass(frozen=True, kw_only=True)
class Gamma(Family):
    name = "gamma"
    parameters = (Parameter("shape"), Parameter("scale", "money"))

    shape: Value
    scale: Value

    @property
    def _log_scale(self) -> Value:
        return np.log(self.scale)

    def _log_density(self, t: Floats) -> Value:
        return incomplete_gamma.log_density(self.shape, t)

    def _log_cdf(self, t: Floats) -> Value:
        return incomplete_gamma.log_tails(self.shape, t)[0]

    def _log_survival(self, t: Floats) -> Value:
        return incomplete_gamma.log_tails(self.shape, t)[1]

    def _quantile(self, below: Floats, above: Floats) -> Value:
        return incomplete_gamma.quantile(self.shape, below, above)
