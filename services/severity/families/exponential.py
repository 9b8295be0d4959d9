"""The exponential family: S(x) = exp(−rate × x)."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from schemas.posteriors import ModelPrior
from schemas.priors import MixturePrior
from services.numerics.arrays import Floats, Value
from services.numerics.log_space import cumulative_hazard, log_cdf_from_hazard
from services.severity.distributions.parameter import Parameter
from services.severity.estimate import Estimate
from services.severity.families.coordinates import Coordinates, bounded_exp
from services.severity.families.family import Family
from services.severity.sample import Sample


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

    @classmethod
    def coordinates(cls, spread: float) -> Coordinates[Self]:
        return Coordinates.of(cls, lambda location: {"rate": bounded_exp(-location * max(spread, 1))})

    @classmethod
    def special_estimate(cls, sample: Sample) -> Estimate:
        """Returns the reciprocal of the mean loss, summed in units of the largest so as not to overflow."""
        largest = float(sample.losses[-1])
        rate = 1 / float(np.mean(sample.losses / largest)) / largest
        return Estimate.from_information({"rate": rate}, sample.n)

    @classmethod
    def predictive_tail_index(cls, prior: ModelPrior, sample: Sample) -> float:
        """Returns the least shape among the posterior's gamma components, each of which predicts a Lomax."""
        assert isinstance(prior, MixturePrior)
        return sample.uncensored + min(each.shape for each in prior.components if each.weight)
