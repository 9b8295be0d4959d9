"""The Bühlmann-Straub model, which the others build on. Bühlmann's is the case of unit weights."""

from dataclasses import dataclass

import numpy as np

from schemas.credibility_premiums import Complement, CredibilityEstimator
from services.credibility.grouping import Grouping
from services.credibility.iterative import iterative_between_variance
from services.numerics.arrays import Floats, Ints

_TINY_SPREAD = float(np.finfo(np.float64).eps)


@dataclass(frozen=True)
class Experience:
    """By risk. A risk with no observation has a weight and a mean of 0."""

    counts: Ints
    weights: Floats
    means: Floats
    # Pooled over the risks, each by its degrees of freedom.
    within_variance: float


@dataclass(frozen=True)
class Blend:
    """Means drawn towards their average. Each has a variance of `noise` ÷ its weight about its true value."""

    weights: Floats
    noise: float
    raw_between_variance: float
    credibility: Floats
    # Each mean's part in the collective mean.
    shares: Floats
    collective_mean: float
    premiums: Floats

    def squared_errors(self) -> Floats:
        structure = self.weights, self.noise, max(self.raw_between_variance, 0.0)
        return squared_errors(*structure, average_variance(self.shares, *structure))


def estimate(experience: Experience, complement: Complement, estimator: CredibilityEstimator) -> Blend:
    """Needs two risks with observations, and one with more than one."""
    means, weights, noise = experience.means, experience.weights, experience.within_variance
    return blend(means, weights, noise, between_variance(means, weights, noise, estimator), complement)


def blend(means: Floats, weights: Floats, noise: float, between: float, complement: Complement) -> Blend:
    credibility = credibilities(weights, noise, between)
    # As all credibilities fall to 0 they become proportional to the weights, so that is the limit.
    basis = credibility if complement == "credibility_weighted" and credibility.any() else weights
    shares = basis / basis.sum()
    collective = float(shares @ means)
    premiums = credibility * means + (1 - credibility) * collective
    return Blend(weights, noise, between, credibility, shares, collective, premiums)


def credibilities(weights: Floats, noise: float, between: float) -> Floats:
    signal = weights * between
    return np.asarray(np.divide(signal, signal + noise, out=np.zeros(len(weights)), where=signal > 0))


def squared_errors(weights: Floats, noise: float, between: float, complement_error: Floats | float) -> Floats:
    """Of each premium, given the squared error of the mean that it is drawn towards."""
    signal = weights * between
    # 1 − Z, without cancelling as Z nears 1.
    rest: Floats = np.divide(noise, signal + noise, out=np.ones(len(weights)), where=signal > 0)
    return rest * between + rest**2 * complement_error


def average_variance(shares: Floats, weights: Floats, noise: float, between: float) -> float:
    """Of an average of independent means."""
    observed = weights > 0
    return float(shares[observed] ** 2 @ (between + noise / weights[observed]))


def summarise(risks: Grouping, ratios: Floats, weights: Floats) -> Experience:
    """Needs positive weights."""
    counts, totals = risks.counts(), risks.sums(weights)
    divisors = np.where(counts > 0, totals, 1.0)
    means = risks.sums(weights, ratios) / divisors
    # Deviations first: a difference of sums of squares would lose a small spread about a large mean.
    deviations = risks.spread(means)
    deviations -= ratios
    squares = _weighted_squares(weights, deviations)
    if squares < _TINY_SPREAD * _weighted_squares(totals, means):
        # The rounding of the means is then a visible part of the deviations, so take it out.
        deviations -= risks.spread(risks.sums(weights, deviations) / divisors)
        squares = _weighted_squares(weights, deviations)
    return Experience(counts, totals, means, squares / (len(ratios) - np.count_nonzero(counts)))


def between_variance(means: Floats, weights: Floats, noise: float, estimator: CredibilityEstimator) -> float:
    """Negative when the means differ less than chance would make them. Ohlsson's is the unbiased one here."""
    unbiased = _unbiased_between_variance(means, weights, noise)
    if estimator != "iterative" or unbiased <= 0:
        return unbiased
    observed = weights > 0
    one_group = np.zeros(np.count_nonzero(observed), dtype=np.int64)
    return iterative_between_variance(means[observed], weights[observed], noise, one_group)


def _unbiased_between_variance(means: Floats, weights: Floats, noise: float) -> float:
    # Measured from the heaviest risk, whose weight would magnify any rounding in its own deviation.
    offsets = means - means[weights.argmax()]
    spread = _weighted_squares(weights, offsets - np.average(offsets, weights=weights))
    chance = (np.count_nonzero(weights) - 1) * noise
    # w − Σwᵢ²/w as 2·Σᵢ<ⱼ wᵢwⱼ/w, which does not cancel when one risk has nearly all the weight.
    running = np.cumsum(weights)
    pairs = 2 * np.sum(weights[1:] * (running[:-1] / running[-1]))
    return float((spread - chance) / pairs)


def _weighted_squares(weights: Floats, values: Floats) -> float:
    return float(np.einsum("i,i,i->", weights, values, values))
