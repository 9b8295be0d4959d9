"""What every forecasting model offers once it is calibrated, and what their calibrations share."""

import math
from collections.abc import Callable, Iterator
from itertools import accumulate
from typing import Protocol

import numpy as np

from services.forecasting.cir.likelihood import is_constant
from services.numerics.arrays import Floats


class Process(Protocol):
    """The future of a log-loss series. It knows nothing of money: that is the business of a `Scale`."""

    def parameters(self) -> dict[str, float]:
        """By name, as reported."""

    def mean(self, horizon: int) -> float:
        """The expected log-loss, `horizon` years on."""

    def volatility(self, horizon: int) -> float:
        """The expected distance of the log-loss from its moving average, `horizon` years on."""

    def simulate(self, paths: int, seed: int) -> Iterator[Floats]:
        """Each path's log-loss in year 1, 2, ... without end, so no year depends on how many are taken."""


def moving_average(values: Floats, weight: float, start: float | None = None) -> Floats:
    """Exponentially weighted, from the mean. Started at the first value, it would make a volatility of 0."""
    if is_constant(values):
        return values
    initial = float(values.mean()) if start is None else start
    averages = accumulate(values.tolist(), lambda old, new: old + weight * (new - old), initial=initial)
    return np.array(list(averages)[1:])


def volatilities_of(values: Floats, weight: float, start: float | None = None) -> Floats:
    return np.abs(values - moving_average(values, weight, start))


def standardised(values: Floats) -> Floats:
    """Centred, and of length 1; all 0 where they do not vary."""
    centred: Floats = values - values.mean()
    if not centred.any():
        return centred
    centred /= np.abs(centred).max()
    return centred / math.sqrt(centred @ centred)


def least(objective: Callable[[Floats], Floats], low: float, high: float) -> float:
    """Where an objective is least. It takes a column of candidates. Grids find the deepest trough."""
    for _ in range(4):
        grid = np.linspace(low, high, 41)
        best = int(np.argmin(objective(grid[:, None])))
        low, high = grid[max(best - 1, 0)], grid[min(best + 1, 40)]
    return float(grid[best])
