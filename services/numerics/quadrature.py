"""Many integrals of log-concave functions at once, by adaptive Clenshaw-Curtis quadrature in logarithms.

SciPy's vectorised rules either share one subdivision among all the integrals or do not subdivide at all.
This rule includes a panel's ends, so the fall of a survival function cannot hide between its nodes.
"""

from collections.abc import Callable

import numpy as np

from services.numerics.arrays import Floats, Ints
from services.numerics.log_space import NEGLIGIBLE

# Takes the number of the integral that each column belongs to, and the points.
LogIntegrand = Callable[[Ints, Floats], Floats]

# Bounds the coarse rule's error; that of the fine rule, which is the one used, is far smaller.
_TOLERANCE = 1e-12
_MAX_DEPTH = 64
_MAX_PANELS = 256
_BATCH = 4096
# An integrand beyond exp(±this) gives 0 or infinity, whatever its digits.
_LOG_RANGE = 1000.0


def _rule(order: int) -> tuple[Floats, Floats]:
    """Nodes and weights on [0, 1] that integrate the Chebyshev polynomials up to `order` exactly."""
    angles = np.linspace(0, np.pi, order + 1)
    moments = [0.0 if k % 2 else 1 / (1 - k * k) for k in range(order + 1)]
    weights = np.linalg.solve(np.cos(np.outer(np.arange(order + 1), angles)), moments)
    return (1 - np.cos(angles)) / 2, np.asarray(weights, dtype=float)


NODES, FINE = _rule(16)
_, COARSE = _rule(8)


def log_integral(function: LogIntegrand, start: Floats, width: Floats) -> Floats:
    """ln ∫ exp(function) from each start over its width, which may be 0 or infinite."""
    result = np.full(start.size, -np.inf)
    pending = np.flatnonzero(width > 0)
    for first in range(0, pending.size, _BATCH):
        rows = pending[first : first + _BATCH]
        finite = _finite_width(function, rows, start[rows], width[rows])
        result[rows] = _subdivide(function, rows, start[rows], finite)
    return result


def _finite_width(function: LogIntegrand, rows: Ints, start: Floats, width: Floats) -> Floats:
    """Ends each long range where its integrand has become negligible; by concavity it stays so."""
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
    count = rows.size
    owner = np.arange(count)
    # Each integral is summed in units of the highest value that its integrand has shown so far.
    peak, total = np.full(count, -_LOG_RANGE), np.zeros(count)
    for depth in range(_MAX_DEPTH + 1):
        logs = np.minimum(function(rows[owner], start + NODES[:, None] * width), _LOG_RANGE)
        previous = peak.copy()
        np.maximum.at(peak, owner, logs.max(axis=0))
        total *= np.exp(previous - peak)
        heights = np.exp(logs - peak[owner])
        area = width * (FINE @ heights)
        error = np.abs(area - width * (COARSE @ heights[::2]))
        estimate = total + np.bincount(owner, area, count)
        # No subdivision removes the error that comes from rounding the nodes themselves.
        rounding = np.spacing(np.abs(start)) * np.ptp(heights, axis=0)
        split = error > _TOLERANCE * estimate[owner] + rounding
        split &= (np.bincount(owner)[owner] < _MAX_PANELS) & (depth < _MAX_DEPTH)
        total += np.bincount(owner[~split], area[~split], count)
        if not split.any():
            break
        half = width[split] / 2
        start = np.concatenate([start[split], start[split] + half])
        owner, width = np.tile(owner[split], 2), np.tile(half, 2)
    return np.asarray(peak + np.log(total))
