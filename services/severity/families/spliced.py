"""A gamma, Weibull or lognormal body H up to a threshold u, and H(u) + (1 − H(u))·GPD(x − u) above it."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

from services.numerics.arrays import Floats, Value
from services.severity.distributions.parameter import Parameter
from services.severity.families.body import BodyFamily
from services.severity.families.gamma import Gamma
from services.severity.families.gpd_tail import TAIL_PARAMETERS, GpdTail
from services.severity.families.lognormal import Lognormal
from services.severity.families.weibull import Weibull

_SPLICE = (Parameter("threshold", "money"), *TAIL_PARAMETERS)


@dataclass(frozen=True, kw_only=True)
class Spliced(GpdTail):
    """A body and a GPD tail. The tail's probability is the one that the body leaves above the threshold."""

    body_family: ClassVar[type[BodyFamily]]

    @cached_property
    def body(self) -> BodyFamily:
        return self.body_family(**{p.name: getattr(self, p.name) for p in self.body_family.parameters})

    @property
    def _to_body(self) -> Value:
        """Returns the amount to add to this family's t to get the body's."""
        return self._log_scale - self.body._log_scale

    @cached_property
    def _log_tail_probability(self) -> Value:
        return self.body.log_survival(self.threshold)

    def _body_log_density(self, t: Floats) -> Value:
        return self.body._log_density(t + self._to_body)

    def _body_log_cdf(self, t: Floats) -> Value:
        return self.body._log_cdf(t + self._to_body)

    def _body_log_survival(self, t: Floats) -> Value:
        return self.body._log_survival(t + self._to_body)

    def _body_inverse_log_survival(self, log_probability: Floats) -> Value:
        return self.body._inverse_log_survival(log_probability) - self._to_body

    def _body_layer_means(self, low: Floats, high: Floats, log_weight: Floats) -> Floats:
        return self.body.weighted_layer_mean(low, high, log_weight)


@dataclass(frozen=True, kw_only=True)
class GammaGpd(Spliced):
    name = "gamma_gpd"
    body_family = Gamma
    parameters = (*Gamma.parameters, *_SPLICE)

    shape: Value
    scale: Value


@dataclass(frozen=True, kw_only=True)
class WeibullGpd(Spliced):
    name = "weibull_gpd"
    body_family = Weibull
    parameters = (*Weibull.parameters, *_SPLICE)

    shape: Value
    scale: Value


@dataclass(frozen=True, kw_only=True)
class LognormalGpd(Spliced):
    name = "lognormal_gpd"
    body_family = Lognormal
    parameters = (*Lognormal.parameters, *_SPLICE)

    mu: Value
    sigma: Value
