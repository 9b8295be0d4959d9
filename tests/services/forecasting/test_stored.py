import json
from pathlib import Path

import numpy as np
import pytest

from services.forecasting.stored import future_losses_from_forecast

# The first release wrote these results, and drew these paths from them.
RELEASED = json.loads(Path(__file__).with_name("first_release_forecasts.json").read_text())


@pytest.mark.parametrize("model", RELEASED)
def test_a_forecast_of_the_first_release_gives_the_paths_that_it_gave(model):
    future = future_losses_from_forecast(RELEASED[model]["result"])
    paths = future.simulate(3, 20, np.random.default_rng(1))
    assert paths == pytest.approx(np.array(RELEASED[model]["paths"]), rel=1e-9)
