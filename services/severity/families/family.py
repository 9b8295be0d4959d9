"""Parametric families.

A family writes its formulas for T = ln(X / scale), which is free of the currency unit and neither overflows
nor underflows where X / scale would. The checks, the ends of the support and layer means live here, once.
"""

import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from services.errors import InputError
from services.numerics.arrays import Floats, Ints, Value
from services.numerics.log_space import NEGLIGIBLE, log_power_integral
from services.numerics.quadrature import log_integral
from services.severity.distributions.base import TwoTailed, amounts, layer_bounds
from services.severity.families.parameter import Parameter

_LOG_TINIEST = math.log(math.ulp(0.0))
_LOG_SMALL = -650.0
# Overflow to infinity and ln 0 are the right limits here. An invalid operation still warns.
_limits_allowed = np.errstate(over="ignore", under="ignore", divide="ignore")


@dataclass(frozen=True, kw_only=True)
class Family(TwoTailed):
    """A continuous law on x > 0, whose fields are the parameters that it declares."""

    name: ClassVar[str]
    parameters: ClassVar[tuple[Parameter, ...]]

    def __post_init__(self) -> None:
        for parameter in self.parameters:
            parameter.check(getattr(self, parameter.name), self.name)

    @property
    @abstractmethod
    def _log_scale(self) -> Value: ...

    @abstractmethod
    def _log_density(self, t: Floats) -> Value:
        """The density of T, not of X."""

    @abstractmethod
    def _log_cdf(self, t: Floats) -> Value: ...

    @abstractmethod
    def _log_survival(self, t: Floats) -> Value: ...

    @abstractmethod
    def _quantile(self, below: Floats, above: Floats) -> Value:
        """The t with these probabilities on its two sides. Only the smaller of them is exact."""

    def _inverse_log_survival(self, log_probability: Floats) -> Value:
        """Where the probability itself would underflow, by Newton's method on the logarithm of the hazard."""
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
        """The t from which the survival function is a power of x, to machine precision."""
        return math.inf

    @property
    def _upper_end(self) -> Value:
        return math.inf

    @property
    def tail_index(self) -> Value:
        return math.inf

    @property
    def values(self) -> dict[str, Value]:
        return {parameter.name: getattr(self, parameter.name) for parameter in self.parameters}

    @_limits_allowed
    def rescaled(self, factor: float) -> Self:
        """The law of factor × X."""
        if not 0 < factor < math.inf:
            raise InputError(
                "invalid_parameter", f"A scale factor must be finite and above 0; found {factor:g}."
            )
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
        possible = log_probability > -math.inf
        t = self._inverse_log_survival(np.where(possible, log_probability, -1.0))
        return np.where(possible, self._amount(t), self._upper_end)

    def layer_mean(self, lower: ArrayLike, upper: ArrayLike) -> Floats:
        low, high, below_zero = layer_bounds(lower, upper)
        return self.weighted_layer_mean(low, high, 0.0) + below_zero

    @_limits_allowed
    def weighted_layer_mean(self, low: Floats, high: Floats, log_weight: Value) -> Floats:
        """The integral of weight × S, which must not exceed 1, over 0 ≤ low ≤ high."""
        shape = np.broadcast_shapes(*map(np.shape, (low, high, log_weight, *self.values.values())))
        low, high, log_weight = (np.broadcast_to(each, shape).ravel() for each in (low, high, log_weight))
        mean = np.zeros(low.size)
        rows = np.flatnonzero(low < high)
        if rows.size:
            mean[rows] = self._select(rows, shape)._layer_means(low[rows], high[rows], log_weight[rows])
        return mean.reshape(shape)

    def _layer_means(self, low: Floats, high: Floats, log_weight: Floats) -> Floats:
        """For flat arrays with low < high: by quadrature in ln x up to the Pareto tail, then in closed form.

        The textbook differences of incomplete gamma and beta functions cancel in thin layers and near a tail
        index of 1, and mostly do not exist below it. This adds positive terms only.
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
            family = self._select(rows, low.shape)
            return log_x + log_weight[rows] + family._log_survival(log_x - family._log_scale)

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
        """The family at some flat positions of its parameters, once they are broadcast to `shape`."""
        arrays = {name: value for name, value in self.values.items() if np.ndim(value)}
        if not arrays:
            return self
        return replace(self, **{name: np.broadcast_to(a, shape).flat[rows] for name, a in arrays.items()})

    @_limits_allowed
    def _on_support(
        self, x: ArrayLike, formula: Callable[[Floats, Floats], Value], at_zero: float, at_infinity: float
    ) -> Floats:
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
        """Rounding must not carry it past the end of a bounded tail."""
        return np.asarray(np.minimum(np.exp(t + self._log_scale), self._upper_end))
