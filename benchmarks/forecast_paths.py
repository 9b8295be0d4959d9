"""The two-factor simulation against a plain NumPy Euler loop, and the time that a backtest takes.

The case is k 0.8, θ 12, α 0.5, δ 2, γ 1.5, η 1.8, x₀ 9, σ₀ 3. Its reference quantiles come from 1.5 million
paths of 720 steps. The error of a 99% quantile is averaged over ten seeds, since that of one run of 100,000
paths is mostly Monte Carlo noise of about 0.2%. Memory is the peak that tracemalloc sees in a whole forecast.
The backtest is of all seven models, on lognormal years with a trend and one in ten loss-free.
"""

import math
import tracemalloc
from collections.abc import Iterator
from dataclasses import asdict, replace
from functools import partial

import numpy as np

from benchmarks.harness import Figure, best_times
from schemas.forecast_backtests import ForecastBacktestRequest
from schemas.forecasts import ForecastParameters, ForecastRequest
from services.analyses import forecast_backtests, forecasts
from services.context import Context
from services.forecasting.models.two_factor import TwoFactor
from services.numerics.arrays import Floats

PATHS = 100_000
CASE = TwoFactor(k=0.8, theta=12, alpha=0.5, delta=2, gamma=1.5, eta=1.8, rho=0.6, x0=9, sigma0=3)
REFERENCE_99 = {-0.6: 13.890, 0.6: 15.769}


def euler(model: TwoFactor, paths: int = PATHS, steps: int = 360) -> Floats:
    """Returns each path's x after a year of Euler steps, with each factor floored at 0 where it is used."""
    rng, dt = np.random.default_rng(1), 1 / steps
    x, sigma = np.full(paths, float(model.x0)), np.full(paths, float(model.sigma0))
    for _ in range(steps):
        shared, independent = rng.standard_normal((2, paths))
        x_plus, sigma_plus = np.maximum(x, 0), np.maximum(sigma, 0)
        shock = model.rho * shared + math.sqrt(1 - model.rho**2) * independent
        x += model.k * dt * (model.theta - x_plus) + model.alpha * np.sqrt(x_plus * sigma_plus * dt) * shock
        sigma += model.delta * dt * (model.gamma - sigma_plus) + model.eta * np.sqrt(sigma_plus * dt) * shared
    floored: Floats = np.maximum(x, 0)
    return floored


def one_year(model: TwoFactor, seed: int = 1) -> Floats:
    return next(model.simulate(PATHS, seed))


def peak_memory(horizon: int) -> int:
    request = ForecastRequest(parameters=ForecastParameters(**asdict(CASE)), horizons=[horizon])
    tracemalloc.start()
    forecasts.compute(request, forecasts.prepare(request, Context()), Context())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def backtest_all(bound: str) -> None:
    rng = np.random.default_rng(1)
    totals = rng.lognormal(8 + 0.02 * np.arange(120), 1.5) * (rng.random(120) > 0.1)
    data = {"losses": totals.tolist(), "years": list(range(1900, 2020))}
    request = ForecastBacktestRequest.model_validate(
        {"data": data, "horizons": [1, 5, 10, 15], "bound": bound}
    )
    forecast_backtests.compute(request, forecast_backtests.prepare(request, Context()), Context())


def run() -> Iterator[Figure]:
    stiff = replace(CASE, k=1e6, alpha=500, delta=1e6, eta=1200)
    plain, ours, ours_stiff = best_times(
        partial(euler, CASE), partial(one_year, CASE), partial(one_year, stiff)
    )
    for what, time in (("100,000 paths", ours), ("The same with k and δ of a million", ours_stiff)):
        detail = f"{time * 1e3:.0f} ms against {plain * 1e3:.0f} ms"
        yield Figure(f"{what}: times faster than Euler, 360 steps", plain / time, at_least=10, detail=detail)
    for rho, reference in REFERENCE_99.items():
        found = np.mean([np.quantile(one_year(replace(CASE, rho=rho), seed), 0.99) for seed in range(10)])
        error, detail = 100 * abs(found / reference - 1), f"{found:.3f} against {reference:.3f}"
        yield Figure(f"Error of the 99% quantile at ρ = {rho}, %", float(error), at_most=0.5, detail=detail)
    short, long = peak_memory(3), peak_memory(15)
    yield Figure("Peak memory, 15 years over 3", long / short, at_most=1.05, detail=f"{long / 1e6:.1f} MB")
    for bound in ("calibrated", "gpd_mean"):
        loop, time = best_times(partial(euler, CASE), partial(backtest_all, bound), rounds=1)
        what = f"Backtest of 120 years with bound {bound}, in Euler loops"
        yield Figure(what, time / min(loop, plain), at_most=20, detail=f"{time:.1f} s")
