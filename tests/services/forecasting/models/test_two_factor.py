import math
from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from benchmarks.forecast_calibration import recalibrate
from benchmarks.forecast_paths import CASE
from services.forecasting.history import ForecastHistory, select_history
from services.forecasting.models.two_factor import calibrate_two_factor
from services.forecasting.models.volatility import ewma
from services.forecasting.transforms import LogLossScale
from tests.reference import data_file

OPTIONS = {"ewma_weight": 0.3, "rho_estimator": "innovations"}
VALUES = np.array([5, 6, 8, 7, 9, 6, 4, 5, 7, 10.0])


def history(values):
    years = np.arange(len(values))
    return ForecastHistory(years, np.expm1(values), years, values, LogLossScale("log1p"), 0.01)


def test_the_volatility_is_the_distance_from_the_moving_average():
    found = calibrate_two_factor(history(VALUES), ewma_weight=0.5, rho_estimator="innovations")
    assert ewma(VALUES, 0.5)[:3] == pytest.approx([5.85, 5.925, 6.9625])
    assert found.volatilities[:3] == pytest.approx([0.85, 0.075, 1.0375])


def test_the_papers_rho_is_the_autocorrelation():
    found = calibrate_two_factor(history(VALUES), ewma_weight=0.3, rho_estimator="autocorrelation")
    assert found.process.rho == pytest.approx(6.71 / 32.1)


def test_the_default_rho_is_the_correlation_of_standardised_innovations():
    found = calibrate_two_factor(history(VALUES), **OPTIONS)
    model = found.process

    def innovations(values, speed, level):
        kept = math.exp(-speed)
        variance = values[:-1] * (kept - kept**2) + level / 2 * (1 - kept) ** 2
        return (values[1:] - level - (values[:-1] - level) * kept) / np.sqrt(variance)

    pair = (
        innovations(VALUES, model.k, model.theta),
        innovations(found.volatilities, model.delta, model.gamma),
    )
    assert model.rho == pytest.approx(np.corrcoef(*pair)[0, 1])


def test_a_long_series_gives_back_k_theta_and_the_variance_rate():
    """The proxy for σ is on a scale of its own, so α comes back only as α²γ, and δ, η and ρ not at all."""
    found = recalibrate(replace(CASE, delta=6, eta=2, rho=0.3))
    assert found.k == pytest.approx(0.8, rel=0.08)
    assert found.theta == pytest.approx(12, rel=0.01)
    assert found.alpha**2 * found.gamma == pytest.approx(0.25 * 1.5, rel=0.08)


def test_the_log_scale_has_no_floor_and_no_skew_of_its_own():
    totals = np.random.default_rng(4).lognormal(3, 1.5, 10)
    window = select_history(np.arange(10), totals, window=10, transform="log")
    model = calibrate_two_factor(window, **OPTIONS).process
    x = next(replace(model, eta=0).simulate(200_000, 1))
    low, median, high = np.quantile(x, [0.001, 0.5, 0.999])
    assert (high - median) / (median - low) == pytest.approx(1, abs=0.05)
    assert model.log_origin < math.log(totals.min()) - 50


def test_real_perils_give_forecasts_as_wide_as_their_history():
    events = pl.read_csv(data_file("events-US-1980-2025.csv"), skip_rows=2, infer_schema_length=None)
    for peril in ("Severe Storm", "Tropical Cyclone", "Flooding", "Drought"):
        rows = events.filter(pl.col("Disaster") == peril)
        totals = np.bincount(rows["Begin Date"] // 10_000 - 1980, rows["CPI-Adjusted Cost"], 46)
        for end in range(20, 45):
            window = select_history(np.arange(end), totals[:end], window=10, transform="log")
            x = next(calibrate_two_factor(window, **OPTIONS).process.simulate(2000, 1))
            assert 1 / 4 < x.std() / window.log_losses.std() < 4
