"""The distribution of T = ln G, where G is gamma with unit scale.

The functions stay accurate far in the tails, where SciPy's incomplete gamma underflows or loses precision.
"""

import math

import numpy as np
from scipy import special

from services.numerics.arrays import Bools, Floats, Value
from services.numerics.log_space import NEGLIGIBLE, log_complement

# A tail probability below this is recomputed in logarithms.
_UNDERFLOW = 1e-300
# Above this shape, ln Γ is taken from Stirling's series.
_STIRLING_FROM = 100.0


def log_density(shape: Value, t: Value) -> Floats:
    """Returns the log density of T at t, which is shape × t − eᵗ − ln Γ(shape)."""
    with np.errstate(invalid="ignore"):
        direct = shape * t - np.exp(t) - _log_factorial(shape) + np.log(shape)
        if np.any(shape > _STIRLING_FROM):
            # The three terms above nearly cancel for a large shape; measured from the mode, they do not.
            offset = t - np.log(shape)
            # The remainder of Stirling's series for ln Γ(a): 1/(12a) − 1/(360a³) + 1/(1260a⁵).
            stirling = np.polyval([1 / 1260, 0, -1 / 360, 0, 1 / 12, 0], 1 / np.asarray(shape))
            centred = 0.5 * np.log(shape / (2 * math.pi)) - stirling - shape * (np.expm1(offset) - offset)
            direct = np.where(shape > _STIRLING_FROM, centred, direct)
    # Only ∞ − ∞ gives NaN, and there the exponential term dominates.
    return np.where(np.isnan(direct), -np.inf, direct)


def log_tails(shape: Value, t: Value) -> tuple[Floats, Floats]:
    """Returns ln P(T ≤ t) and ln P(T > t).

    The smaller is computed, by SciPy or far in a tail by a continued fraction, and the larger follows from
    it.
    """
    a, log_x = np.broadcast_arrays(shape, t)
    x = np.asarray(np.exp(log_x))
    # The median is about 2^(−1/a) for a small shape, and about a for a large one.
    lower = np.asarray(x < np.where(a < 1, np.exp(-math.log(2) / a), a))
    tail = np.empty(x.shape)
    tail[lower] = special.gammainc(a[lower], x[lower])
    tail[~lower] = special.gammaincc(a[~lower], x[~lower])
    log_tail = np.asarray(np.log(np.minimum(np.fmax(tail, 0), 1)))

    far = (lower & ~(tail > _UNDERFLOW)) | _scipy_is_inaccurate(a, x)
    if far.any():
        log_tail[far] = log_density(a[far], log_x[far]) - np.log(_lower_fraction(a[far], x[far]))
    far = ~lower & ~(tail > _UNDERFLOW) & (x > a + 1) & (x < math.inf)
    if far.any():
        log_tail[far] = log_density(a[far], log_x[far]) - np.log(_upper_fraction(a[far], x[far]))
    # Here x may have underflowed, and the first term of the series is accurate by itself.
    first_term = (log_x < -NEGLIGIBLE) & (a < _STIRLING_FROM)
    if first_term.any():
        log_tail[first_term] = a[first_term] * log_x[first_term] - _log_factorial(a[first_term])
        lower |= first_term

    rest = log_complement(log_tail)
    return np.where(lower, log_tail, rest), np.where(lower, rest, log_tail)


def quantile(shape: Value, below: Floats, above: Floats) -> Floats:
    """Returns the t with the probability `below` to its left and `above` to its right, which sum to 1.

    It uses SciPy's inverse, or the first term of the series where G is tiny. Where SciPy is inaccurate, four
    Newton steps on the log distribution function correct the result.
    """
    a, below, above = np.broadcast_arrays(shape, below, above)
    lower = below < above
    x = np.empty(a.shape)
    x[lower] = special.gammaincinv(a[lower], below[lower])
    x[~lower] = special.gammainccinv(a[~lower], above[~lower])
    log_below = np.where(lower, np.log(below), np.log1p(-above))
    t = np.where(x > math.exp(-NEGLIGIBLE), np.log(x), (log_below + _log_factorial(a)) / a)
    inaccurate = _scipy_is_inaccurate(a, x)
    for _ in range(4 if inaccurate.any() else 0):
        log_cdf, _ = log_tails(a[inaccurate], t[inaccurate])
        slope = _lower_fraction(a[inaccurate], np.minimum(np.exp(t[inaccurate]), x[inaccurate]))
        t[inaccurate] -= (log_cdf - log_below[inaccurate]) / slope
    return t


def _scipy_is_inaccurate(a: Floats, x: Floats) -> Bools:
    """Returns true far in the lower tail of a large shape, where SciPy cuts its series short.

    That is more than 4 standard deviations below the mean, with a shape above 10,000.
    """
    return np.asarray((a > 1e4) & (x < a - 4 * np.sqrt(a)))


def _log_factorial(a: Value) -> Floats:
    """Returns ln Γ(1 + a), by two terms of its Taylor series where 1 + a would round a away."""
    small = np.minimum(a, 1e-5)
    return np.where(a < 1e-5, small * (math.pi**2 / 12 * small - np.euler_gamma), special.gammaln(1 + a))


def _fraction_terms(a: Floats, x: Floats) -> int:
    """Returns how many terms of a continued fraction to evaluate.

    Term k shrinks the error by about kx / (x − a)², so far from the mode a few are enough.
    """
    return 10 if (np.abs(x - a) > 25 * np.sqrt(np.maximum(x, 1))).all() else 60


def _lower_fraction(a: Floats, x: Floats) -> Floats:
    """Returns xᵃ e⁻ˣ / γ(a, x) by a continued fraction of positive terms, for x well below a."""
    rest = np.zeros_like(x)
    for k in range(_fraction_terms(a, x), 0, -1):
        rest = k * (x / (a - x + k + rest))
    return a - x + rest


def _upper_fraction(a: Floats, x: Floats) -> Floats:
    """Returns xᵃ e⁻ˣ / Γ(a, x) by Legendre's continued fraction, for x well above a."""
    rest = np.zeros_like(x)
    for k in range(_fraction_terms(a, x), 0, -1):
        rest = k * ((a - k) / (x - a + 2 * k + 1 + rest))
    return x - a + 1 + rest
