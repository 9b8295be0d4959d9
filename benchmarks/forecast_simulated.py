"""How often the default calibrated bounds are exceeded on simulated series, whose truth is known.

Each row draws 400 histories of 20 years, forecasts from each with the defaults, and checks the bounds on 500
futures of that history. ln(loss) has a standard deviation near 1; the bounds do not depend on its size.
The backtest's test of a margin is tried on overlapping sums of normal shocks, where no margin exists.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import signal

from benchmarks.harness import Figure
from schemas.forecasts import ForecastSettings
from services.forecasting.rolling_origin import RollingModels
from services.forecasting.scoring.comparison import diebold_mariano_p_value
from services.numerics.arrays import Floats
from services.tables import AnnualSeries

_HISTORY, _FUTURES = 20, 500


@dataclass(frozen=True)
class TrueProcess:
    """ln(loss) is an AR(1) process with these shocks, plus a trend."""

    shocks: Callable[[np.random.Generator, tuple[int, int]], Floats] = np.random.Generator.standard_normal
    persistence: float = 0.0
    trend: float = 0.0
    loss_free: float = 0.0

    def draw(self, rng: np.random.Generator) -> Floats:
        """Returns rows of 35 annual losses that share their first 20."""
        shape = _FUTURES, _HISTORY + 15
        shocks, with_loss = self.shocks(rng, shape), rng.random(shape) >= self.loss_free
        shocks[:, :_HISTORY], with_loss[:, :_HISTORY] = shocks[0, :_HISTORY], with_loss[0, :_HISTORY]
        logs = signal.lfilter([np.sqrt(1 - self.persistence**2)], [1, -self.persistence], shocks)
        losses: Floats = np.exp(logs + self.trend * np.arange(shape[1])) * with_loss
        return losses


SERIES = {
    "independent": TrueProcess(),
    "persistent": TrueProcess(persistence=0.7),
    "trend of 0.05 sd a year": TrueProcess(trend=0.05),
    "trend of 0.15 sd a year": TrueProcess(trend=0.15),
    "Pareto": TrueProcess(lambda rng, shape: rng.standard_exponential(shape)),
    "log-t, 3 degrees of freedom": TrueProcess(lambda rng, shape: rng.standard_t(3, shape) / np.sqrt(3)),
    "30% loss-free": TrueProcess(loss_free=0.3),
}


_WITHIN_THE_MODEL = ("independent", "persistent", "30% loss-free")
_EXPECTED = {90: (7.5, 12.5), 99: (0.3, 1.7)}


def exceedance_rates(truth: TrueProcess, windows: int, horizons: Sequence[int]) -> Floats:
    """Returns the share of years above the 90% and the 99% bound, by horizon."""
    rng, rates = np.random.default_rng(7), []
    for _ in range(windows):
        losses = truth.draw(rng)
        rolling = RollingModels(AnnualSeries(np.arange(_HISTORY), losses[0, :_HISTORY]), ForecastSettings())
        bounds = rolling.calibrated_distribution("two_factor", _HISTORY).bounds(horizons, [0.9, 0.99])
        rates.append((losses[:, _HISTORY - 1 + np.array(horizons), None] > bounds).mean(axis=0))
    mean_rates: Floats = np.mean(rates, axis=0)
    return mean_rates


def overlapping_errors(series: int, size: int, horizon: int) -> Floats:
    """Returns rows of standard normal errors, each sharing shocks with the `horizon` − 1 before it."""
    shocks = np.random.default_rng(1).standard_normal((series, size + horizon - 1))
    sums: Floats = np.lib.stride_tricks.sliding_window_view(shocks, horizon, axis=1).sum(axis=2)
    return sums / math.sqrt(horizon)


def run() -> Iterator[Figure]:
    for name, truth in SERIES.items():
        for level, rates in zip((90, 99), 100 * exceedance_rates(truth, 400, [1, 5, 15]).T, strict=True):
            detail = f"{rates[1]:.2f} at 5 years, {rates[2]:.2f} at 15"
            # Where the model holds, a bound must fail about as often as it says.
            low, high = _EXPECTED[level] if name in _WITHIN_THE_MODEL else (None, None)
            what = f"{name}: years above the {level}% bound, %"
            yield Figure(what, float(rates[0]), at_least=low, at_most=high, detail=detail)
    for size, horizon in ((15, 5), (30, 5), (100, 5), (30, 10), (100, 10), (45, 15), (100, 15)):
        p_values = np.array(
            [diebold_mariano_p_value(row, horizon) for row in overlapping_errors(4000, size, horizon)]
        )
        what = f"False alarms of a 5% test of a margin, {size} forecasts {horizon} years ahead, %"
        yield Figure(what, 100 * float(np.mean(p_values < 0.05)), at_most=9)
