"""A few weighted points in place of many, with the same predictive distribution."""

import math

import numpy as np
from scipy import optimize, special

from services.numerics.arrays import Floats, Ints
from services.severity.distributions.mixture import Mixture

# Points are ordered by their VaR at the third of these exceedance probabilities, and matched at all.
_CHANCES = np.array([0.5, 0.1, 0.02, 5e-3, 1e-3, 1e-4])
_ORDERING = 2
# With this many points, the ends of the VaRs' credible intervals can be matched as well.
_AMPLE = 300
_ENDS = np.array([0.025, 0.05, 0.5, 0.95, 0.975])
_BEYOND = np.array([0.95, 0.999])
_RIDGE, _PRIORITY = 1e-4, 10
_SCORE_STEP = 0.1


def weighted_quantiles(values: Floats, weights: Floats, levels: Floats) -> Floats:
    order = np.argsort(values)
    return np.interp(levels, np.cumsum(weights[order]) - weights[order] / 2, values[order])


@np.errstate(divide="ignore")
def thin(
    mixture: Mixture, count: int, tail_share: float = 1.0, matched: Floats | None = None
) -> tuple[Ints, Floats]:
    """The positions of at most `count` members, and their new weights.

    They are picked systematically along their VaR, more densely towards both ends. Their weights are then
    tilted as little as restores the mixture's exceedance probabilities. `tail_share` is the probability of
    the losses that the members describe. Each row of `matched` is a figure of every member whose mean matters
    more than those.
    """
    weights = mixture.weights
    if weights.size <= count:
        return np.arange(weights.size), weights
    chances = tail_share * _CHANCES[:, None]
    log_vars = np.clip(np.log(mixture.each(lambda law: law.inverse_survival(chances))), -700, 700)
    ends = np.array([weighted_quantiles(row, weights, _ENDS) for row in log_vars])
    # With few losses the predictive's far quantiles lie well beyond those of a typical point.
    amounts = np.exp([*ends[:, _ENDS.size // 2], *weighted_quantiles(log_vars[-1], weights, _BEYOND)])
    survivals = mixture.each(lambda law: law.survival(amounts[:, None]))
    ratios = survivals / np.maximum(survivals @ weights, 1e-300)[:, None]

    order = np.argsort(log_vars[_ORDERING], kind="stable")
    boosts = 1 + ratios[-4:, order].mean(axis=0) / 2 + np.exp(0.35 * _scores(weights[order]) ** 2) / 4
    shares = np.cumsum(weights[order] * boosts)
    picked, times = np.unique(
        np.searchsorted(shares, (np.arange(count) + 0.5) / count * shares[-1]), return_counts=True
    )
    rows, kept = order[picked], times / boosts[picked]

    features = ratios
    if count >= _AMPLE:
        features = np.vstack([ratios, (log_vars[:, None] <= ends[..., None]).reshape(-1, weights.size)])
    features = _standard(features, weights)
    if matched is not None:
        relative = matched / np.maximum(matched @ weights, 1e-300)[:, None]
        features = np.vstack([features, _PRIORITY * _standard(relative, weights)])
    # Few points cannot meet every condition, and must not be bent out of shape by trying.
    tilted = _tilted(kept / kept.sum(), features[:, rows], max(_RIDGE, 1 / count**2))
    return rows[tilted > 0], tilted[tilted > 0]


def _standard(features: Floats, weights: Floats) -> Floats:
    centred = features - (features @ weights)[:, None]
    return np.asarray(centred / np.maximum(np.sqrt(centred**2 @ weights), 1e-9)[:, None])


def _scores(weights: Floats) -> Floats:
    return special.ndtri(np.clip(np.cumsum(weights) - weights / 2, 1e-15, 1 - 1e-15))


def _tilted(weights: Floats, features: Floats, ridge: float) -> Floats:
    """The nearest weights, in relative entropy, under which the features have means of about 0."""
    logs = np.log(weights)

    def dual(tilt: Floats) -> tuple[float, Floats]:
        terms = logs + tilt @ features
        value = float(np.logaddexp.reduce(terms) + ridge * tilt @ tilt / 2)
        return value, features @ special.softmax(terms) + ridge * tilt

    tilt = optimize.minimize(dual, np.zeros(len(features)), jac=True, method="BFGS", options={"gtol": 1e-6}).x
    return special.softmax(logs + tilt @ features)


def condense(values: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """For one positive parameter: in each tenth of a normal score, the two Gauss points of its logarithm."""
    order = np.argsort(values)
    logs, weights = np.log(values[order]), weights[order]
    starts = np.flatnonzero(np.diff(np.floor(_scores(weights) / _SCORE_STEP), prepend=-math.inf))
    masses, counts = np.add.reduceat(weights, starts), np.diff(starts, append=logs.size)
    means = np.add.reduceat(weights * logs, starts) / masses
    offsets = logs - np.repeat(means, counts)
    variance, third = (np.add.reduceat(weights * offsets**power, starts) / masses for power in (2, 3))
    lean = third / np.maximum(2 * variance, 1e-300)
    half_gap = np.maximum(np.sqrt(lean**2 + variance), 1e-300)
    upper = (half_gap - lean) / (2 * half_gap)
    points = np.exp(means + lean + np.array([-half_gap, half_gap])).T.ravel()
    shares = (masses * np.array([1 - upper, upper])).T.ravel()
    return points[shares > 0], shares[shares > 0]
