import json
from pathlib import Path

import numpy as np
import pytest

from schemas.forecasts import ForecastRequest, ForecastSettings
from services.analyses import forecasts
from services.context import Context
from services.forecasting.rolling_origin import RollingModels
from services.forecasting.stored import future_losses_from_forecast
from services.tables import AnnualSeries

# The first release wrote these results, and drew these paths from them.
RELEASED = json.loads(Path(__file__).with_name("first_release_forecasts.json").read_text())


@pytest.mark.parametrize("model", RELEASED)
def test_a_forecast_of_the_first_release_gives_the_paths_that_it_gave(model):
    future = future_losses_from_forecast(RELEASED[model]["result"])
    paths = future.simulate(3, 20, np.random.default_rng(1))
    assert paths == pytest.approx(np.array(RELEASED[model]["paths"]), rel=1e-9)


@pytest.mark.parametrize("model", ["two_factor", "extreme_value", "ensemble"])
def test_a_stored_forecast_keeps_what_the_years_before_its_window_said(model):
    years, totals = np.arange(2000, 2025), np.exp(np.random.default_rng(6).standard_exponential(25))
    data = {"years": years.tolist(), "losses": totals.tolist()}
    request = ForecastRequest(data=data, model=model, horizons=[1], paths=1000, confidence=None)
    result = forecasts.compute(request, forecasts.prepare(request, Context()), Context())
    paths = future_losses_from_forecast(result.model_dump(mode="json")).simulate(
        1, 200, np.random.default_rng(1)
    )
    original = RollingModels(AnnualSeries(years, totals), ForecastSettings()).calibrated_distribution(
        model, 25
    )
    assert paths[:, 0] == pytest.approx(next(original.simulate_years(200, np.random.default_rng(1))))
