"""The inverse gamma family: scale / X is gamma with unit scale."""

from dataclasses import dataclass

import numpy as np

from services.numerics import incomplete_gamma
from services.numerics.arrays import Floats, Value
from services.numerics.log_space import NEGLIGIBLE
from services.severity.families.family import Family
from services.severity.families.parameter import Parameter


@dataclass(frozen=True, kw_only=True)
class InverseGamma(Family):
    name = "inverse_gamma"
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
        return NEGLIGIBLE

    def _log_density(self, t: Floats) -> Value:
        return incomplete_gamma.log_density(self.shape, -t)

    def _log_cdf(self, t: Floats) -> Value:
        return incomplete_gamma.log_tails(self.shape, -t)[1]

    def _log_survival(self, t: Floats) -> Value:
        return incomplete_gamma.log_tails(self.shape, -t)[0]

    def _quantile(self, below: Floats, above: Floats) -> Value:
        return -incomplete_gamma.quantile(self.shape, above, below)
