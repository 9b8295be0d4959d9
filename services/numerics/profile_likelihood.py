"""What profile-likelihood intervals share: how far the log-likelihood may drop, and where it has done so."""

import math
from collections.abc import Callable
from functools import cache

from scipy import optimize, special


def chi_square_drop(confidence: float) -> float:
    """Returns how far below its maximum the log-likelihood may fall within one parameter's interval.

    By Wilks's theorem that is half the quantile of χ² on one degree of freedom.
    """
    return float(special.chdtri(1, 1 - confidence)) / 2


def regression_drop(observations: int, confidence: float) -> float:
    """Returns the drop for a line through n observations, which is (n/2)·ln(1 + t²/(n − 2)).

    Here t is Student's quantile on n − 2 degrees of freedom. The drop is exact for the slope of a normal
    regression, and tends to `chi_square_drop` as n grows.
    """
    t = float(special.stdtrit(observations - 2, (1 + confidence) / 2))
    return observations / 2 * math.log1p(t * t / (observations - 2))


def change_point_drop(confidence: float) -> float:
    """Returns the drop for a change point, such as a threshold, which is −ln(1 − √confidence).

    The likelihood is not smooth in a change point, so Wilks's theorem does not apply.
    """
    return -math.log((1 - confidence) / (1 + math.sqrt(confidence)))


def find_interval_end(
    excess: Callable[[float], float],
    start: float,
    stop: float,
    step: float,
    tolerance: Callable[[float], float],
) -> float | None:
    """Returns where `excess` turns positive on the way from `start` to `stop`, or None if it does not.

    `excess` is positive outside the interval, must not be so at `start`, and is called once for each point.
    Steps that begin at `step` and double each time bracket the crossing, and Brent's method finds it.
    `tolerance` turns the length of the last step into the error that is allowed in the answer.
    """
    excess = cache(excess)
    inside, rising = float(start), stop > start
    while inside < stop if rising else inside > stop:
        trial = float(min(inside + step, stop) if rising else max(inside - step, stop))
        if excess(trial) > 0:
            return float(optimize.brentq(excess, inside, trial, xtol=tolerance(step), disp=False))
        inside, step = trial, 2 * step
    return None
