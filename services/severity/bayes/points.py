"""Reduces a posterior's many weighted points to a few with the same predictive distribution."""

import math

import numpy as np
from scipy import optimize, special

from services.numerics.arrays import Floats, Ints
from services.numerics.weighted_quantiles import midpoint_levels, weighted_quantiles
from services.severity.distributions.mixture import Mixture

# Points are ordered by their VaR at the third of these exceedance probabilities, and matched at each.
_EXCEEDANCE_PROBABILITIES = np.array([0.5, 0.1, 0.02, 5e-3, 1e-3, 1e-4])
_ORDERING_ROW = 2
# With this many points, the ends of the VaRs' credible intervals can be matched as well.
_MIN_POINTS_FOR_INTERVALS = 300
# The posterior quantiles of each VaR that are matched, with the median in the middle.
_VAR_LEVELS = np.array([0.025, 0.05, 0.5, 0.95, 0.975])
# The exceedance probability is also matched at these posterior quantiles of the rarest VaR.
_FAR_VAR_LEVELS = np.array([0.95, 0.999])
# The smallest penalty on the size of the tilt.
_MIN_RIDGE = 1e-4
# The factor by which the caller's own figures outweigh the other features.
_PRIORITY = 10
# The width of a cell of the one-parameter reduction, in normal scores.
_SCORE_STEP = 0.1


@np.errstate(divide="ignore")
def thin_mixture(
    mixture: Mixture, count: int, tail_share: float = 1.0, matched: Floats | None = None
) -> tuple[Ints, Floats]:
    """Returns the positions of at most `count` members of the mixture, and their new weights.

    The members are picked by systematic sampling along their VaR, more densely towards both ends. Their
    weights are then tilted just enough to restore the mixture's exceedance probabilities. `tail_share` is the
    probability of the losses that the members describe. Each row of `matched` is a figure of every member,
    whose mean is restored with priority over those probabilities.
    """
    weights = mixture.weights
    if weights.size <= count:
        return np.arange(weights.size), weights
    probabilities = tail_share * _EXCEEDANCE_PROBABILITIES[:, None]
    log_vars = np.clip(np.log(mixture.each(lambda member: member.inverse_survival(probabilities))), -700, 700)
    var_quantiles = np.array([weighted_quantiles(row, weights, _VAR_LEVELS) for row in log_vars])
    # With few losses the predictive's far quantiles lie well beyond those of a typical point.
    amounts = np.exp(
        [
            *var_quantiles[:, _VAR_LEVELS.size // 2],
            *weighted_quantiles(log_vars[-1], weights, _FAR_VAR_LEVELS),
        ]
    )
    survivals = mixture.each(lambda member: member.survival(amounts[:, None]))
    ratios = survivals / np.maximum(survivals @ weights, 1e-300)[:, None]

    order = np.argsort(log_vars[_ORDERING_ROW], kind="stable")
    # Members are oversampled if they weigh heavily at the four largest amounts, or lie far from the middle.
    oversampling = (
        1 + ratios[-4:, order].mean(axis=0) / 2 + np.exp(0.35 * _normal_scores(weights[order]) ** 2) / 4
    )
    shares = np.cumsum(weights[order] * oversampling)
    picked, times = np.unique(
        np.searchsorted(shares, (np.arange(count) + 0.5) / count * shares[-1]), return_counts=True
    )
    rows, kept = order[picked], times / oversampling[picked]

    features = ratios
    if count >= _MIN_POINTS_FOR_INTERVALS:
        features = np.vstack(
            [ratios, (log_vars[:, None] <= var_quantiles[..., None]).reshape(-1, weights.size)]
        )
    features = _standardised(features, weights)
    if matched is not None:
        relative = matched / np.maximum(matched @ weights, 1e-300)[:, None]
        features = np.vstack([features, _PRIORITY * _standardised(relative, weights)])
    # Few points cannot meet every condition, and a larger ridge keeps their weights from being distorted.
    tilted = _tilted_weights(kept / kept.sum(), features[:, rows], max(_MIN_RIDGE, 1 / count**2))
    return rows[tilted > 0], tilted[tilted > 0]


def _standardised(features: Floats, weights: Floats) -> Floats:
    """Returns each row with a weighted mean of 0 and, unless it is constant, a standard deviation of 1."""
    centred = features - (features @ weights)[:, None]
    return np.asarray(centred / np.maximum(np.sqrt(centred**2 @ weights), 1e-9)[:, None])


def _normal_scores(weights: Floats) -> Floats:
    """Returns the normal score of each of some sorted points, taken at the middle of its weight."""
    return special.ndtri(np.clip(midpoint_levels(weights), 1e-15, 1 - 1e-15))


def _tilted_weights(weights: Floats, features: Floats, ridge: float) -> Floats:
    """Returns the nearest weights, in relative entropy, under which the features have means of about 0.

    This is exponential tilting. Its dual problem, with a ridge penalty, is solved by BFGS.
    """
    logs = np.log(weights)

    def dual(tilt: Floats) -> tuple[float, Floats]:
        terms = logs + tilt @ features
        value = float(np.logaddexp.reduce(terms) + ridge * tilt @ tilt / 2)
        return value, features @ special.softmax(terms) + ridge * tilt

    tilt = optimize.minimize(dual, np.zeros(len(features)), jac=True, method="BFGS", options={"gtol": 1e-6}).x
    return special.softmax(logs + tilt @ features)


def condense_points(values: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Returns fewer points and their weights, for a posterior of one positive parameter.

    The points in each tenth of a normal score are replaced by the two-point Gauss rule of their logarithms,
    which keeps their weight and their first three moments.
    """
    order = np.argsort(values)
    logs, weights = np.log(values[order]), weights[order]
    starts = np.flatnonzero(np.diff(np.floor(_normal_scores(weights) / _SCORE_STEP), prepend=-math.inf))
    masses, counts = np.add.reduceat(weights, starts), np.diff(starts, append=logs.size)
    means = np.add.reduceat(weights * logs, starts) / masses
    offsets = logs - np.repeat(means, counts)
    variance, third_moment = (np.add.reduceat(weights * offsets**power, starts) / masses for power in (2, 3))
    skew_shift = third_moment / np.maximum(2 * variance, 1e-300)
    half_gap = np.maximum(np.sqrt(skew_shift**2 + variance), 1e-300)
    upper = (half_gap - skew_shift) / (2 * half_gap)
    points = np.exp(means + skew_shift + np.array([-half_gap, half_gap])).T.ravel()
    shares = (masses * np.array([1 - upper, upper])).T.ravel()
    return points[shares > 0], shares[shares > 0]
