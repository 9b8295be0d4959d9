"""What the baselines `ar1`, `extreme_value`, `robust_exponential` and `window_mean` have in common.

Each describes one series alone, so it is fitted twice: to the log-loss, and to its volatility.
"""

from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass
from typing import Any, ClassVar, Protocol, Self

import numpy as np

from services.forecasting.history import ForecastHistory
from services.forecasting.models.volatility import observed_volatilities
from services.numerics.arrays import Floats, Ints


class UnivariateModel(Protocol):
    """A fitted model of one series. It is a dataclass whose fields are its parameters."""

    __dataclass_fields__: ClassVar[dict[str, Any]]

    def expected(self, horizon: int) -> float:
        """Returns the expected value, `horizon` years on."""

    def simulate_years(self, paths: int, rng: np.random.Generator) -> Iterator[Floats]:
        """Yields each path's value in year 1, 2, ... without end."""


@dataclass(frozen=True)
class BaselineProcess:
    """Two fits of one univariate model: one to the log-loss, and one to its volatility."""

    log_loss_model: UnivariateModel
    volatility_model: UnivariateModel

    @classmethod
    def fit(
        cls,
        fit_series: Callable[[Ints, Floats], UnivariateModel],
        history: ForecastHistory,
        ewma_weight: float,
    ) -> Self:
        """Returns the two fits that `fit_series` makes of the window.

        `fit_series` takes times and values. The times are in years, with 0 for the last year of the window.
        """
        times, values = history.log_loss_years - history.years[-1], history.log_losses
        return cls(fit_series(times, values), fit_series(times, observed_volatilities(values, ewma_weight)))

    def parameters(self) -> dict[str, float]:
        of_volatility = {f"volatility_{name}": value for name, value in asdict(self.volatility_model).items()}
        return asdict(self.log_loss_model) | of_volatility

    def mean(self, horizon: int) -> float:
        return self.log_loss_model.expected(horizon)

    def volatility(self, horizon: int) -> float:
        return max(self.volatility_model.expected(horizon), 0.0)

    def simulate(self, paths: int, seed: int) -> Iterator[Floats]:
        return self.log_loss_model.simulate_years(paths, np.random.default_rng(seed))
