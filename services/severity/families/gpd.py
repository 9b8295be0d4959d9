"""Peaks over a threshold: a GPD tail and its probability, with no model of the losses below."""

import math
from dataclasses import dataclass

import numpy as np

from services.numerics.arrays import Floats, Value
from services.numerics.log_space import log_complement
from services.severity.distributions.parameter import Parameter
from services.severity.families.gpd_tail import TAIL_PARAMETERS, GpdTail


@dataclass(frozen=True, kw_only=True)
class Gpd(GpdTail):
    """The distribution of max(X, threshold).

    It is that of X only for amounts and layers above the threshold.
    """

    name = "gpd"
    parameters = (
        Parameter("threshold", "money", allowed_bound=0.0),
        *TAIL_PARAMETERS,
        Parameter("tail_probability", upper=1.0, allowed_bound=1.0),
    )

    tail_probability: Value

    @property
    def _log_tail_probability(self) -> Value:
        return np.log(self.tail_probability)

    def _body_log_density(self, t: Floats) -> Value:
        return -math.inf

    def _body_log_cdf(self, t: Floats) -> Value:
        return np.where(t < self._join, -math.inf, log_complement(self._log_tail_probability))

    def _body_log_survival(self, t: Floats) -> Value:
        return np.where(t < self._join, 0.0, self._log_tail_probability)

    def _body_inverse_log_survival(self, log_probability: Floats) -> Value:
        return self._join

    def _body_layer_means(self, low: Floats, high: Floats, log_weight: Floats) -> Floats:
        return high - low
