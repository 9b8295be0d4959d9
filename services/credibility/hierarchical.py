"""Jewell's model with two levels: risks within groups within the collective."""

from dataclasses import dataclass

import numpy as np

from schemas.credibility_premiums import Complement, CredibilityEstimator
from services.credibility.buhlmann_straub import (
    Experience,
    average_variance,
    between_variance,
    credibilities,
    squared_errors,
)
from services.credibility.iterative import iterative_between_variance
from services.numerics.arrays import Floats, Ints


@dataclass(frozen=True)
class Tier:
    """The risks, or the groups."""

    raw_between_variance: float
    means: Floats
    credibility: Floats
    premiums: Floats
    squared_errors: Floats


@dataclass(frozen=True)
class Hierarchy:
    collective_mean: float
    risks: Tier
    groups: Tier


def estimate(
    experience: Experience, groups: Ints, complement: Complement, estimator: CredibilityEstimator
) -> Hierarchy:
    """`groups` numbers each risk's group. Needs two groups with observed risks, and one with two of them."""
    means, weights, within = experience.means, experience.weights, experience.within_variance
    raw_a = _variance_within_groups(experience, groups, estimator)
    a = max(raw_a, 0.0)
    z = credibilities(weights, within, a)
    # To its group, a risk's mean has the variance a ÷ Z, which tends to within ÷ weight as a falls to 0.
    evidence, noise = (z, a) if a > 0 else (weights, within)
    group_weights = _sums(groups, evidence)
    group_means = _sums(groups, evidence * means) / np.where(group_weights > 0, group_weights, 1)
    raw_b = between_variance(group_means, group_weights, noise, estimator)
    b = max(raw_b, 0.0)
    q = credibilities(group_weights, noise, b)
    if complement == "credibility_weighted":
        shares = q / q.sum() if q.any() else group_weights / group_weights.sum()
        collective, variance = shares @ group_means, average_variance(shares, group_weights, noise, b)
    else:
        shares = weights / weights.sum()
        collective = shares @ means
        variance = average_variance(shares, weights, within, a) + b * np.sum(_sums(groups, shares) ** 2)
    group_premiums = q * group_means + (1 - q) * collective
    group_errors = squared_errors(group_weights, noise, b, variance)
    premiums = z * means + (1 - z) * group_premiums[groups]
    return Hierarchy(
        float(collective),
        Tier(raw_a, means, z, premiums, squared_errors(weights, within, a, group_errors[groups])),
        Tier(raw_b, group_means, q, group_premiums, group_errors),
    )


def _variance_within_groups(experience: Experience, groups: Ints, estimator: CredibilityEstimator) -> float:
    """A group of one risk says nothing about it."""
    observed, within = experience.counts > 0, experience.within_variance
    used = np.flatnonzero(observed & (_sums(groups, observed.astype(np.float64))[groups] > 1))
    # Each group's heaviest risk first. Measuring from it keeps a dominant risk from cancelling the others.
    used = used[np.lexsort((-experience.weights[used], groups[used]))]
    _, heaviest, groups, sizes = np.unique(
        groups[used], return_index=True, return_inverse=True, return_counts=True
    )
    weights, means = experience.weights[used], experience.means[used]
    means = means - means[heaviest][groups]
    totals = _sums(groups, weights)
    deviations = means - (_sums(groups, weights * means) / totals)[groups]
    surplus = _sums(groups, weights * deviations**2) - (sizes - 1) * within
    others = totals[groups] - weights
    lighter = weights.copy()
    lighter[heaviest] = 0
    others[heaviest] = _sums(groups, lighter)
    divisors = _sums(groups, weights * others) / totals
    if estimator == "unbiased":
        each = surplus / divisors
        return float(np.maximum(each, 0).mean() if each.max() > 0 else each.mean())
    pooled = float(surplus.sum() / divisors.sum())
    if estimator == "ohlsson" or pooled <= 0:
        return pooled
    return iterative_between_variance(means, weights, within, groups)


def _sums(groups: Ints, values: Floats) -> Floats:
    return np.bincount(groups, values).astype(np.float64, copy=False)
