"""Profile-likelihood intervals for a square-root process. An end that the data leave open is None."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from scipy import optimize, special

from services.forecasting.cir.likelihood import (
    LOG_RATIO_BOUNDS,
    MAX_SPEED,
    MIN_SPEED,
    SHIFT_BOUNDS,
    START_SPEEDS,
    CirFit,
    CirLikelihood,
    minimise_in_box,
)
from services.numerics.arrays import Floats

# The low and the high end of an interval.
IntervalEnds = tuple[float | None, float | None]
_LOG_SPEED_BOUNDS = (math.log(MIN_SPEED), math.log(MAX_SPEED))
_STARTS = START_SPEEDS[:, None]
# A level or a diffusion is searched up to a factor e^14, about a million, from its estimate.
_MAX_LOG_DISTANCE = 14.0


@dataclass(frozen=True)
class CirIntervals:
    """The confidence interval of each parameter of a CIR process."""

    speed: IntervalEnds = (None, None)
    level: IntervalEnds = (None, None)
    diffusion: IntervalEnds = (None, None)


def log_likelihood_cutoff(steps: int, confidence: float) -> float:
    """Returns how far below its maximum the log-likelihood may fall within an interval.

    For n steps that is (n/2)·ln(1 + t²/(n − 2)), where t is Student's quantile on n − 2 degrees of freedom.
    It is exact for a regression slope, and tends to χ²/2 for a long series.
    """
    t = float(special.stdtrit(steps - 2, (1 + confidence) / 2))
    return steps / 2 * math.log1p(t * t / (steps - 2))


def _profile_speed(likelihood: CirLikelihood, log_speed: float) -> float:
    """Returns the least negative log-likelihood at this speed."""
    speed, shift = np.full((1, 1), math.exp(log_speed)), np.zeros((1, 1))

    def objective(shift: Floats, log_ratio: Floats) -> Floats:
        return likelihood.nll(speed, likelihood.level(speed, shift), likelihood.scale(log_ratio))

    starts = shift, likelihood.matched_log_ratio(speed, likelihood.level(speed, shift))
    return minimise_in_box(objective, starts, [SHIFT_BOUNDS, LOG_RATIO_BOUNDS])[1]


def _profile_level(likelihood: CirLikelihood, log_level: float) -> tuple[Floats, float]:
    """Returns the best log speed and log ratio at this level, and their negative log-likelihood."""
    level = np.full((1, 1), math.exp(log_level))

    def objective(log_speed: Floats, log_ratio: Floats) -> Floats:
        return likelihood.nll(np.exp(log_speed), level, likelihood.scale(log_ratio))

    starts = np.log(_STARTS), likelihood.matched_log_ratio(_STARTS, level)
    return minimise_in_box(objective, starts, [_LOG_SPEED_BOUNDS, LOG_RATIO_BOUNDS])


def _profile_diffusion(likelihood: CirLikelihood, log_diffusion: float) -> float:
    """Returns the least negative log-likelihood at this diffusion."""

    def objective(log_speed: Floats, shift: Floats) -> Floats:
        speed = np.exp(log_speed)
        scale = math.exp(2 * log_diffusion) * -np.expm1(-speed) / (2 * speed)
        return likelihood.nll(speed, likelihood.level(speed, shift), scale)

    return minimise_in_box(
        objective, (np.log(_STARTS), np.zeros_like(_STARTS)), [_LOG_SPEED_BOUNDS, SHIFT_BOUNDS]
    )[1]


def _find_interval_end(
    profile: Callable[[float], float], ceiling: float, start: float, stop: float, step: float
) -> float | None:
    """Returns the parameter's value where its profile crosses the ceiling, or None if it does not.

    `start` and `stop` are logarithms of the parameter. Steps that double each time bracket the crossing, and
    Brent's method finds it to a thousandth of the first step.
    """

    @cache
    def excess(point: float) -> float:
        # asinh flattens a steep profile, so that few trials find the crossing.
        return math.asinh(profile(point) - ceiling) if point != start else -1.0

    inside, tolerance = start, 1e-3 * step
    while inside != stop:
        trial = min(inside + step, stop) if stop > start else max(inside - step, stop)
        if excess(trial) > 0:
            return math.exp(optimize.brentq(excess, inside, trial, xtol=tolerance))
        inside, step = trial, 2 * step
    return None


def profile_intervals(fit: CirFit, confidence: float) -> CirIntervals:
    """Returns the profile-likelihood interval of each parameter. All are open for a constant series."""
    likelihood, process = fit.likelihood, fit.process
    if likelihood is None or fit.nll is None:
        return CirIntervals()
    ceiling = fit.nll + log_likelihood_cutoff(len(likelihood.gaps), confidence)

    def speed_end(stop: float) -> float | None:
        if _profile_speed(likelihood, stop) <= ceiling:
            return None
        return _find_interval_end(
            partial(_profile_speed, likelihood), ceiling, math.log(process.speed), stop, 1.0
        )

    def level_end(log_distance: float) -> float | None:
        start = math.log(process.level / likelihood.unit)
        end = _find_interval_end(
            lambda log_level: _profile_level(likelihood, log_level)[1],
            ceiling,
            start,
            start + log_distance,
            likelihood.sd,
        )
        # An end that is reached at the slowest speed searched is set by that limit, not by the data.
        if end is None or _profile_level(likelihood, math.log(end))[0][0] < _LOG_SPEED_BOUNDS[0] + 1e-3:
            return None
        return end * likelihood.unit

    def diffusion_end(log_distance: float) -> float | None:
        root_unit = math.sqrt(likelihood.unit)
        start = math.log(process.diffusion / root_unit)
        end = _find_interval_end(
            partial(_profile_diffusion, likelihood), ceiling, start, start + log_distance, 0.7
        )
        return None if end is None else end * root_unit

    slowest, fastest = (speed_end(stop) for stop in _LOG_SPEED_BOUNDS)
    return CirIntervals(
        speed=(slowest, fastest),
        level=(level_end(-_MAX_LOG_DISTANCE), level_end(_MAX_LOG_DISTANCE)),
        # Without persistence only diffusion²/speed is seen, so the two run to infinity together.
        diffusion=(
            diffusion_end(-_MAX_LOG_DISTANCE),
            None if fastest is None else diffusion_end(_MAX_LOG_DISTANCE),
        ),
    )
