"""The Lomax (Pareto II) family: S(x) = (1 + x / scale)^(−shape)."""

import math
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
from scipy.special import expit

from services.messages.catalogue import maximum_likelihood as messages
from services.numerics import skew_logistic
from services.numerics.arrays import Floats, Value
from services.numerics.log_space import NEGLIGIBLE
from services.severity.distributions.parameter import Parameter
from services.severity.estimate import Estimate
from services.severity.families.burr_likelihood import (
    GRID_STEP,
    MAX_LOG_D,
    BurrPoint,
    LimitingModel,
    best_local_maximum,
    burr_information,
    local_minima,
)
from services.severity.families.coordinates import SHAPE_BOUNDS, Coordinates, bounded_exp
from services.severity.families.family import Family, ShapeParameterPrior
from services.severity.sample import Sample


@dataclass(frozen=True, kw_only=True)
class Lomax(Family):
    name = "lomax"
    parameters = (Parameter("shape"), Parameter("scale", "money"))
    shape_priors: ClassVar = {"shape": ShapeParameterPrior(median=2.0, log_sd=1.5)}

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

    @classmethod
    def coordinates(cls, spread: float) -> Coordinates[Self]:
        """Returns coordinates whose location is ln(scale / shape), which settles at the exponential limit."""

        def values(log_shape: Floats, location: Floats) -> dict[str, Floats]:
            return {"shape": np.exp(log_shape), "scale": bounded_exp(location + log_shape)}

        return Coordinates.of(cls, values, SHAPE_BOUNDS)

    @classmethod
    def special_estimate(cls, sample: Sample) -> Estimate:
        """Returns the best maximum of the profile over the scale, given which the shape is a formula."""
        nodes = sample.condensed

        def best_at(log_scale: float) -> BurrPoint:
            return BurrPoint(1.0, 1 / nodes.mean(np.logaddexp(0, nodes.logs - log_scale)), log_scale)

        def slope(log_scale: float) -> float:
            u = nodes.logs - log_scale
            return nodes.mean(expit(-u) - best_at(log_scale).d * expit(u))

        top = float(nodes.logs[-1])
        log_mean = top + math.log(nodes.mean(np.exp(nodes.logs - top)))
        grid = np.arange(nodes.logs[0] - 10, log_mean + MAX_LOG_D, GRID_STEP)
        limit = LimitingModel(
            messages.TOWARDS_EXPONENTIAL(),
            log_mean + 1 - nodes.mean(nodes.logs),
        )
        best, warnings = best_local_maximum(
            sample, [best_at(at) for at in local_minima(slope, grid)], [limit]
        )
        values = {"shape": best.d, "scale": sample.amount(best.log_scale)}
        return Estimate.from_information(values, burr_information(nodes, best)[1:, 1:], warnings)
