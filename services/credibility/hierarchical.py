"""Jewell's hierarchical model with two levels: risks within groups within the collective.

As in the manual, a is the variance between the risks of a group and b the variance between groups. Z is a
risk's credibility factor and Q a group's.
"""

from dataclasses import dataclass

import numpy as np

from schemas.credibility_premiums import Complement, CredibilityEstimator
from services.credibility.buhlmann_straub import (
    Experience,
    credibility_factors,
    estimate_between_variance,
    premium_squared_errors,
    variance_of_average,
)
from services.credibility.iterative import iterative_between_variance
from services.numerics.arrays import Floats, Ints


@dataclass(frozen=True)
class HierarchyLevel:
    """The estimates at one level. The arrays have an entry for each risk, or for each group."""

    raw_between_variance: float
    means: Floats
    credibility: Floats
    premiums: Floats
    squared_errors: Floats


@dataclass(frozen=True)
class HierarchicalFit:
    """The collective mean, and the estimates for the risks and for the groups."""

    collective_mean: float
    risks: HierarchyLevel
    groups: HierarchyLevel


def fit_hierarchical(
    experience: Experience, groups: Ints, complement: Complement, estimator: CredibilityEstimator
) -> HierarchicalFit:
    """Returns premiums that draw each risk towards its group, and each group towards the collective.

    `groups` numbers each risk's group. At least two groups must have observed risks, and one of them two.
    """
    means, weights, within = experience.means, experience.weights, experience.within_variance
    raw_a = _variance_within_groups(experience, groups, estimator)
    a = max(raw_a, 0.0)
    z = credibility_factors(weights, within, a)
    # About its group's, a risk's mean has the variance a ÷ Z, which tends to within ÷ weight as a falls to 0.
    risk_weights, group_within = (z, a) if a > 0 else (weights, within)
    group_weights = _group_sums(groups, risk_weights)
    group_means = _group_sums(groups, risk_weights * means) / np.where(group_weights > 0, group_weights, 1)
    raw_b = estimate_between_variance(group_means, group_weights, group_within, estimator)
    b = max(raw_b, 0.0)
    q = credibility_factors(group_weights, group_within, b)
    if complement == "credibility_weighted":
        shares = q / q.sum() if q.any() else group_weights / group_weights.sum()
        collective = shares @ group_means
        variance = variance_of_average(shares, group_weights, group_within, b)
    else:
        shares = weights / weights.sum()
        collective = shares @ means
        variance = variance_of_average(shares, weights, within, a) + b * np.sum(
            _group_sums(groups, shares) ** 2
        )
    group_premiums = q * group_means + (1 - q) * collective
    group_errors = premium_squared_errors(group_weights, group_within, b, variance)
    premiums = z * means + (1 - z) * group_premiums[groups]
    risk_errors = premium_squared_errors(weights, within, a, group_errors[groups])
    return HierarchicalFit(
        float(collective),
        HierarchyLevel(raw_a, means, z, premiums, risk_errors),
        HierarchyLevel(raw_b, group_means, q, group_premiums, group_errors),
    )


def _variance_within_groups(experience: Experience, groups: Ints, estimator: CredibilityEstimator) -> float:
    """Returns the estimate of a, which may be negative. A group with only one risk takes no part in it.

    Each group has its own Bühlmann-Straub estimate, a numerator over a divisor. Bühlmann and Gisler average
    those after setting negative ones to 0, and Ohlsson pools the numerators and the divisors.
    """
    observed, within = experience.counts > 0, experience.within_variance
    used = np.flatnonzero(observed & (_group_sums(groups, observed.astype(np.float64))[groups] > 1))
    # Each group's heaviest risk first. Measuring from it keeps a dominant risk from cancelling the others.
    used = used[np.lexsort((-experience.weights[used], groups[used]))]
    _, heaviest, groups, sizes = np.unique(
        groups[used], return_index=True, return_inverse=True, return_counts=True
    )
    weights, means = experience.weights[used], experience.means[used]
    means = means - means[heaviest][groups]
    totals = _group_sums(groups, weights)
    deviations = means - (_group_sums(groups, weights * means) / totals)[groups]
    numerators = _group_sums(groups, weights * deviations**2) - (sizes - 1) * within
    # The weight of the rest of each risk's group. For the heaviest it is added up, as subtracting may cancel.
    other_weights = totals[groups] - weights
    lighter = weights.copy()
    lighter[heaviest] = 0
    other_weights[heaviest] = _group_sums(groups, lighter)
    divisors = _group_sums(groups, weights * other_weights) / totals
    if estimator == "unbiased":
        by_group = numerators / divisors
        return float(np.maximum(by_group, 0).mean() if by_group.max() > 0 else by_group.mean())
    pooled = float(numerators.sum() / divisors.sum())
    if estimator == "ohlsson" or pooled <= 0:
        return pooled
    return iterative_between_variance(means, weights, within, groups)


def _group_sums(groups: Ints, values: Floats) -> Floats:
    return np.bincount(groups, values).astype(np.float64, copy=False)
