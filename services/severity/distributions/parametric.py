"""A distribution that is given by formulas in its parameters.

The formulas are written for T = ln(X / scale), which is free of the currency unit and neither overflows nor
underflows where X / scale would. This module derives everything else from them: the checks, the ends of the
support and layer means. `services.severity.families.family` adds what is needed to fit one.
"""

import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from services.errors import InputError
from services.messages.catalogue import distributions as messages
from services.numerics.arrays import Floats, Ints, Value
from services.numerics.log_space import NEGLIGIBLE, log_power_integral
from services.numerics.quadrature import log_integral
from services.severity.distributions.base import Parametrised, amounts, layer_bounds
from services.severity.distributions.parameter import Parameter

_LOG_TINIEST = math.log(math.ulp(0.0))
_LOG_SMALL = -650.0  # Not far below e^this, a probability underflows.
# Overflow to infinity and ln 0 are the right limits here. An invalid operation still warns.
_limits_allowed = np.errstate(over="ignore", under="ignore", divide="ignore")


@dataclass(frozen=True, kw_only=True)
class ParametricDistribution(Parametrised):
    """A continuous distribution on x > 0, whose fields are the parameters that it declares."""

    name: ClassVar[str]
    parameters: ClassVar[tuple[Parameter, ...]]

    def __post_init__(self) -> None:
        for parameter in self.parameters:
            parameter.check(getattr(self, parameter.name), self.name)

    @property
    @abstractmethod
    def _log_scale(self) -> Value:
        """Returns ln(scale), which is subtracted from ln X to give T."""

    @abstractmethod
    def _log_density(self, t: Floats) -> Value:
        """Returns the log-density of T, not of X."""

    @abstractmethod
    def _log_cdf(self, t: Floats) -> Value:
        """Returns ln P(T ≤ t)."""

    @abstractmethod
    def _log_survival(self, t: Floats) -> Value:
        """Returns ln P(T > t)."""

    @abstractmethod
    def _quantile(self, below: Floats, above: Floats) -> Value:
        """Returns the t with these probabilities on its two sides. Only the smaller of them is exact."""

    def _inverse_log_survival(self, log_probability: Floats) -> Value:
        """Returns the t at which ln P(T > t) has this value.

        Where the probability itself would underflow, it uses Newton's method on the logarithm of the
        cumulative hazard.
        """
        near = np.maximum(log_probability, _LOG_SMALL)
        t = np.asarray(self._quantile(-np.expm1(near), np.exp(near)))
        far = log_probability < _LOG_SMALL
        for _ in range(50 if far.any() else 0):
            with np.errstate(invalid="ignore"):
                log_survival = self._log_survival(t)
                run = -log_survival * np.exp(log_survival - self._log_density(t))
                move = np.log(log_probability / log_survival) * run
            move = np.where(far & np.isfinite(move), move, 0.0)
            t = t + move
            if (np.abs(move) <= 1e-12 * np.abs(t)).all():
                break
        return t

    @property
    def _pareto_from(self) -> Value:
        """Returns the t from which the survival function is a power of x, to machine precision."""
        return math.inf

    @property
    def _upper_end(self) -> Value:
        """Returns the largest possible loss."""
        return math.inf

    @property
    def tail_index(self) -> Value:
        return math.inf

    @property
    def values(self) -> dict[str, Value]:
        """Returns the value of each parameter, by name."""
        return {parameter.name: getattr(self, parameter.name) for parameter in self.parameters}

    @_limits_allowed
    def rescaled(self, factor: float) -> Self:
        """Returns the distribution of factor × X."""
        if not 0 < factor < math.inf:
            raise InputError(messages.INVALID_SCALE_FACTOR(factor=factor))
        return replace(self, **{p.name: p.rescaled(getattr(self, p.name), factor) for p in self.parameters})

    def log_density(self, x: ArrayLike) -> Floats:
        return self._on_support(x, lambda t, log_x: self._log_density(t) - log_x, -math.inf, -math.inf)

    def log_cdf(self, x: ArrayLike) -> Floats:
        return self._on_support(x, lambda t, _: self._log_cdf(t), -math.inf, 0.0)

    def log_survival(self, x: ArrayLike) -> Floats:
        return self._on_support(x, lambda t, _: self._log_survival(t), 0.0, -math.inf)

    @_limits_allowed
    def density(self, x: ArrayLike) -> Floats:
        return np.exp(self.log_density(x))

    @_limits_allowed
    def inverse_log_survival(self, log_probability: Floats) -> Floats:
        """Returns the amount x at which ln P(X > x) has this value."""
        possible = log_probability > -math.inf
        t = self._inverse_log_survival(np.where(possible, log_probability, -1.0))
        return np.where(possible, self._amount(t), self._upper_end)

    def layer_mean(self, lower: ArrayLike, upper: ArrayLike) -> Floats:
        low, high, below_zero = layer_bounds(lower, upper)
        return self.weighted_layer_mean(low, high, 0.0) + below_zero

    @_limits_allowed
    def weighted_layer_mean(self, low: Floats, high: Floats, log_weight: Value) -> Floats:
        """Returns the integral of weight × S from low to high.

        It needs 0 ≤ low ≤ high, and weight × S ≤ 1 over that range.
        """
        shape = np.broadcast_shapes(*map(np.shape, (low, high, log_weight, *self.values.values())))
        low, high, log_weight = (np.broadcast_to(each, shape).ravel() for each in (low, high, log_weight))
        mean = np.zeros(low.size)
        rows = np.flatnonzero(low < high)
        if rows.size:
            mean[rows] = self._select(rows, shape)._layer_means(low[rows], high[rows], log_weight[rows])
        return mean.reshape(shape)

    def _layer_means(self, low: Floats, high: Floats, log_weight: Floats) -> Floats:
        """Returns the weighted layer means for flat arrays with low < high.

        It uses quadrature in ln x up to the Pareto tail, and a closed form from there on, so it adds positive
        terms only. The textbook differences of incomplete gamma and beta functions cancel in thin layers and
        near a tail index of 1, and mostly do not exist below it.
        """
        half = np.asarray(0.5)
        # Losses far below both the median and the limit add nothing, so the integral can start short of 0.
        anchor = np.minimum(np.log(high), self._quantile(half, half) + self._log_scale)
        floor = np.clip(anchor, _LOG_TINIEST, -_LOG_TINIEST) - NEGLIGIBLE
        start = np.maximum(np.log(low), floor)
        width = np.log(high) - start
        thin = width < 1
        width[thin] = np.log1p((high[thin] - low[thin]) / low[thin])

        def log_integrand(rows: Ints, log_x: Floats) -> Floats:
            selected = self._select(rows, low.shape)
            return log_x + log_weight[rows] + selected._log_survival(log_x - selected._log_scale)

        body = np.clip(self._pareto_from + self._log_scale - start, 0.0, width)
        mean = np.exp(log_integral(log_integrand, start, body))
        rows = np.flatnonzero(body < width)
        if rows.size:
            index = np.broadcast_to(self.tail_index, low.shape)[rows]
            along = log_power_integral(1 - index, width[rows] - body[rows])
            height = log_integrand(rows, start[rows] + body[rows])
            mean[rows] += np.exp(np.where(along == math.inf, 0.0, height) + along)
        return np.minimum(mean, high - low)

    def _select(self, rows: Ints, shape: tuple[int, ...]) -> Self:
        """Returns the distribution at some flat positions of its parameters, broadcast to `shape`."""
        arrays = {name: value for name, value in self.values.items() if np.ndim(value)}
        if not arrays:
            return self
        return replace(self, **{name: np.broadcast_to(a, shape).flat[rows] for name, a in arrays.items()})

    @_limits_allowed
    def _on_support(
        self, x: ArrayLike, formula: Callable[[Floats, Floats], Value], at_zero: float, at_infinity: float
    ) -> Floats:
        """Returns `formula(t, ln x)` where 0 < x < ∞, and the two given values outside."""
        x = amounts(x)
        inside = (x > 0) & (x < math.inf)
        everywhere = inside.all()
        log_x = np.log(x if everywhere else np.where(inside, x, 1.0))
        value = np.asarray(formula(log_x - self._log_scale, log_x))
        return value if everywhere else np.where(inside, value, np.where(x > 0, at_infinity, at_zero))

    @_limits_allowed
    def _amount_between(self, below: Floats, above: Floats) -> Floats:
        inside = (below > 0) & (above > 0)
        t = self._quantile(np.where(inside, below, 0.5), np.where(inside, above, 0.5))
        return np.where(inside, self._amount(t), np.where(below > 0, self._upper_end, 0.0))

    def _amount(self, t: Value) -> Floats:
        """Returns the loss at t, which rounding must not carry past the end of a bounded tail."""
        return np.asarray(np.minimum(np.exp(t + self._log_scale), self._upper_end))
