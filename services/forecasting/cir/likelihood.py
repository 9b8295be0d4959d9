"""Exact maximum likelihood for a square-root process seen once a year, with gaps allowed.

The search runs over the yearly persistence e^(−speed), so that "no persistence" is an ordinary edge of a box
and not a point at infinity. Its other two coordinates, the mean and the variance of the next value, are
nearly independent of it and of each other.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import optimize, special

from services.forecasting.cir.process import Cir, log_transition_density
from services.numerics.arrays import Floats

# Speeds are per year. Annual data cannot tell a speed beyond these from 0 or from infinity.
MIN_SPEED, MAX_SPEED = 0.01, 20.0
START_SPEEDS = np.array(
    [MIN_SPEED, 0.03, 0.1, 0.2, 0.35, 0.5, 0.75, 1.0, 1.5, 2.2, 3.2, 5.0, 10.0, MAX_SPEED]
)
# The search ranges of a shift of the mean, in standard deviations, and of the log of a ratio of variances.
SHIFT_BOUNDS, LOG_RATIO_BOUNDS = (-50.0, 50.0), (-16.0, 12.0)
# Differences below this share of the mean are rounding.
_NEGLIGIBLE = 1e-9
# The step of the central differences that give the gradient.
_DIFFERENCE_STEP = 1e-5
# A fit beats all those without persistence if its negative log-likelihood is this far below their least.
_CLEAR_GAIN = 0.01
# Where the log of the mean exceeds the mean of the logs by less than this, rounding spoils a gamma's shape.
_LEAST_LOG_GAP = 1e-6


def is_constant(values: Floats) -> bool:
    """Returns whether the values differ by no more than rounding."""
    return bool(np.ptp(values) <= _NEGLIGIBLE * abs(values.mean()))


def replace_zeros(values: Floats) -> Floats:
    """Returns the values with each zero replaced by a small positive value, unless all are zero.

    The density at 0 is 0 or infinite, so one zero would decide the fit. The replacement is half the least
    positive value or 1% of the mean, whichever is smaller.
    """
    zero = values <= _NEGLIGIBLE * values.mean()
    if zero.all() or not zero.any():
        return values
    return np.where(zero, min(values[~zero].min() / 2, values.mean() / 100), values)


class CirLikelihood:
    """The likelihood of a positive series, given its first value, in units of the series' mean.

    The methods take columns of candidates. `speed` is per year, `level` is the long-run mean, and `scale` is
    1/c for a step of one year (see `log_transition_density`).
    """

    def __init__(self, values: Floats, gaps: Floats) -> None:
        self.unit = float(values.mean())
        scaled = values / self.unit
        self.before, self.after, self.gaps = scaled[:-1], scaled[1:], gaps
        self.sd = float(scaled.std())
        self._mean_before, self._mean_after = float(self.before.mean()), float(self.after.mean())

    def nll(self, speed: Floats, level: Floats, scale: Floats) -> Floats:
        """Returns the negative log-likelihood of each candidate."""
        yearly, decay = -np.expm1(-speed), -speed * self.gaps
        rate = yearly / (scale * -np.expm1(decay))
        u, v = rate * self.before * np.exp(decay), rate * self.after
        total: Floats = -(log_transition_density(u, v, level * yearly / scale) + np.log(rate)).sum(axis=1)
        return total

    def least_nll_without_persistence(self) -> float:
        """Returns the negative log-likelihood of the best gamma distribution, or −∞ for a flat series.

        The shape k solves ln k − ψ(k) = gap. Minka's approximation is within 1.5% of it, and is corrected
        as if the left side were in proportion to 1/k, which it nearly is.
        """
        mean_log = float(np.log(self.after).mean())
        gap = math.log(self._mean_after) - mean_log
        if gap < _LEAST_LOG_GAP:
            return -math.inf
        shape = (3 - gap + math.sqrt((gap - 3) ** 2 + 24 * gap)) / (12 * gap)
        for _ in range(3):
            shape *= (math.log(shape) - float(special.digamma(shape))) / gap
        return self.after.size * (math.lgamma(shape) + shape * (1 + gap - math.log(shape)) + mean_log)

    def level(self, speed: Floats, shift: Floats) -> Floats:
        """Returns the level that puts the next value's mean `shift` standard deviations off that observed.

        A softplus keeps the level positive. It bends over a tenth of the series' standard deviation or of its
        mean, whichever is smaller.
        """
        reversion = (self._mean_after - np.exp(-speed) * self._mean_before) / self.sd + shift
        softness = 0.1 * min(1.0, 1 / self.sd)
        positive = softness * np.logaddexp(0, reversion / softness) + 1e-9
        level: Floats = positive * self.sd / -np.expm1(-speed)
        return level

    def scale(self, log_ratio: Floats) -> Floats:
        """Returns the scale that is e^`log_ratio` times the variance of the series."""
        return self.sd**2 * np.exp(log_ratio)

    def matched_log_ratio(self, speed: Floats, level: Floats) -> Floats:
        """Returns a starting `log_ratio`: the one at which the model's variance is that of its errors."""
        kept = np.exp(-speed * self.gaps)
        from_start, from_level = self.before * kept, level * (1 - kept)
        variances = (2 * from_start + from_level) * (1 - kept) / -np.expm1(-speed)
        errors = (self.after - from_start - from_level) ** 2
        ratio = errors.sum(axis=1, keepdims=True) / variances.sum(axis=1, keepdims=True) / self.sd**2
        log_ratio: Floats = np.log(np.clip(ratio, *np.exp(LOG_RATIO_BOUNDS)))
        return log_ratio


