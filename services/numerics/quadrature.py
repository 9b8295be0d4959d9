"""Many integrals of log-concave functions at once, by adaptive Clenshaw-Curtis quadrature in logarithms.

SciPy's vectorised rules either share one subdivision among all the integrals or do not subdivide at all.
This rule includes a panel's ends, so the fall of a survival function cannot hide between its nodes.
"""

from collections.abc import Callable

import numpy as np

from services.numerics.arrays import Floats, Ints
from services.numerics.log_space import NEGLIGIBLE

# Takes the index of the integral that each column belongs to and the points, and returns the log integrand.
LogIntegrand = Callable[[Ints, Floats], Floats]

# Bounds the coarse rule's error; that of the fine rule, which is the one used, is far smaller.
_TOLERANCE = 1e-12
_MAX_DEPTH = 64
_MAX_PANELS = 256
# The number of integrals that are computed together.
_BATCH = 4096
# An integrand beyond exp(±this) gives 0 or infinity, whatever its digits.
_LOG_RANGE = 1000.0


def _clenshaw_curtis_rule(order: int) -> tuple[Floats, Floats]:
    """Returns nodes and weights on [0, 1] that are exact for the Chebyshev polynomials up to `order`."""
    angles = np.linspace(0, np.pi, order + 1)
    moments = [0.0 if k % 2 else 1 / (1 - k * k) for k in range(order + 1)]
    weights = np.linalg.solve(np.cos(np.outer(np.arange(order + 1), angles)), moments)
    return (1 - np.cos(angles)) / 2, np.asarray(weights, dtype=float)


# The coarse rule uses every second node of the fine one.
NODES, FINE_WEIGHTS = _clenshaw_curtis_rule(16)
_, COARSE_WEIGHTS = _clenshaw_curtis_rule(8)


def log_integral(function: LogIntegrand, start: Floats, width: Floats) -> Floats:
    """Returns ln ∫ exp(function) from each start over its width, which may be 0 or infinite."""
    result = np.full(start.size, -np.inf)
    pending = np.flatnonzero(width > 0)
    for first in range(0, pending.size, _BATCH):
        rows = pending[first : first + _BATCH]
        finite = _finite_width(function, rows, start[rows], width[rows])
        result[rows] = _subdivide(function, rows, start[rows], finite)
    return result


def _finite_width(function: LogIntegrand, rows: Ints, start: Floats, width: Floats) -> Floats:
    """Returns the widths, with each long range ended where its integrand has become negligible.

    The end is found by doubling. By concavity, the integrand stays negligible beyond it.
    """
    width = width.copy()
    long = np.flatnonzero(width > 1)
    peak = np.full(long.size, -np.inf)
    for step in 2.0 ** np.arange(_MAX_DEPTH):
        if not long.size:
            break
        height = function(rows[long], start[long] + step)
        done = (step >= width[long]) | (height <= peak - NEGLIGIBLE) | (height > _LOG_RANGE)
        width[long[done]] = np.minimum(width[long[done]], step)
        long, peak = long[~done], np.maximum(peak, height)[~done]
    return np.minimum(width, 2.0**_MAX_DEPTH)


def _subdivide(function: LogIntegrand, rows: Ints, start: Floats, width: Floats) -> Floats:
    """Returns the log integrals over finite ranges, halving each panel until the two rules agree on it."""
    count = rows.size
    integral_of_panel = np.arange(count)
    # Each integral is summed in units of the highest value that its integrand has shown so far.
    peak, total = np.full(count, -_LOG_RANGE), np.zeros(count)
    for depth in range(_MAX_DEPTH + 1):
        logs = np.minimum(function(rows[integral_of_panel], start + NODES[:, None] * width), _LOG_RANGE)
        previous = peak.copy()
        np.maximum.at(peak, integral_of_panel, logs.max(axis=0))
        total *= np.exp(previous - peak)
        heights = np.exp(logs - peak[integral_of_panel])
        area = width * (FINE_WEIGHTS @ heights)
        error = np.abs(area - width * (COARSE_WEIGHTS @ heights[::2]))
        estimate = total + np.bincount(integral_of_panel, area, count)
        # No subdivision removes the error that comes from rounding the nodes themselves.
        rounding = np.spacing(np.abs(start)) * np.ptp(heights, axis=0)
        split = error > _TOLERANCE * estimate[integral_of_panel] + rounding
        split &= (np.bincount(integral_of_panel)[integral_of_panel] < _MAX_PANELS) & (depth < _MAX_DEPTH)
        total += np.bincount(integral_of_panel[~split], area[~split], count)
        if not split.any():
            break
        half = width[split] / 2
        start = np.concatenate([start[split], start[split] + half])
        integral_of_panel, width = np.tile(integral_of_panel[split], 2), np.tile(half, 2)
    return np.asarray(peak + np.log(total))
