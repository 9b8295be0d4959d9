"""The two kinds of tail above a threshold u, as functions of the excess y = x − u.

In both kinds, `scale` is the reciprocal of the hazard rate at the threshold, so they can share its prior.

    gpd       P(Y > y) = (1 + shape · y / scale) ^ (−1 / shape)
    weibull   P(Y > y) = exp(−u / (scale · shape) · ((x / u) ^ shape − 1))

The second is a Weibull distribution given that it exceeds u. It is exponential at a shape of 1, and tends to
a Pareto distribution of index u / scale as the shape tends to 0. All arguments broadcast with one another.
"""

from abc import ABC, abstractmethod
from typing import Literal

import numpy as np
from scipy.special import exprel

from services.numerics.arrays import Floats, Value

TailKind = Literal["gpd", "weibull"]

# A GPD's shape of exactly 0 is replaced by this, which gives the exponential limit to full precision.
_NEAR_ZERO = 1e-100
# A survival probability below exp(−200) adds nothing to a mean, even at the smallest Weibull shape.
_LARGEST_HAZARD = 200.0
# Panels of cumulative hazard that double in width, each with a Gauss–Legendre rule of 8 points.
_PANEL_EDGES = np.append(0.0, 2.0 ** np.arange(-9, 1))
_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_PANEL_POINTS = (_PANEL_EDGES[:-1, None] + np.diff(_PANEL_EDGES)[:, None] * (_POINTS + 1) / 2).ravel()
_PANEL_WEIGHTS = (np.diff(_PANEL_EDGES)[:, None] * _WEIGHTS / 2).ravel()


class TailFormulas(ABC):
    """The formulas of one kind of tail. The cumulative hazard is −ln P(Y > y)."""

    @abstractmethod
    def cumulative_hazard(self, excess: Value, threshold: Value, shape: Value, scale: Value) -> Floats:
        """Returns −ln P(Y > excess), which is infinite beyond the end of a bounded tail."""

    @abstractmethod
    def excess_at(self, hazard: Value, threshold: Value, shape: Value, scale: Value) -> Floats:
        """Returns the excess that has this cumulative hazard."""

    @abstractmethod
    def scale_through(self, excess: float, hazard: float, threshold: float, shape: Floats) -> Floats:
        """Returns the scale at which `excess` has the cumulative hazard `hazard`."""

    @abstractmethod
    def limited_mean(self, excess: Value, threshold: Value, shape: Value, scale: Value) -> Floats:
        """Returns E[min(Y, excess)], which is infinite where the excess is and the tail has no mean."""


class GpdFormulas(TailFormulas):
    def cumulative_hazard(self, excess: Value, threshold: Value, shape: Value, scale: Value) -> Floats:
        shape = np.where(shape == 0, _NEAR_ZERO, shape)
        with np.errstate(divide="ignore", over="ignore"):
            return np.asarray(np.log1p(np.maximum(shape / scale * excess, -1.0)) / shape)

    def excess_at(self, hazard: Value, threshold: Value, shape: Value, scale: Value) -> Floats:
        shape = np.where(shape == 0, _NEAR_ZERO, shape)
        with np.errstate(over="ignore"):
            return np.asarray(scale * (np.expm1(shape * hazard) / shape))

    def scale_through(self, excess: float, hazard: float, threshold: float, shape: Floats) -> Floats:
        return np.asarray(excess / (hazard * exprel(shape * hazard)))

    def limited_mean(self, excess: Value, threshold: Value, shape: Value, scale: Value) -> Floats:
        hazard = self.cumulative_hazard(excess, threshold, shape, scale)
        return self.excess_at(hazard, threshold, shape - 1, scale)


class WeibullFormulas(TailFormulas):
    def cumulative_hazard(self, excess: Value, threshold: Value, shape: Value, scale: Value) -> Floats:
        with np.errstate(over="ignore"):
            return np.asarray(threshold / (scale * shape) * np.expm1(shape * np.log1p(excess / threshold)))

    def excess_at(self, hazard: Value, threshold: Value, shape: Value, scale: Value) -> Floats:
        with np.errstate(over="ignore"):
            return np.asarray(threshold * np.expm1(np.log1p(scale / threshold * shape * hazard) / shape))

    def scale_through(self, excess: float, hazard: float, threshold: float, shape: Floats) -> Floats:
        return self.cumulative_hazard(excess, threshold, shape, 1.0) / hazard

    def limited_mean(self, excess: Value, threshold: Value, shape: Value, scale: Value) -> Floats:
        """Integrates over the cumulative hazard, since the incomplete gamma overflows at small shapes."""
        end = np.minimum(self.cumulative_hazard(excess, threshold, shape, scale), _LARGEST_HAZARD)
        hazard = end[..., None] * _PANEL_POINTS
        growth = np.log1p(np.asarray(scale / threshold * shape)[..., None] * hazard)
        integrand = np.exp(np.asarray(1 / shape - 1)[..., None] * growth - hazard)
        return np.asarray(scale * end * (integrand @ _PANEL_WEIGHTS))


FORMULAS: dict[TailKind, TailFormulas] = {"gpd": GpdFormulas(), "weibull": WeibullFormulas()}
