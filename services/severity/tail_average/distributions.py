"""The distributions that the draws of a tail average stand for: each draw's own, and their mixture.

They describe a recorded loss, so one that reaches any reporting threshold, before any policy limit.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from services.numerics.arrays import Bools, Floats, Ints
from services.severity.distributions.base import Distribution, amounts, layer_bounds, probabilities
from services.severity.tail_average.draws import TailDraws
from services.severity.tail_average.tails import FORMULAS, TailFormulas

# Halving a range of logarithms this often leaves less than the spacing of floating point.
_BISECTIONS = 64
# The mixture takes this many amounts at a time, which bounds its memory.
_BATCH = 64
# This keeps a rank that is a whole number from being rounded down to the one below.
_RANK_TOLERANCE = 1e-9


@dataclass(frozen=True)
class DrawDistributions:
    """Every draw's distribution at once.

    A method takes a number, a row of values for all the draws, or a matrix with a row for each draw. It
    returns a matrix with a row for each draw.
    """

    # The losses of the fit, in rising order. Those above the highest threshold are not used.
    losses: Floats
    draws: TailDraws

    def survival(self, x: ArrayLike) -> Floats:
        """Returns P(X > x)."""
        x = self._matrix(x)
        body = 1 - self._count_up_to(x) / self._body_size
        return self._tail_probability * self.tail_survival(x) + (1 - self._tail_probability) * body

    def inverse_survival(self, probability: ArrayLike) -> Floats:
        """Returns the least x with P(X > x) ≤ probability."""
        probability, tail = self._matrix(probability), self._tail_probability
        with np.errstate(divide="ignore"):
            hazard = np.log(np.maximum(tail, probability) / probability, where=tail > 0, out=0 * probability)
        excess = self._by_kind(lambda formulas: formulas.excess_at, hazard)
        above = np.floor((probability - tail) / (1 - tail) * self._body_size + _RANK_TOLERANCE)
        rank = np.clip(self._body_size - 1 - above, 0, self._body_size - 1).astype(np.int64)
        return np.where(probability < tail, self._threshold + excess, self.losses[rank])

    def limited_mean(self, limit: ArrayLike) -> Floats:
        """Returns E[min(X, limit)], which is infinite where the limit is and the draw has no mean."""
        tail = self._tail_probability
        return tail * self.tail_limited_mean(limit) + (1 - tail) * self.body_limited_mean(limit)

    def tail_survival(self, x: ArrayLike) -> Floats:
        """Returns P(X > x) for a loss above the threshold."""
        excess = np.maximum(self._matrix(x) - self._threshold, 0.0)
        return np.exp(-self._by_kind(lambda formulas: formulas.cumulative_hazard, excess))

    def tail_limited_mean(self, limit: ArrayLike) -> Floats:
        """Returns E[min(X, limit)] for a loss above the threshold."""
        limit = self._matrix(limit)
        excess = np.maximum(limit - self._threshold, 0.0)
        above = self._by_kind(lambda formulas: formulas.limited_mean, excess)
        return np.asarray(np.minimum(limit, self._threshold) + above)

    def body_limited_mean(self, limit: ArrayLike) -> Floats:
        """Returns E[min(X, limit)] for a loss at or below the threshold."""
        limit = np.minimum(self._matrix(limit), self._threshold)
        below = self._count_up_to(limit)
        return np.asarray((self._sums[below] + limit * (self._body_size - below)) / self._body_size)

    @cached_property
    def _threshold(self) -> Floats:
        return self.draws.threshold[:, None]

    @cached_property
    def _tail_probability(self) -> Floats:
        return self.draws.tail_probability[:, None]

    @cached_property
    def _body_size(self) -> Ints:
        return np.searchsorted(self.losses, self._threshold, side="right")

    @cached_property
    def _sums(self) -> Floats:
        return np.append(0.0, np.cumsum(self.losses))

    @cached_property
    def _kinds(self) -> list[tuple[TailFormulas, Bools, tuple[Floats, ...]]]:
        columns = (self.draws.threshold, self.draws.shape, self.draws.scale)
        return [
            (formulas, rows, tuple(column[rows, None] for column in columns))
            for kind, formulas in FORMULAS.items()
            if (rows := self.draws.kind == kind).any()
        ]

    def _matrix(self, values: ArrayLike) -> Floats:
        matrix = np.atleast_2d(np.asarray(values, dtype=float))
        return matrix if len(matrix) == len(self.draws) else matrix.repeat(len(self.draws), axis=0)

    def _count_up_to(self, x: Floats) -> Ints:
        return np.minimum(np.searchsorted(self.losses, x, side="right"), self._body_size)

    def _by_kind(self, formula: Callable[[TailFormulas], Callable[..., Floats]], values: Floats) -> Floats:
        result = np.empty(values.shape)
        for formulas, rows, parameters in self._kinds:
            result[rows] = formula(formulas)(values[rows], *parameters)
        return result


class TailAveragePredictive(Distribution):
    """The predictive distribution of the next loss, which is the equal mixture of all the draws."""

    def __init__(self, losses: Floats, draws: TailDraws) -> None:
        self.by_draw = DrawDistributions(np.sort(losses), draws)

    def cdf(self, x: ArrayLike) -> Floats:
        return 1 - self.survival(x)

    def survival(self, x: ArrayLike) -> Floats:
        return _in_batches(lambda batch: self.by_draw.survival(batch).mean(axis=0), amounts(x))

    def quantile(self, level: ArrayLike) -> Floats:
        return self.inverse_survival(1 - probabilities(level))

    def inverse_survival(self, probability: ArrayLike) -> Floats:
        return _in_batches(self._inverse_survival, probabilities(probability))

    def layer_mean(self, lower: ArrayLike, upper: ArrayLike) -> Floats:
        low, high, below_zero = layer_bounds(lower, upper)
        at_low, at_high = (
            _in_batches(lambda batch: self.by_draw.limited_mean(batch).mean(axis=0), bound)
            for bound in (low, high)
        )
        return below_zero + np.subtract(at_high, at_low, out=np.zeros(low.shape), where=high > low)

    @property
    def tail_index(self) -> float:
        return float(self.by_draw.draws.tail_index.min())

    def sample(self, size: int | tuple[int, ...], rng: np.random.Generator) -> Floats:
        """Returns independent losses, each from a draw of its own."""
        above = 1.0 - rng.random(size)
        draws = self.by_draw.draws.take(rng.integers(len(self.by_draw.draws), size=above.size))
        losses = DrawDistributions(self.by_draw.losses, draws).inverse_survival(above.reshape(-1, 1))
        return losses.reshape(above.shape)

    def _inverse_survival(self, probability: Floats) -> Floats:
        """Bisects the logarithm of the amount, between the least and the greatest of the draws' own."""
        own = self.by_draw.inverse_survival(probability)
        least, greatest = own.min(axis=0), own.max(axis=0)
        low, high = least, np.minimum(greatest, np.finfo(float).max)
        for _ in range(_BISECTIONS):
            middle = np.clip(np.sqrt(low) * np.sqrt(high), low, high)
            exceeded = self.survival(middle) > probability
            low, high = np.where(exceeded, middle, low), np.where(exceeded, high, middle)
        # Where the answer is a recorded loss, the bisection stops within rounding of it.
        losses = self.by_draw.losses
        recorded = losses[np.maximum(np.searchsorted(losses, high, side="right") - 1, 0)]
        found = np.where(np.isclose(recorded, high, rtol=1e-14, atol=0), recorded, high)
        return np.asarray(np.where(probability > 0, found, greatest))


def _in_batches(function: Callable[[Floats], Floats], values: Floats) -> Floats:
    flat, result = values.ravel(), np.empty(values.size)
    for start in range(0, flat.size, _BATCH):
        result[start : start + _BATCH] = function(flat[start : start + _BATCH])
    return result.reshape(values.shape)
