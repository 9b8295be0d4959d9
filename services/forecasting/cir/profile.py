"""Profile-likelihood intervals for a square-root process. An end that the data leave open is None."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from scipy import optimize, special

from services.forecasting.cir.likelihood import (
    FASTEST,
    LOG_RATIOS,
    SHIFTS,
    SLOWEST,
    START_SPEEDS,
    CirFit,
    Likelihood,
    minimise,
)
from services.numerics.arrays import Floats

Ends = tuple[float | None, float | None]
_LOG_SPEEDS = (math.log(SLOWEST), math.log(FASTEST))
_STARTS = START_SPEEDS[:, None]
# A level or a diffusion is followed to a factor e^14, about a million, from its estimate.
_REACH = 14.0


@dataclass(frozen=True)
class CirIntervals:
    speed: Ends = (None, None)
    level: Ends = (None, None)
    diffusion: Ends = (None, None)


def allowed_drop(steps: int, confidence: float) -> float:
    """How far the log-likelihood may fall: exact for a regression slope, and χ²/2 for a long series."""
    t = float(special.stdtrit(steps - 2, (1 + confidence) / 2))
    return steps / 2 * math.log1p(t * t / (steps - 2))


def _at_speed(likelihood: Likelihood, log_speed: float) -> float:
    speed, shift = np.full((1, 1), math.exp(log_speed)), np.zeros((1, 1))

    def objective(shift: Floats, log_ratio: Floats) -> Floats:
        return likelihood.nll(speed, likelihood.level(speed, shift), likelihood.scale(log_ratio))

    starts = shift, likelihood.matched_log_ratio(speed, likelihood.level(speed, shift))
    return minimise(objective, starts, [SHIFTS, LOG_RATIOS])[1]


def _at_level(likelihood: Likelihood, log_level: float) -> tuple[Floats, float]:
    level = np.full((1, 1), math.exp(log_level))

    def objective(log_speed: Floats, log_ratio: Floats) -> Floats:
        return likelihood.nll(np.exp(log_speed), level, likelihood.scale(log_ratio))

    starts = np.log(_STARTS), likelihood.matched_log_ratio(_STARTS, level)
    return minimise(objective, starts, [_LOG_SPEEDS, LOG_RATIOS])


def _at_diffusion(likelihood: Likelihood, log_diffusion: float) -> float:
    def objective(log_speed: Floats, shift: Floats) -> Floats:
        speed = np.exp(log_speed)
        scale = math.exp(2 * log_diffusion) * -np.expm1(-speed) / (2 * speed)
        return likelihood.nll(speed, likelihood.level(speed, shift), scale)

    return minimise(objective, (np.log(_STARTS), np.zeros_like(_STARTS)), [_LOG_SPEEDS, SHIFTS])[1]


def _end(
    profile: Callable[[float], float], ceiling: float, start: float, stop: float, stride: float
) -> float | None:
    """Where the profile crosses the ceiling between the logarithms `start` and `stop`, as a plain value."""

    @cache
    def excess(place: float) -> float:
        # asinh tames a steep profile, so that few trials find the crossing.
        return math.asinh(profile(place) - ceiling) if place != start else -1.0

    inside, tolerance = start, 1e-3 * stride
    while inside != stop:
        trial = min(inside + stride, stop) if stop > start else max(inside - stride, stop)
        if excess(trial) > 0:
            return math.exp(optimize.brentq(excess, inside, trial, xtol=tolerance))
        inside, stride = trial, 2 * stride
    return None


def profile_intervals(fit: CirFit, confidence: float) -> CirIntervals:
    likelihood, process = fit.likelihood, fit.process
    if likelihood is None or fit.nll is None:
        return CirIntervals()
    ceiling = fit.nll + allowed_drop(len(likelihood.gaps), confidence)

    def speed_end(stop: float) -> float | None:
        if _at_speed(likelihood, stop) <= ceiling:
            return None
        return _end(partial(_at_speed, likelihood), ceiling, math.log(process.speed), stop, 1.0)

    def level_end(reach: float) -> float | None:
        start = math.log(process.level / likelihood.unit)
        end = _end(lambda at: _at_level(likelihood, at)[1], ceiling, start, start + reach, likelihood.spread)
        # An end that is reached at the slowest speed searched is set by that limit, not by the data.
        if end is None or _at_level(likelihood, math.log(end))[0][0] < _LOG_SPEEDS[0] + 1e-3:
            return None
        return end * likelihood.unit

    def diffusion_end(reach: float) -> float | None:
        root_unit = math.sqrt(likelihood.unit)
        start = math.log(process.diffusion / root_unit)
        end = _end(partial(_at_diffusion, likelihood), ceiling, start, start + reach, 0.7)
        return None if end is None else end * root_unit

    slowest, fastest = (speed_end(stop) for stop in _LOG_SPEEDS)
    return CirIntervals(
        speed=(slowest, fastest),
        level=(level_end(-_REACH), level_end(_REACH)),
        # Without persistence only diffusion²/speed is seen, so the two run to infinity together.
        diffusion=(diffusion_end(-_REACH), None if fastest is None else diffusion_end(_REACH)),
    )
