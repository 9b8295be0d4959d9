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
from scipy import optimize

from services.forecasting.cir.process import Cir, log_transition
from services.numerics.arrays import Floats

# Per year. Annual data cannot tell a speed beyond these from 0 or from infinity.
SLOWEST, FASTEST = 0.01, 20.0
START_SPEEDS = np.array([SLOWEST, 0.03, 0.1, 0.2, 0.35, 0.5, 0.75, 1.0, 1.5, 2.2, 3.2, 5.0, 10.0, FASTEST])
# The box for a shift of the mean, in standard deviations, and for the log of a ratio of variances.
SHIFTS, LOG_RATIOS = (-50.0, 50.0), (-16.0, 12.0)
# Differences below this share of the mean are rounding.
_NEGLIGIBLE = 1e-9
_STEP = 1e-5


def is_constant(values: Floats) -> bool:
    return bool(np.ptp(values) <= _NEGLIGIBLE * abs(values.mean()))


def lift_zeros(values: Floats) -> Floats:
    """The density at 0 is 0 or infinite, so one zero would decide the fit. It counts as a small value."""
    zero = values <= _NEGLIGIBLE * values.mean()
    if zero.all() or not zero.any():
        return values
    return np.where(zero, min(values[~zero].min() / 2, values.mean() / 100), values)


class Likelihood:
    """Of a positive series, given its first value, in units of its mean.

    The methods take columns of candidates. `speed` is per year, `level` is the long-run mean, and `scale` is
    1/c for a step of one year (see `log_transition`).
    """

    def __init__(self, values: Floats, gaps: Floats) -> None:
        self.unit = float(values.mean())
        scaled = values / self.unit
        self.before, self.after, self.gaps = scaled[:-1], scaled[1:], gaps
        self.spread = float(scaled.std())
        self._mean_before, self._mean_after = float(self.before.mean()), float(self.after.mean())

    def nll(self, speed: Floats, level: Floats, scale: Floats) -> Floats:
        yearly, decay = -np.expm1(-speed), -speed * self.gaps
        rate = yearly / (scale * -np.expm1(decay))
        u, v = rate * self.before * np.exp(decay), rate * self.after
        total: Floats = -(log_transition(u, v, level * yearly / scale) + np.log(rate)).sum(axis=1)
        return total

    def level(self, speed: Floats, shift: Floats) -> Floats:
        """The level that puts the mean of the next value `shift` standard deviations off the observed one."""
        pull = (self._mean_after - np.exp(-speed) * self._mean_before) / self.spread + shift
        softness = 0.1 * min(1.0, 1 / self.spread)
        positive = softness * np.logaddexp(0, pull / softness) + 1e-9
        level: Floats = positive * self.spread / -np.expm1(-speed)
        return level

    def scale(self, log_ratio: Floats) -> Floats:
        return self.spread**2 * np.exp(log_ratio)

    def matched_log_ratio(self, speed: Floats, level: Floats) -> Floats:
        """A start: the scale at which the model's variance is that of its errors."""
        kept = np.exp(-speed * self.gaps)
        carried, drawn = self.before * kept, level * (1 - kept)
        variances = (2 * carried + drawn) * (1 - kept) / -np.expm1(-speed)
        errors = (self.after - carried - drawn) ** 2
        ratio = errors.sum(axis=1, keepdims=True) / variances.sum(axis=1, keepdims=True) / self.spread**2
        log_ratio: Floats = np.log(np.clip(ratio, *np.exp(LOG_RATIOS)))
        return log_ratio


def minimise(
    objective: Callable[..., Floats], starts: Sequence[Floats], box: Sequence[tuple[float, float]]
) -> tuple[Floats, float]:
    """The least point and value, from the best of the starts. The objective takes a column per coordinate."""
    low, high = np.array(box).T
    size = len(box)
    stencil = _STEP * np.vstack([np.zeros(size), np.eye(size), -np.eye(size)])

    def evaluate(points: Floats) -> Floats:
        return objective(*points.T[:, :, None])

    def value_and_slope(point: Floats) -> tuple[float, Floats]:
        points = np.minimum(np.maximum(point + stencil, low), high)
        values = evaluate(points)
        widths = (points[1 : size + 1] - points[size + 1 :]).diagonal()
        return values[0], (values[1 : size + 1] - values[size + 1 :]) / widths

    candidates = np.clip(np.hstack(starts), low, high)
    found = optimize.minimize(
        value_and_slope,
        candidates[np.argmin(evaluate(candidates))],
        jac=True,
        method="L-BFGS-B",
        bounds=box,
        options={"ftol": 1e-10, "gtol": 1e-5, "maxfun": 300},
    )
    return found.x, float(found.fun)


@dataclass(frozen=True)
class CirFit:
    process: Cir
    # Both are None for a constant series, which has no likelihood.
    likelihood: Likelihood | None = None
    nll: float | None = None


def fit_cir(values: Floats, gaps: Floats) -> CirFit:
    """`values` are positive, or all equal; `gaps` are the years between them."""
    if is_constant(values):
        return CirFit(Cir(FASTEST, float(values[-1]), 0.0))
    likelihood = Likelihood(values, gaps)

    def objective(persistence: Floats, shift: Floats, log_ratio: Floats) -> Floats:
        speed = -np.log(persistence)
        return likelihood.nll(speed, likelihood.level(speed, shift), likelihood.scale(log_ratio))

    speeds = START_SPEEDS[:, None]
    shifts = np.zeros_like(speeds)
    log_ratios = likelihood.matched_log_ratio(speeds, likelihood.level(speeds, shifts))
    least, most = math.exp(-FASTEST), math.exp(-SLOWEST)
    box = [(least, most), SHIFTS, LOG_RATIOS]
    best, nll = minimise(objective, (np.exp(-speeds), shifts, log_ratios), box)
    if best[0] > least:
        # Skewed data can have a second peak, without persistence.
        forgetful = np.full((1, 1), least)
        edge, edge_nll = minimise(partial(objective, forgetful), (shifts[-1:], log_ratios[-1:]), box[1:])
        if edge_nll < nll:
            best, nll = minimise(objective, (forgetful, edge[None, :]), box)
    speed = FASTEST if best[0] < 1e-6 else SLOWEST if best[0] > most - 1e-9 else -math.log(best[0])
    level = likelihood.level(np.array([speed]), best[1:2]).item()
    variance_rate = 2 * speed * likelihood.scale(best[2:]).item() / -math.expm1(-speed)
    process = Cir(speed, level * likelihood.unit, math.sqrt(variance_rate * likelihood.unit))
    return CirFit(process, likelihood, nll)
