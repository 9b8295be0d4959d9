"""The observed volatility: the distance of the log-loss from its moving average."""

from itertools import accumulate

import numpy as np

from services.forecasting.cir.likelihood import is_constant
from services.numerics.arrays import Floats


def ewma(values: Floats, weight: float, start: float | None = None) -> Floats:
    """Returns the exponentially weighted moving average, in which the newest value has `weight`.

    It starts from `start`, or else from the mean. Starting from the first value would make the first
    volatility 0.
    """
    if is_constant(values):
        return values
    initial = float(values.mean()) if start is None else start
    averages = accumulate(values.tolist(), lambda old, new: old + weight * (new - old), initial=initial)
    return np.array(list(averages)[1:])


def observed_volatilities(values: Floats, weight: float, start: float | None = None) -> Floats:
    """Returns the distance of each value from the exponentially weighted moving average."""
    return np.abs(values - ewma(values, weight, start))
