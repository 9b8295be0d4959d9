"""What every distribution of a loss can tell."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from services.errors import InputError
from services.numerics.arrays import Floats


class Distribution(ABC):
    """The law of a non-negative loss X. Every method works elementwise and keeps its digits in both tails."""

    @abstractmethod
    def cdf(self, x: ArrayLike) -> Floats:
        """P(X ≤ x)."""

    @abstractmethod
    def survival(self, x: ArrayLike) -> Floats:
        """P(X > x)."""

    @abstractmethod
    def quantile(self, level: ArrayLike) -> Floats:
        """The least x with P(X ≤ x) ≥ level."""

    @abstractmethod
    def inverse_survival(self, probability: ArrayLike) -> Floats:
        """The least x with P(X > x) ≤ probability."""

    @abstractmethod
    def layer_mean(self, lower: ArrayLike, upper: ArrayLike) -> Floats:
        """The integral of the survival function from lower to upper; infinite where it diverges."""

    @property
    @abstractmethod
    def tail_index(self) -> float | Floats:
        """Moments of lower order exist, and no others; infinite where all do."""

    def limited_mean(self, limit: ArrayLike) -> Floats:
        """The limited expected value E[min(X, limit)]."""
        return self.layer_mean(0.0, limit)

    def sample(self, size: int | tuple[int, ...], rng: np.random.Generator) -> Floats:
        return self.inverse_survival(1.0 - rng.random(size))


class TwoTailed(Distribution):
    """A law that gives the logarithm of each tail, and inverts whichever is the smaller."""

    @abstractmethod
    def log_cdf(self, x: ArrayLike) -> Floats: ...

    @abstractmethod
    def log_survival(self, x: ArrayLike) -> Floats: ...

    @abstractmethod
    def _amount_between(self, below: Floats, above: Floats) -> Floats:
        """The amount with these probabilities on its two sides."""

    def cdf(self, x: ArrayLike) -> Floats:
        return np.exp(self.log_cdf(x))

    def survival(self, x: ArrayLike) -> Floats:
        return np.exp(self.log_survival(x))

    def quantile(self, level: ArrayLike) -> Floats:
        below = probabilities(level)
        return self._amount_between(below, 1 - below)

    def inverse_survival(self, probability: ArrayLike) -> Floats:
        above = probabilities(probability)
        return self._amount_between(1 - above, above)


def amounts(x: ArrayLike) -> Floats:
    values = np.asarray(x, dtype=float)
    if np.isnan(values).any():
        raise InputError("invalid_amount", "An amount is NaN; give a number.")
    return values


def probabilities(p: ArrayLike) -> Floats:
    values = np.asarray(p, dtype=float)
    valid = (values >= 0) & (values <= 1)
    if not valid.all():
        raise InputError("invalid_level", f"A probability must lie from 0 to 1; found {values[~valid][0]:g}.")
    return values


def layer_bounds(lower: ArrayLike, upper: ArrayLike) -> tuple[Floats, Floats, Floats]:
    """The bounds of a layer's part above zero, and the width of its part below, where survival is 1."""
    low, high = np.broadcast_arrays(amounts(lower), amounts(upper))
    if (low > high).any():
        raise InputError("invalid_layer", "A layer's lower bound is above its upper bound; swap them.")
    below_zero = np.minimum(high, 0.0) - np.where(low < 0, low, 0.0)
    return np.maximum(low, 0.0), np.maximum(high, 0.0), below_zero
