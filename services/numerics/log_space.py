"""Elementary functions of logarithms, written so that neither tail loses precision."""

import math

import numpy as np

from services.numerics.arrays import Floats, Value

# A term smaller than another by the factor exp(-NEGLIGIBLE) is lost in rounding.
NEGLIGIBLE = 40.0


def log_complement(log_p: Value) -> Floats:
    """Returns ln(1 − p) from ln p, by whichever formula is accurate on that side of p = 1/2."""
    return np.where(log_p < -math.log(2), np.log1p(-np.exp(log_p)), np.log(-np.expm1(log_p)))


def log_cdf_from_hazard(log_hazard: Value) -> Floats:
    """Returns ln(1 − exp(−H)) from ln H, where H is the cumulative hazard."""
    return np.where(log_hazard < -NEGLIGIBLE, log_hazard, log_complement(-np.exp(log_hazard)))


def cumulative_hazard(below: Floats, above: Floats) -> Floats:
    """Returns −ln(above). The two probabilities sum to 1, and the smaller is used because it is exact."""
    return np.where(below < above, -np.log1p(-below), -np.log(above))


def log_power_integral(exponent: Floats, width: Floats) -> Floats:
    """Returns ln ∫ exp(exponent × t) dt from 0 to width, which is continuous through an exponent of 0."""
    flat = np.abs(exponent) < 1e-200
    slope = np.where(flat, 1.0, exponent)
    growth = slope * width
    sloped = np.maximum(growth, 0) + np.log(-np.expm1(-np.abs(growth))) - np.log(np.abs(slope))
    return np.where(flat, np.log(width), sloped)


def normal_log_density(z: Value) -> Value:
    """Returns the log density of the standard normal distribution at z."""
    return -0.5 * (np.square(z) + math.log(2 * math.pi))