def minimise_in_box(
    objective: Callable[..., Floats], starts: Sequence[Floats], box: Sequence[tuple[float, float]]
) -> tuple[Floats, float]:
    """Returns the point where the objective is least, and its value there.

    It runs L-BFGS-B from the best of the starts, with gradients by central differences that stay in the box.
    The objective takes a column of candidates for each coordinate.
    """
    low, high = np.array(box).T
    size = len(box)
    stencil = _DIFFERENCE_STEP * np.vstack([np.zeros(size), np.eye(size), -np.eye(size)])

    def evaluate(points: Floats) -> Floats:
        return objective(*points.T[:, :, None])

    def value_and_gradient(point: Floats) -> tuple[float, Floats]:
        points = np.minimum(np.maximum(point + stencil, low), high)
        values = evaluate(points)
        widths = (points[1 : size + 1] - points[size + 1 :]).diagonal()
        return values[0], (values[1 : size + 1] - values[size + 1 :]) / widths

    candidates = np.clip(np.hstack(starts), low, high)
    solution = optimize.minimize(
        value_and_gradient,
        candidates[np.argmin(evaluate(candidates))],
        jac=True,
        method="L-BFGS-B",
        bounds=box,
        options={"ftol": 1e-10, "gtol": 1e-5, "maxfun": 300},
    )
    return solution.x, float(solution.fun)


@dataclass(frozen=True)
class CirFit:
    """A fitted process, with its likelihood and the least negative log-likelihood."""

    process: Cir
    # Both are None for a constant series, which has no likelihood.
    likelihood: CirLikelihood | None = None
    nll: float | None = None


def fit_cir(values: Floats, gaps: Floats) -> CirFit:
    """Returns the maximum-likelihood fit to values that are positive, or else all equal.

    `gaps` holds the years between them.
    """
    if is_constant(values):
        return CirFit(Cir(MAX_SPEED, float(values[-1]), 0.0))
    likelihood = CirLikelihood(values, gaps)

    def objective(persistence: Floats, shift: Floats, log_ratio: Floats) -> Floats:
        speed = -np.log(persistence)
        return likelihood.nll(speed, likelihood.level(speed, shift), likelihood.scale(log_ratio))

    speeds = START_SPEEDS[:, None]
    shifts = np.zeros_like(speeds)
    log_ratios = likelihood.matched_log_ratio(speeds, likelihood.level(speeds, shifts))
    min_persistence, max_persistence = math.exp(-MAX_SPEED), math.exp(-MIN_SPEED)
    box = [(min_persistence, max_persistence), SHIFT_BOUNDS, LOG_RATIO_BOUNDS]
    best, nll = minimise_in_box(objective, (np.exp(-speeds), shifts, log_ratios), box)
    if best[0] > min_persistence and nll > likelihood.least_nll_without_persistence() - _CLEAR_GAIN:
        # Skewed data can have a second local maximum, without persistence.
        no_persistence = np.full((1, 1), min_persistence)
        edge, edge_nll = minimise_in_box(
            partial(objective, no_persistence), (shifts[-1:], log_ratios[-1:]), box[1:]
        )
        if edge_nll < nll:
            best, nll = minimise_in_box(objective, (no_persistence, edge[None, :]), box)
    # A persistence next to an edge of the box is put on it, so that callers can recognise the limit.
    speed = (
        MAX_SPEED if best[0] < 1e-6 else MIN_SPEED if best[0] > max_persistence - 1e-9 else -math.log(best[0])
    )
    level = likelihood.level(np.array([speed]), best[1:2]).item()
    variance_rate = 2 * speed * likelihood.scale(best[2:]).item() / -math.expm1(-speed)
    process = Cir(speed, level * likelihood.unit, math.sqrt(variance_rate * likelihood.unit))
    return CirFit(process, likelihood, nll)
