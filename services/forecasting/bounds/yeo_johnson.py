"""The Yeo-Johnson power transform, which allows for skew. The power must lie strictly between 0 and 2."""

import numpy as np

from services.numerics.arrays import Floats


def yeo_johnson(values: Floats, power: Floats) -> Floats:
    """Returns the transformed values. A power of 1 leaves them as they are."""
    exponent = np.where(values >= 0, power, 2 - power)
    transformed: Floats = np.sign(values) * np.expm1(exponent * np.log1p(np.abs(values))) / exponent
    return transformed


def inverse_yeo_johnson(transformed: Floats, power: Floats) -> Floats:
    """Returns the values whose transforms are given."""
    exponent = np.where(transformed >= 0, power, 2 - power)
    values: Floats = np.sign(transformed) * np.expm1(np.log1p(exponent * np.abs(transformed)) / exponent)
    return values


def yeo_johnson_log_derivative(values: Floats, power: Floats) -> Floats:
    """Returns the logarithm of the transform's derivative at each value."""
    slope: Floats = (power - 1) * np.sign(values) * np.log1p(np.abs(values))
    return slope
