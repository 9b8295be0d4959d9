"""Every model as it stood at each origin of one series. An origin is the number of years known."""

from collections.abc import Callable
from functools import cache, cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from schemas.forecasts import ForecastModel, ForecastSettings
from services.errors import InputError
from services.forecasting.bounds.calibrated import MODELS, Calibrated
from services.forecasting.bounds.predictive import Predictive, predict
from services.forecasting.models.base import Process
from services.forecasting.models.baselines import Ar1, Baseline, ExtremeValue, RobustExponential, WindowMean
from services.forecasting.models.ensemble import Ensemble
from services.forecasting.models.g2pp import G2pp
from services.forecasting.models.two_factor import calibrate
from services.forecasting.transforms import History, select_history, usable_years
from services.numerics.arrays import Floats
from services.tables import AnnualSeries

_FITS: dict[ForecastModel, Callable[[History, ForecastSettings], Process]] = {
    "two_factor": lambda history, settings: (
        calibrate(history, ewma_weight=settings.ewma_weight, rho_estimator=settings.rho_estimator).process
    ),
    "ar1": lambda history, settings: Baseline.fit(Ar1.fit, history, settings.ewma_weight),
    "g2pp": lambda history, settings: G2pp.fit(history, settings.ewma_weight),
    "extreme_value": lambda history, settings: Baseline.fit(ExtremeValue.fit, history, settings.ewma_weight),
    "robust_exponential": lambda history, settings: Baseline.fit(
        RobustExponential.fit, history, settings.ewma_weight
    ),
    "window_mean": lambda history, settings: Baseline.fit(WindowMean.fit, history, settings.ewma_weight),
}
# The ensemble holds each model twice: on the window, and on one up to this many times as long.
LONG_WINDOW = 3
# It judges them on this many of the latest years, so that one which fell behind can recover.
RECORD_YEARS = 30


class Member(NamedTuple):
    model: ForecastModel
    long: bool = False


# It stands in for every model where the history is sparse.
INDEPENDENT: ForecastModel = "window_mean"
MEMBERS = [Member(model, long) for long in (False, True) for model in MODELS]


class Rolling:
    """All that is known at an origin comes through `history`, which sees no later year."""

    def __init__(self, series: AnnualSeries, settings: ForecastSettings) -> None:
        self.series, self.settings = series, settings
        self._histories, self._fits, self._scores = cache(self._select), cache(self._fit), cache(self._score)
        self._predictives = lru_cache(maxsize=4)(self._predict)

    def history(self, origin: int, long: bool = False) -> History:
        return self._histories(origin, long)

    def years_used(self, model: ForecastModel, origin: int) -> History:
        """The longest window that the model looks at."""
        return self.history(origin, long=self.model_run(model, origin) == "ensemble")

    def has_older_years(self, history: History) -> bool:
        """Whether a window that ends with the series could reach further back."""
        return len(history.years) < usable_years(self.series.totals, self.settings.transform)

    @cached_property
    def origins(self) -> list[int]:
        """Those before the last year whose history is enough to fit every model."""
        return list(filter(self._can_fit, range(self.settings.window, len(self.series.years))))

    @cached_property
    def sparse_origins(self) -> list[int]:
        """Those before the last year whose history is enough for independent years only."""
        every = range(self.settings.window, len(self.series.years))
        return [origin for origin in every if self._can_forecast(origin) and self.history(origin).is_sparse]

    def model_run(self, model: ForecastModel, origin: int) -> ForecastModel:
        return INDEPENDENT if self.history(origin).is_sparse else model

    def process(self, model: ForecastModel, origin: int) -> Process:
        model = self.model_run(model, origin)
        if model != "ensemble":
            return self._fits(Member(model), origin)
        weights = self.weights(model, origin)
        return Ensemble([(each.model, weights[each], self._fits(each, origin)) for each in MEMBERS])

    def calibrated(self, model: ForecastModel, origin: int) -> Calibrated:
        shares: dict[bool, dict[ForecastModel, float]] = {}
        for member, weight in self.weights(model, origin).items():
            shares.setdefault(member.long, {})[member.model] = weight
        return Calibrated.of([(self._predictives(origin, long), own) for long, own in shares.items()])

    def weights(self, model: ForecastModel, origin: int) -> dict[Member, float]:
        """In the ensemble, in proportion to the likelihood that each member gave the years that then came."""
        model = self.model_run(model, origin)
        if model != "ensemble":
            return {Member(model): 1.0}
        record = sum(map(self._scores, self.record(origin)), np.zeros(len(MEMBERS)))
        return dict(zip(MEMBERS, special.softmax(record).tolist(), strict=True))

    def record(self, origin: int) -> list[int]:
        """The earlier origins that the ensemble is judged on."""
        return list(filter(self._can_fit, range(max(origin - RECORD_YEARS, self.settings.window), origin)))

    def _select(self, origin: int, long: bool) -> History:
        years, totals = self.series.years[:origin], self.series.totals[:origin]
        window, transform = self.settings.window, self.settings.transform
        if long:
            window = min(LONG_WINDOW * window, usable_years(totals, transform))
        return select_history(years, totals, window=window, transform=transform)

    def _can_forecast(self, origin: int) -> bool:
        try:
            self.history(origin)
        except InputError:
            return False
        return True

    def _can_fit(self, origin: int) -> bool:
        return self._can_forecast(origin) and not self.history(origin).is_sparse

    def _fit(self, member: Member, origin: int) -> Process:
        return _FITS[member.model](self.history(origin, member.long), self.settings)

    def _predict(self, origin: int, long: bool) -> Predictive:
        history = self.history(origin, long)
        return predict(history.totals, history.loss_free_probability, MODELS)

    def _score(self, origin: int) -> Floats:
        predictives = [self._predictives(origin, long) for long in (False, True)]
        # A constant window has no density, so that year tells the members apart in nothing.
        if any(each.spread == 0 for each in predictives):
            return np.zeros(len(MEMBERS))
        return np.concatenate([each.log_scores(float(self.series.totals[origin])) for each in predictives])
