"""The law of T = ln G, where G is gamma with unit scale, beyond the range of SciPy's incomplete gamma."""

import math

import numpy as np
from scipy import special

from services.numerics.arrays import Bools, Floats, Value
from services.numerics.log_space import NEGLIGIBLE, log_complement

_UNDERFLOW = 1e-300
_STIRLING_FROM = 100.0


def log_density(shape: Value, t: Value) -> Floats:
    with np.errstate(invalid="ignore"):
        plain = shape * t - np.exp(t) - _log_factorial(shape) + np.log(shape)
        if np.any(shape > _STIRLING_FROM):
            # The three terms above nearly cancel for a large shape; measured from the mode, they do not.
            offset = t - np.log(shape)
            stirling = np.polyval([1 / 1260, 0, -1 / 360, 0, 1 / 12, 0], 1 / np.asarray(shape))
            centred = 0.5 * np.log(shape / (2 * math.pi)) - stirling - shape * (np.expm1(offset) - offset)
            plain = np.where(shape > _STIRLING_FROM, centred, plain)
    # Only ∞ − ∞ gives NaN, and there the exponential wins.
    return np.where(np.isnan(plain), -np.inf, plain)


def log_tails(shape: Value, t: Value) -> tuple[Floats, Floats]:
    """ln P(T ≤ t) and ln P(T > t). The smaller is computed, and the larger follows from it."""
    a, log_x = np.broadcast_arrays(shape, t)
    x = np.asarray(np.exp(log_x))
    lower = np.asarray(x < np.where(a < 1, np.exp(-math.log(2) / a), a))
    tail = np.empty(x.shape)
    tail[lower] = special.gammainc(a[lower], x[lower])
    tail[~lower] = special.gammaincc(a[~lower], x[~lower])
    log_tail = np.asarray(np.log(np.minimum(np.fmax(tail, 0), 1)))

    far = (lower & ~(tail > _UNDERFLOW)) | _series_fails(a, x)
    if far.any():
        log_tail[far] = log_density(a[far], log_x[far]) - np.log(_lower_fraction(a[far], x[far]))
    far = ~lower & ~(tail > _UNDERFLOW) & (x > a + 1) & (x < math.inf)
    if far.any():
        log_tail[far] = log_density(a[far], log_x[far]) - np.log(_upper_fraction(a[far], x[far]))
    # Here x may have underflowed, and the first term of the series is all of it.
    first_term = (log_x < -NEGLIGIBLE) & (a < _STIRLING_FROM)
    if first_term.any():
        log_tail[first_term] = a[first_term] * log_x[first_term] - _log_factorial(a[first_term])
        lower |= first_term

    rest = log_complement(log_tail)
    return np.where(lower, log_tail, rest), np.where(lower, rest, log_tail)


def quantile(shape: Value, below: Floats, above: Floats) -> Floats:
    a, below, above = np.broadcast_arrays(shape, below, above)
    lower = below < above
    x = np.empty(a.shape)
    x[lower] = special.gammaincinv(a[lower], below[lower])
    x[~lower] = special.gammainccinv(a[~lower], above[~lower])
    log_below = np.where(lower, np.log(below), np.log1p(-above))
    t = np.where(x > math.exp(-NEGLIGIBLE), np.log(x), (log_below + _log_factorial(a)) / a)
    rough = _series_fails(a, x)
    for _ in range(4 if rough.any() else 0):
        log_cdf, _ = log_tails(a[rough], t[rough])
        slope = _lower_fraction(a[rough], np.minimum(np.exp(t[rough]), x[rough]))
        t[rough] -= (log_cdf - log_below[rough]) / slope
    return t


def _series_fails(a: Floats, x: Floats) -> Bools:
    """SciPy cuts its series short in the lower tail of a large shape, and loses most digits."""
    return np.asarray((a > 1e4) & (x < a - 4 * np.sqrt(a)))


def _log_factorial(a: Value) -> Floats:
    """ln Γ(1 + a), also where 1 + a rounds a away."""
    small = np.minimum(a, 1e-5)
    return np.where(a < 1e-5, small * (math.pi**2 / 12 * small - np.euler_gamma), special.gammaln(1 + a))


def _fraction_terms(a: Floats, x: Floats) -> int:
    """Term k shrinks the error by about kx / (x − a)², so far from the mode a few are enough."""
    return 10 if (np.abs(x - a) > 25 * np.sqrt(np.maximum(x, 1))).all() else 60


def _lower_fraction(a: Floats, x: Floats) -> Floats:
    """xᵃ e⁻ˣ / γ(a, x) as a continued fraction of positive terms, for x well below a."""
    rest = np.zeros_like(x)
    for k in range(_fraction_terms(a, x), 0, -1):
        rest = k * (x / (a - x + k + rest))
    return a - x + rest


def _upper_fraction(a: Floats, x: Floats) -> Floats:
    """xᵃ e⁻ˣ / Γ(a, x) by Legendre's continued fraction, for x well above a."""
    rest = np.zeros_like(x)
    for k in range(_fraction_terms(a, x), 0, -1):
        rest = k * ((a - k) / (x - a + 2 * k + 1 + rest))
    return x - a + 1 + rest
