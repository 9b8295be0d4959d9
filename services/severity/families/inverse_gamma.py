"""The inverse gamma family: scale / X is gamma with unit scale."""

from dataclasses import dataclass
from functools import partial
from typing import ClassVar, Self

import numpy as np

from services.numerics import incomplete_gamma
from services.numerics.arrays import Floats, Value
from services.numerics.log_space import NEGLIGIBLE
from services.severity.distributions.parameter import Parameter
from services.severity.estimate import Estimate
from services.severity.families.coordinates import SHAPE_BOUNDS, Coordinates
from services.severity.families.family import Family, ShapeParameterPrior
from services.severity.families.gamma import estimate_gamma_of_power, gamma_parameters
from services.severity.sample import Sample


@dataclass(frozen=True, kw_only=True)
class InverseGamma(Family):
    name = "inverse_gamma"
    parameters = (Parameter("shape"), Parameter("scale", "money"))
    shape_priors: ClassVar = {"shape": ShapeParameterPrior(median=1.5, log_sd=1.5)}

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

    @classmethod
    def coordinates(cls, spread: float) -> Coordinates[Self]:
        return Coordinates.of(cls, partial(gamma_parameters, power=-1), SHAPE_BOUNDS)

    @classmethod
    def special_estimate(cls, sample: Sample) -> Estimate:
        return estimate_gamma_of_power(sample, -1)
