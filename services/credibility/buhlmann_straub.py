"""The Bühlmann-Straub model, which the others build on. Bühlmann's is the case of unit weights.

The risks' true means scatter about the collective mean with the between-variance. A risk's observed mean
scatters about its true mean with the within-variance ÷ its weight.
"""

from dataclasses import dataclass

import numpy as np

from schemas.credibility_premiums import Complement, CredibilityEstimator
from services.credibility.grouping import Grouping
from services.credibility.iterative import iterative_between_variance
from services.numerics.arrays import Floats, Ints

_MACHINE_EPSILON = float(np.finfo(np.float64).eps)


@dataclass(frozen=True)
class Experience:
    """Each risk's number of observations, total weight and mean. All are 0 for an unobserved risk."""

    counts: Ints
    weights: Floats
    means: Floats
    # Pooled over the risks, each by its degrees of freedom.
    within_variance: float


@dataclass(frozen=True)
class BuhlmannStraubFit:
    """The estimated variances, and each risk's credibility factor and premium."""

    weights: Floats
    within_variance: float
    # As estimated, so it may be negative.
    raw_between_variance: float
    credibility: Floats
    # The share of each risk's mean in the collective mean.
    shares: Floats
    collective_mean: float
    premiums: Floats

    def squared_errors(self) -> Floats:
        """Returns the mean squared error of each premium, allowing for that of the collective mean."""
        structure = self.weights, self.within_variance, max(self.raw_between_variance, 0.0)
        return premium_squared_errors(*structure, variance_of_average(self.shares, *structure))


def summarise_experience(risks: Grouping, ratios: Floats, weights: Floats) -> Experience:
    """Returns each risk's weight and mean, and the pooled within-variance. The weights must be positive."""
    counts, totals = risks.counts(), risks.sums(weights)
    divisors = np.where(counts > 0, totals, 1.0)
    means = risks.sums(weights, ratios) / divisors
    # A difference of sums of squares would lose a small spread about a large mean, so deviations come first.
    deviations = risks.broadcast_to_rows(means)
    deviations -= ratios
    squares = _weighted_sum_of_squares(weights, deviations)
    if squares < _MACHINE_EPSILON * _weighted_sum_of_squares(totals, means):
        # The rounding of the means is then a visible part of the deviations, so take it out.
        deviations -= risks.broadcast_to_rows(risks.sums(weights, deviations) / divisors)
        squares = _weighted_sum_of_squares(weights, deviations)
    return Experience(counts, totals, means, squares / (len(ratios) - np.count_nonzero(counts)))


def fit_buhlmann_straub(
    experience: Experience, complement: Complement, estimator: CredibilityEstimator
) -> BuhlmannStraubFit:
    """Returns the premiums at the estimated between-variance.

    At least two risks must have observations, and one of them more than one.
    """
    means, weights, within = experience.means, experience.weights, experience.within_variance
    between = estimate_between_variance(means, weights, within, estimator)
    return fit_at_variances(means, weights, within, between, complement)


def fit_at_variances(
    means: Floats, weights: Floats, within: float, between: float, complement: Complement
) -> BuhlmannStraubFit:
    """Returns the premiums Z × mean + (1 − Z) × collective mean, at given within- and between-variances."""
    credibility = credibility_factors(weights, within, between)
    # As all credibilities fall to 0 they become proportional to the weights, so that is the limit.
    basis = credibility if complement == "credibility_weighted" and credibility.any() else weights
    shares = basis / basis.sum()
    collective = float(shares @ means)
    premiums = credibility * means + (1 - credibility) * collective
    return BuhlmannStraubFit(weights, within, between, credibility, shares, collective, premiums)


def credibility_factors(weights: Floats, within: float, between: float) -> Floats:
    """Returns Z = w ÷ (w + within ÷ between) for each weight w, or 0 unless w × between is positive."""
    signal = weights * between
    return np.asarray(np.divide(signal, signal + within, out=np.zeros(len(weights)), where=signal > 0))


def premium_squared_errors(
    weights: Floats, within: float, between: float, complement_error: Floats | float
) -> Floats:
    """Returns each premium's mean squared error, (1 − Z) × between + (1 − Z)² × `complement_error`.

    `complement_error` is the mean squared error of the mean that the premium is drawn towards.
    """
    signal = weights * between
    # Subtracting Z from 1 would cancel as Z nears 1.
    one_minus_z: Floats = np.divide(within, signal + within, out=np.ones(len(weights)), where=signal > 0)
    return one_minus_z * between + one_minus_z**2 * complement_error


def variance_of_average(shares: Floats, weights: Floats, within: float, between: float) -> float:
    """Returns the variance of Σ share × mean, where the risks' means are independent."""
    observed = weights > 0
    return float(shares[observed] ** 2 @ (between + within / weights[observed]))


def estimate_between_variance(
    means: Floats, weights: Floats, within: float, estimator: CredibilityEstimator
) -> float:
    """Returns the variance of the true means, which is negative if the means differ less than at random.

    In this model Ohlsson's estimator is the unbiased one. The iterative estimator exists only where the
    unbiased estimate is positive, so the latter is returned elsewhere.
    """
    unbiased = _unbiased_between_variance(means, weights, within)
    if estimator != "iterative" or unbiased <= 0:
        return unbiased
    observed = weights > 0
    one_group = np.zeros(np.count_nonzero(observed), dtype=np.int64)
    return iterative_between_variance(means[observed], weights[observed], within, one_group)


def _unbiased_between_variance(means: Floats, weights: Floats, within: float) -> float:
    """Returns [Σ wᵢ(X̄ᵢ − X̄)² − (I − 1) × within] ÷ (w − Σwᵢ²/w), for I risks with a total weight of w."""
    # Measured from the heaviest risk, whose weight would magnify any rounding in its own deviation.
    offsets = means - means[weights.argmax()]
    squares = _weighted_sum_of_squares(weights, offsets - np.average(offsets, weights=weights))
    expected_squares = (np.count_nonzero(weights) - 1) * within
    # w − Σwᵢ²/w as 2·Σᵢ<ⱼ wᵢwⱼ/w, which does not cancel when one risk has nearly all the weight.
    cumulative = np.cumsum(weights)
    divisor = 2 * np.sum(weights[1:] * (cumulative[:-1] / cumulative[-1]))
    return float((squares - expected_squares) / divisor)


def _weighted_sum_of_squares(weights: Floats, values: Floats) -> float:
    return float(np.einsum("i,i,i->", weights, values, values))
