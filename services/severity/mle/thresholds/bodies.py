"""The best body below each of many thresholds, from running sums over the ordered losses.

For all three bodies, the mean log-density of the log-losses is the log-density at one central point, less a
penalty for their spread about it. So one evaluation costs the same however many losses the body holds.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.interpolate import CubicSpline

from services.numerics import newton
from services.numerics.arrays import Floats, Ints
from services.severity.families.family import Family
from services.severity.likelihood import Likelihood, log_share
from services.severity.mle.coordinates import Coordinates

# From the thresholds' numbers and a family of shape (thresholds, points), to central points and penalties.
Summary = Callable[[Ints, Family], tuple[Floats, Floats]]

_SHAPE_STEP = 0.05
_PILOTS = 12


def best_bodies(likelihood: Likelihood, space: Coordinates, thresholds: Floats) -> tuple[Floats, Floats]:
    """Each rising threshold's best point, and the NLL there of the losses, censored at the threshold."""
    last = np.searchsorted(likelihood.losses, thresholds, side="right") - 1
    logs, weights = np.log(likelihood.losses[: last[-1] + 1]), likelihood.weights[: last[-1] + 1]
    counts = np.cumsum(weights)[last]

    def mean(values: Floats) -> Floats:
        return np.asarray((np.cumsum(weights * values)[last] / counts)[:, None])

    def log_power_means(powers: Floats) -> Floats:
        sums = np.logaddexp.accumulate(powers[:, None] * logs + np.log(weights), axis=1)[:, last]
        return np.asarray((sums - np.log(counts)) / powers[:, None])

    mean_log, shares = mean(logs), counts[:, None] / likelihood.n
    if space.family.name == "lognormal":
        summary = _lognormal(mean_log, mean(logs * logs) - mean_log**2)
    elif space.family.name == "gamma":
        summary = _gamma(mean_log, np.log(mean(np.exp(logs))))
    else:
        summary = _weibull(mean_log, log_power_means, space)

    def objective(rows: Ints, points: Floats) -> Floats:
        family = space.family(**space.values(*np.moveaxis(points, -1, 0)))
        centre, penalty = summary(rows, family)
        total = shares[rows] * (family.log_density(np.exp(centre)) + centre - penalty - mean_log[rows])
        total += (1 - shares[rows]) * family.log_survival(thresholds[rows, None])
        if likelihood.truncation:
            total -= log_share(family, likelihood.truncation)
        return np.where(np.isfinite(total), -total, math.inf)

    # A few thresholds are solved from afar, and the others start between their neighbours.
    pilots = np.unique(np.linspace(0, thresholds.size - 1, _PILOTS).astype(np.int64))
    grid = np.array([(shape, place) for shape in range(-8, 9, 2) for place in range(-8, 9, 2)], dtype=float)
    grid = np.clip(grid, space.lower, space.upper)
    with np.errstate(all="ignore"):
        starts = grid[objective(pilots, np.broadcast_to(grid, (pilots.size, *grid.shape))).argmin(axis=1)]
    solved, _ = newton.minimise(
        lambda rows, at: objective(pilots[rows], at), starts, space.lower, space.upper
    )
    starts = np.column_stack([np.interp(counts, counts[pilots], column) for column in solved.T])
    points, values = newton.minimise(objective, starts, space.lower, space.upper)
    return points, likelihood.n * values


def _lognormal(mean_log: Floats, variance: Floats) -> Summary:
    return lambda rows, family: (mean_log[rows], variance[rows] / (2 * family.values["sigma"] ** 2))


def _gamma(mean_log: Floats, log_mean: Floats) -> Summary:
    return lambda rows, family: (log_mean[rows], family.values["shape"] * (log_mean[rows] - mean_log[rows]))


def _weibull(mean_log: Floats, log_power_means: Callable[[Floats], Floats], space: Coordinates) -> Summary:
    """The central point is the power mean of order `shape`, which is smooth enough to interpolate."""
    least, most = (float(np.log(space.values(*end)["shape"])) for end in (space.lower, space.upper))
    knots = np.arange(least - _SHAPE_STEP, most + 2 * _SHAPE_STEP, _SHAPE_STEP)
    cubics = CubicSpline(knots, log_power_means(np.exp(knots))).c

    def summary(rows: Ints, family: Family) -> tuple[Floats, Floats]:
        shape = family.values["shape"]
        piece = ((np.log(shape) - knots[0]) / _SHAPE_STEP).astype(np.int64)
        (a, b, c, d), x = cubics[:, piece, rows[:, None]], np.log(shape) - knots[piece]
        centre = ((a * x + b) * x + c) * x + d
        return centre, shape * (centre - mean_log[rows])

    return summary
