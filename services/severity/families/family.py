"""The base class of the families: what is needed to fit one, with a generic default for each part.

A family must declare its `name` and `parameters`, and write the formulas of `ParametricDistribution`. The
defaults here need one parameter that has a unit, and take all the others to be shapes from 0 to infinity.
The models with a GPD tail are fitted in parts instead, by `services.severity.mle.thresholds`.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar, Literal, NamedTuple, Self

import numpy as np

from schemas.posteriors import GammaMarginal, Marginal, ModelPrior
from services.numerics.arrays import Floats, Value
from services.severity.distributions.parameter import Parameter
from services.severity.distributions.parametric import ParametricDistribution
from services.severity.estimate import Estimate
from services.severity.families.coordinates import MAX_LOG_SHAPE, Coordinates, bounded_exp
from services.severity.sample import Sample


class ShapeParameterPrior(NamedTuple):
    """The default prior of a shape, which is lognormal. The one without arguments is weak."""

    median: float = 1.5
    log_sd: float = 1.5


@dataclass(frozen=True, kw_only=True)
class Family(ParametricDistribution):
    """A parametric distribution that can be fitted, by maximum likelihood or by Bayes."""

    # A shape that is not listed gets the default. Where it can, a family gives the standard deviation of
    # ln X a median near 1 and a log-sd near 1, so that no family starts with an advantage.
    shape_priors: ClassVar[Mapping[str, ShapeParameterPrior]] = {}
    # The quantity whose prior sets the size of the losses by default. See also `log_typical_loss`.
    typical_loss: ClassVar[Literal["median", "mean"]] = "median"
    # Whether the density can turn so sharply that a posterior needs a finely condensed sample.
    has_sharp_corner: ClassVar[bool] = False

    @classmethod
    def shape_names(cls) -> list[str]:
        """Returns the names of the parameters that a change of currency leaves alone."""
        return [parameter.name for parameter in cls.parameters if parameter.unit == "none"]

    @classmethod
    def scale_parameter(cls) -> Parameter:
        """Returns the one parameter that follows the currency: a scale, its inverse or its logarithm."""
        (parameter,) = (parameter for parameter in cls.parameters if parameter.unit != "none")
        return parameter

    @classmethod
    def with_unit_scale(cls, shapes: Mapping[str, Value]) -> Self:
        """Returns the member with these shapes and a scale of 1."""
        scale = cls.scale_parameter()
        return cls(**{**shapes, scale.name: np.asarray(0.0 if scale.unit == "log_money" else 1.0)})

    @classmethod
    def coordinates(cls, spread: float) -> Coordinates[Self]:
        """Returns the coordinates of a search, for log-losses whose standard deviation is `spread`.

        The default is the logarithm of each shape, and then the logarithm of the median in units of `spread`.
        The posterior relies on two things that an override must keep: each coordinate but the last is the
        logarithm of a shape plus a constant, and the logarithm of the scale is linear in the last.
        """
        names, scale, half = cls.shape_names(), cls.scale_parameter(), np.asarray(0.5)

        def values(*point: Floats) -> dict[str, Floats]:
            shapes = {name: bounded_exp(log) for name, log in zip(names, point[:-1], strict=True)}
            standard = cls.with_unit_scale(shapes)
            with np.errstate(all="ignore"):
                log_median = np.nan_to_num(standard._quantile(half, half) + standard._log_scale)
            log_value = scale.currency_power * (point[-1] * spread - log_median)
            return shapes | {scale.name: log_value if scale.unit == "log_money" else bounded_exp(log_value)}

        # A shape can grow as fast as spread^−2, as the gamma's does, so an extreme spread widens the bounds.
        bound = MAX_LOG_SHAPE + 2 * abs(math.log(spread))
        return Coordinates.of(cls, values, *[(-bound, bound)] * len(names))

    @classmethod
    def special_estimate(cls, sample: Sample) -> Estimate | None:
        """Returns the maximum-likelihood estimate from a complete sample, by a method of the family's own.

        The default, None, leaves it to the search in `services.severity.mle.numerical`.
        """
        return None

    @classmethod
    def other_local_maxima(cls, sample: Sample) -> list[dict[str, float]]:
        """Returns parameters at which a complete sample's likelihood peaks, besides the estimate.

        They are in the sample's own unit. An interval for the VaR covers them too, if they are likely enough.
        """
        return []

    @classmethod
    def predictive_tail_index(cls, prior: ModelPrior, sample: Sample) -> float:
        """Returns the order below which the posterior predictive has moments.

        The default, 0, promises none. That is exact for a family whose tail index can be near 0, and for one
        whose moments grow faster than any of the priors falls, as the lognormal's and the Weibull's do.
        """
        return 0.0

    @property
    def log_typical_loss(self) -> Floats:
        """Returns the logarithm of the quantity that `typical_loss` names."""
        return np.log(self.quantile(0.5))


def prior_tail_index(marginal: Marginal) -> float:
    """Returns the tail index of a parameter's prior. Only an inverse gamma prior has a finite one."""
    if isinstance(marginal, GammaMarginal) and marginal.family == "inverse_gamma":
        return marginal.shape
    return math.inf
