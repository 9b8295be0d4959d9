"""What the two-factor calibration gives back from simulated series, whose parameters are known.

The intervals are tried on 200 exact square-root series of ten points. The estimates come from 10,000 years of
the two-factor model, as 100 chains that have forgotten their start, with gaps too long to remember.
"""

import math
from collections.abc import Iterator
from dataclasses import astuple, replace
from itertools import islice

import numpy as np

from benchmarks.forecast_paths import CASE
from benchmarks.harness import Figure
from services.forecasting.cir.likelihood import fit_cir
from services.forecasting.cir.process import Cir
from services.forecasting.cir.profile_intervals import profile_intervals
from services.forecasting.history import ForecastHistory
from services.forecasting.models.two_factor import TwoFactor, calibrate_two_factor
from services.forecasting.transforms import LogLossScale
from services.numerics.arrays import Floats


def exact_series(process: Cir, size: int, seed: int) -> Floats:
    """Returns a value for each year, drawn from the exact transition and starting at the process's level."""
    rng, values = np.random.default_rng(seed), [process.level]
    scale = process.diffusion**2 * -math.expm1(-process.speed) / (4 * process.speed)
    degrees_of_freedom = 4 * process.speed * process.level / process.diffusion**2
    for _ in range(size - 1):
        values.append(
            scale
            * rng.noncentral_chisquare(degrees_of_freedom, values[-1] * math.exp(-process.speed) / scale)
        )
    return np.array(values)


def recalibrate(truth: TwoFactor) -> TwoFactor:
    """Returns the model calibrated on 10,000 years simulated from `truth`.

    The years are 100 chains of 100, each after a burn-in of 20. Their starts are 1,000 years apart.
    """
    values = np.array(list(islice(truth.simulate(100, seed=1), 20, 120))).T.ravel()
    years = (np.arange(100)[:, None] * 1000 + np.arange(100)).ravel()
    history = ForecastHistory(years, values, years, values, LogLossScale("log1p"), 0.01)
    return calibrate_two_factor(history, ewma_weight=0.3, rho_estimator="innovations").process


def _intervals_cover(truth: Cir, seed: int) -> list[bool]:
    """Returns whether each 95% interval from a simulated series of ten points covers the true value."""
    intervals = profile_intervals(fit_cir(exact_series(truth, 10, seed), np.ones(9)), 0.95)
    return [
        (low or 0) <= value <= (high or math.inf)
        for value, (low, high) in zip(astuple(truth), astuple(intervals), strict=True)
    ]


def run() -> Iterator[Figure]:
    coverage = 100 * np.mean([_intervals_cover(Cir(0.8, 12, 0.6), seed) for seed in range(200)], axis=0)
    for name, share in zip(("speed", "level", "diffusion"), coverage.tolist(), strict=True):
        yield Figure(f"95% intervals that hold the {name}, %", share, at_least=90)
    for delta, eta, rho in ((2, 1.8, 0.6), (2, 0, 0), (0.3, 0.7, -0.6)):
        found = recalibrate(replace(CASE, delta=delta, eta=eta, rho=rho))
        others = ("k", "theta", "alpha", "gamma", "delta", "eta", "rho")
        yield Figure(
            f"α²γ, truly 0.375, with δ {delta}, η {eta} and ρ {rho}",
            found.alpha**2 * found.gamma,
            at_least=0.34,
            at_most=0.41,
            detail=", ".join(f"{name} {getattr(found, name):.2f}" for name in others),
        )
