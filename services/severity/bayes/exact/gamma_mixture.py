"""Mixtures of gamma or inverse gamma distributions, which serve as priors and as conjugate posteriors."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import special

from schemas.priors import MixturePrior
from services.numerics import incomplete_gamma
from services.numerics.arrays import Floats

# The distances of the first cuts from a component's mode, in about its standard deviations.
_EDGE_OFFSETS = np.array([-16.0, -8.0, -3.0, 0.0, 3.0, 8.0, 16.0])
# Even with the smallest shape allowed, the density is negligible beyond the last of these, in logarithms.
_FAR_EDGE_OFFSETS = 4.0 ** np.arange(9)


@dataclass(frozen=True)
class GammaMixture:
    """The distribution of t = ln v, where in each component (v / scale)^exponent is a standard gamma.

    Components lie along the last axis. Further axes, in `updated` and `log_mean`, hold other mixtures.
    """

    log_weights: Floats
    shapes: Floats
    log_scales: Floats
    # 1 for gamma components, −1 for inverse gamma ones.
    exponent: int

    @classmethod
    def from_prior(cls, prior: MixturePrior, exponent: int, log_unit: float = 0.0) -> Self:
        """Returns the prior's mixture, with v measured in the unit exp(log_unit)."""
        weights, shapes, scales = np.array([(c.weight, c.shape, c.scale) for c in prior.components]).T
        with np.errstate(divide="ignore"):
            return cls(np.log(weights / weights.sum()), shapes, np.log(scales) - log_unit, exponent)

    @property
    def weights(self) -> Floats:
        return np.exp(self.log_weights)

    @property
    def min_shape(self) -> float:
        """Returns the smallest shape among the components of positive weight."""
        return float(self.shapes[self.log_weights > -math.inf].min())

    @property
    def edges(self) -> Floats:
        """Returns first cuts that let a quadrature see each component, however narrow, and both tails."""
        modes = self.log_scales + self.exponent * np.log(self.shapes)
        near = modes[:, None] + _EDGE_OFFSETS / np.sqrt(np.maximum(self.shapes, 1))[:, None]
        return np.concatenate(
            [near.ravel(), near.min(initial=0) - _FAR_EDGE_OFFSETS, near.max(initial=0) + _FAR_EDGE_OFFSETS]
        )

    @np.errstate(over="ignore")
    def log_terms(self, t: Floats) -> Floats:
        """Returns ln(weight × density) of each component, along a new last axis."""
        standard = self.exponent * (t[..., None] - self.log_scales)
        return self.log_weights + incomplete_gamma.log_density(self.shapes, standard)

    def log_density(self, t: Floats) -> Floats:
        return _log_sum(self.log_terms(t))

    @np.errstate(over="ignore")
    def tails(self, t: Floats) -> tuple[Floats, Floats]:
        """Returns each component's probability below t and above it, along a new last axis."""
        x = np.exp(self.exponent * (t[..., None] - self.log_scales))
        lower, upper = special.gammainc(self.shapes, x), special.gammaincc(self.shapes, x)
        return (lower, upper) if self.exponent > 0 else (upper, lower)

    def updated(self, power: Floats, log_rate: Floats) -> tuple[Self, Floats]:
        """Returns the conjugate posterior and the log marginal likelihood.

        The likelihood is g^power × exp(−rate × g), with g = v^exponent.
        """
        power, log_rate = power[..., None], log_rate[..., None]
        shapes = self.shapes + power
        # A component of zero weight must not spoil the others with a shape that is not positive.
        shapes = np.where(self.log_weights > -math.inf, shapes, np.maximum(shapes, 1))
        shrinkage = np.logaddexp(0, log_rate + self.exponent * self.log_scales)
        terms = self.log_weights + _log_rising_factorial(self.shapes, shapes - self.shapes)
        terms = terms + power * self.exponent * self.log_scales - shapes * shrinkage
        total = _log_sum(terms)
        log_scales = self.log_scales - self.exponent * shrinkage
        return replace(
            self, log_weights=terms - total[..., None], shapes=shapes, log_scales=log_scales
        ), total

    @property
    def log_mean(self) -> Floats:
        """Returns ln E[v], which is infinite where the mean does not exist."""
        return _log_sum(self._weighted(self._log_means))

    @property
    def log_sd(self) -> float:
        """Returns the log standard deviation of v, from the variances within and between components."""
        log_mean = float(self.log_mean)
        if log_mean == math.inf:
            return math.inf
        means = np.where(self.log_weights > -math.inf, self._log_means, log_mean)
        with np.errstate(divide="ignore"):
            within = 2 * means - np.log(np.maximum(self.shapes - (1 - self.exponent), 0))
        between = 2 * log_abs_difference(means, log_mean)
        return float(_log_sum(self._weighted(np.logaddexp(within, between)))) / 2

    @property
    @np.errstate(divide="ignore")
    def _log_means(self) -> Floats:
        return np.asarray(
            self.log_scales + self.exponent * np.log(np.maximum(self.shapes - (self.exponent < 0), 0))
        )

    def _weighted(self, logs: Floats) -> Floats:
        """Returns ln(weight × value) from ln value. It is −∞ for a zero weight, whatever the value."""
        return self.log_weights + np.where(self.log_weights > -math.inf, logs, 0.0)


@np.errstate(divide="ignore")
def log_abs_difference(t: Floats, other: float) -> Floats:
    """Returns ln |eᵗ − e^other|."""
    return np.asarray(np.maximum(t, other) + np.log(-np.expm1(-np.abs(t - other))))


def _log_sum(terms: Floats) -> Floats:
    return np.asarray(np.logaddexp.reduce(terms, axis=-1))


def _log_rising_factorial(shape: Floats, step: Floats) -> Floats:
    """Returns ln Γ(shape + step) − ln Γ(shape).

    Above 10,000 the two terms would cancel, so Stirling's series is used, up to its term 1 / (12x).
    """
    end = shape + step
    stirling = (shape - 0.5) * np.log1p(step / shape) + step * (np.log(end) - 1) + (1 / end - 1 / shape) / 12
    return np.where(np.minimum(shape, end) > 1e4, stirling, special.gammaln(end) - special.gammaln(shape))
