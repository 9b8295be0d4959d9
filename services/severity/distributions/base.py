"""The interface that every loss distribution has, and the checks of its arguments."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from services.errors import InputError
from services.messages.catalogue import distributions as messages
from services.numerics.arrays import Floats, Value


class Distribution(ABC):
    """The distribution of a non-negative loss X.

    Every method works elementwise, and stays accurate in both tails.
    """

    @abstractmethod
    def cdf(self, x: ArrayLike) -> Floats:
        """Returns P(X ≤ x)."""

    @abstractmethod
    def survival(self, x: ArrayLike) -> Floats:
        """Returns P(X > x)."""

    @abstractmethod
    def quantile(self, level: ArrayLike) -> Floats:
        """Returns the least x with P(X ≤ x) ≥ level."""

    @abstractmethod
    def inverse_survival(self, probability: ArrayLike) -> Floats:
        """Returns the least x with P(X > x) ≤ probability."""

    @abstractmethod
    def layer_mean(self, lower: ArrayLike, upper: ArrayLike) -> Floats:
        """Returns the expected loss to a layer, which may be infinite.

        It is the integral of the survival function from `lower` to `upper`.
        """

    @property
    @abstractmethod
    def tail_index(self) -> float | Floats:
        """Returns the order below which moments exist, or infinity if all of them do."""

    @property
    def atoms(self) -> Floats:
        """Returns, in rising order, the amounts at which an otherwise smooth survival function may jump."""
        return np.empty(0)

    def limited_mean(self, limit: ArrayLike) -> Floats:
        """Returns the limited expected value E[min(X, limit)]."""
        return self.layer_mean(0.0, limit)

    def sample(self, size: int | tuple[int, ...], rng: np.random.Generator) -> Floats:
        """Returns random losses, drawn by inverting the survival function."""
        return self.inverse_survival(1.0 - rng.random(size))


class TwoTailed(Distribution):
    """A distribution that computes the logarithm of each tail, and inverts whichever tail is smaller."""

    @abstractmethod
    def log_cdf(self, x: ArrayLike) -> Floats: ...

    @abstractmethod
    def log_survival(self, x: ArrayLike) -> Floats: ...

    @abstractmethod
    def _amount_between(self, below: Floats, above: Floats) -> Floats:
        """Returns the amount that has probability `below` under it and `above` over it."""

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


@dataclass(frozen=True, kw_only=True)
class Parametrised(TwoTailed):
    """A distribution whose parameters are fields. With arrays for them, it stands for many distributions."""

    @property
    @abstractmethod
    def values(self) -> dict[str, Value]:
        """Returns the value of each parameter, by name."""


def amounts(x: ArrayLike) -> Floats:
    """Returns the amounts as an array, and refuses NaN."""
    values = np.asarray(x, dtype=float)
    if np.isnan(values).any():
        raise InputError(messages.AMOUNT_IS_NAN())
    return values


def probabilities(p: ArrayLike) -> Floats:
    """Returns the probabilities as an array, and refuses any outside 0 to 1."""
    values = np.asarray(p, dtype=float)
    valid = (values >= 0) & (values <= 1)
    if not valid.all():
        raise InputError(messages.INVALID_PROBABILITY(value=values[~valid][0]))
    return values


def layer_bounds(lower: ArrayLike, upper: ArrayLike) -> tuple[Floats, Floats, Floats]:
    """Returns the two bounds of a layer's part above zero, and the width of its part below zero.

    The survival function is 1 below zero, so that width is also that part's mean.
    """
    low, high = np.broadcast_arrays(amounts(lower), amounts(upper))
    if (low > high).any():
        raise InputError(messages.LAYER_REVERSED())
    below_zero = np.minimum(high, 0.0) - np.where(low < 0, low, 0.0)
    return np.maximum(low, 0.0), np.maximum(high, 0.0), below_zero
