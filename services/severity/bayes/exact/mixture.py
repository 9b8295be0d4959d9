"""Mixtures of gamma or inverse gamma distributions: the priors, and the posteriors that are conjugate."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import special

from schemas.priors import MixturePrior
from services.numerics import incomplete_gamma
from services.numerics.arrays import Floats

_STEPS = np.array([-16.0, -8.0, -3.0, 0.0, 3.0, 8.0, 16.0])
# A density that falls as slowly as the least shape allows is spent within this distance in logarithms.
_FAR = 4.0 ** np.arange(9)


@dataclass(frozen=True)
class GammaMixture:
    """The law of t = ln v, where in each component (v / scale)^sign is gamma with unit scale.

    Components lie along the last axis. Further axes, in `updated` and `log_mean`, hold other mixtures.
    """

    log_weights: Floats
    shapes: Floats
    log_scales: Floats
    # 1 for gamma components, −1 for inverse gamma ones.
    sign: int

    @classmethod
    def of(cls, prior: MixturePrior, sign: int, log_unit: float = 0.0) -> Self:
        weights, shapes, scales = np.array([(c.weight, c.shape, c.scale) for c in prior.components]).T
        with np.errstate(divide="ignore"):
            return cls(np.log(weights / weights.sum()), shapes, np.log(scales) - log_unit, sign)

    @property
    def weights(self) -> Floats:
        return np.exp(self.log_weights)

    @property
    def least_shape(self) -> float:
        return float(self.shapes[self.log_weights > -math.inf].min())

    @property
    def edges(self) -> Floats:
        """Cuts that let a quadrature see each component, however narrow, and both far tails."""
        modes = self.log_scales + self.sign * np.log(self.shapes)
        near = modes[:, None] + _STEPS / np.sqrt(np.maximum(self.shapes, 1))[:, None]
        return np.concatenate([near.ravel(), near.min(initial=0) - _FAR, near.max(initial=0) + _FAR])

    @np.errstate(over="ignore")
    def log_terms(self, t: Floats) -> Floats:
        """ln(weight × density) of each component, along a new last axis."""
        standard = self.sign * (t[..., None] - self.log_scales)
        return self.log_weights + incomplete_gamma.log_density(self.shapes, standard)

    def log_density(self, t: Floats) -> Floats:
        return _log_sum(self.log_terms(t))

    @np.errstate(over="ignore")
    def tails(self, t: Floats) -> tuple[Floats, Floats]:
        """Each component's probability below t and above it, along a new last axis."""
        x = np.exp(self.sign * (t[..., None] - self.log_scales))
        lower, upper = special.gammainc(self.shapes, x), special.gammaincc(self.shapes, x)
        return (lower, upper) if self.sign > 0 else (upper, lower)

    def updated(self, power: Floats, log_rate: Floats) -> tuple[Self, Floats]:
        """The posterior and ln marginal likelihood for a likelihood g^power × exp(−rate × g), g = v^sign."""
        power, log_rate = power[..., None], log_rate[..., None]
        shapes = self.shapes + power
        # A component of no weight must not spoil the others with a shape that is not positive.
        shapes = np.where(self.log_weights > -math.inf, shapes, np.maximum(shapes, 1))
        shrinkage = np.logaddexp(0, log_rate + self.sign * self.log_scales)
        terms = self.log_weights + _log_rising(self.shapes, shapes - self.shapes)
        terms = terms + power * self.sign * self.log_scales - shapes * shrinkage
        total = _log_sum(terms)
        log_scales = self.log_scales - self.sign * shrinkage
        return replace(
            self, log_weights=terms - total[..., None], shapes=shapes, log_scales=log_scales
        ), total

    @property
    def log_mean(self) -> Floats:
        """Infinite where the mean is."""
        return _log_sum(self._weighted(self._log_means))

    @property
    def log_sd(self) -> float:
        log_mean = float(self.log_mean)
        if log_mean == math.inf:
            return math.inf
        means = np.where(self.log_weights > -math.inf, self._log_means, log_mean)
        with np.errstate(divide="ignore"):
            within = 2 * means - np.log(np.maximum(self.shapes - (1 - self.sign), 0))
        between = 2 * log_distance(means, log_mean)
        return float(_log_sum(self._weighted(np.logaddexp(within, between)))) / 2

    @property
    @np.errstate(divide="ignore")
    def _log_means(self) -> Floats:
        return np.asarray(self.log_scales + self.sign * np.log(np.maximum(self.shapes - (self.sign < 0), 0)))

    def _weighted(self, logs: Floats) -> Floats:
        return self.log_weights + np.where(self.log_weights > -math.inf, logs, 0.0)


@np.errstate(divide="ignore")
def log_distance(t: Floats, other: float) -> Floats:
    """ln |eᵗ − e^other|."""
    return np.asarray(np.maximum(t, other) + np.log(-np.expm1(-np.abs(t - other))))


def _log_sum(terms: Floats) -> Floats:
    return np.asarray(np.logaddexp.reduce(terms, axis=-1))


def _log_rising(shape: Floats, step: Floats) -> Floats:
    """ln Γ(shape + step) − ln Γ(shape), by Stirling's series where the two would cancel."""
    end = shape + step
    stirling = (shape - 0.5) * np.log1p(step / shape) + step * (np.log(end) - 1) + (1 / end - 1 / shape) / 12
    return np.where(np.minimum(shape, end) > 1e4, stirling, special.gammaln(end) - special.gammaln(shape))
