"""Inverts many survival functions at once, in a few evaluations."""

from collections.abc import Callable

import numpy as np

from services.numerics.arrays import Floats


def invert_survival(
    survival: Callable[[Floats], Floats], probability: Floats, low: Floats, high: Floats, bisections: int
) -> Floats:
    """Returns the amounts, from `low` to `high`, that are exceeded with each probability.

    It bisects their logarithms, and ends with a linear interpolation of ln(survival), which is nearly
    straight. Where it never left an end of the range, as at a policy limit, it returns the upper end of what
    remains.
    """
    at_low = at_high = np.full(low.shape, np.nan)
    for _ in range(bisections):
        middle = np.clip(np.sqrt(low) * np.sqrt(high), low, high)
        value = survival(middle)
        exceeded = value > probability
        low, at_low = np.where(exceeded, middle, low), np.where(exceeded, value, at_low)
        high, at_high = np.where(exceeded, high, middle), np.where(exceeded, at_high, value)
    with np.errstate(divide="ignore", invalid="ignore"):
        between = low * (high / low) ** (np.log(at_low / probability) / np.log(at_low / at_high))
    return np.where((at_low > 0) & (at_high > 0), between, high)
