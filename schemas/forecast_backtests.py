"""Out-of-sample backtests of forecasts."""

from typing import Annotated, Literal, Self

from pydantic import ConfigDict, Field, model_validator

from .common import WHOLE, Level, Result
from .data import Data
from .forecasts import (
    MIN_YEARS,
    BoundMethod,
    ForecastBound,
    ForecastModel,
    ForecastSettings,
    Transform,
)
from .var_backtests import Significance, VarBacktestResult

MapeGrade = Literal["high", "good", "reasonable", "inaccurate"]
VerdictMetric = Literal["pinball_loss", "rmse"]


class ForecastBacktestRequest(ForecastSettings):
    """Forecasts are made afresh every year, from the years up to it, and checked on later ones."""

    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {"data": {"dataset_id": "us-disasters"}, "horizons": [1, 5], "levels": [0.5, 0.9, 0.99]}
            ]
        }
    )

    data: Data
    """Losses with their years; they are added up by year. Name `columns.group` to test each group too."""
    models: Annotated[list[ForecastModel], Field(min_length=1, max_length=20)] = Field(
        default=[
            "two_factor",
            "ar1",
            "g2pp",
            "extreme_value",
            "robust_exponential",
            "window_mean",
            "ensemble",
        ]
    )
    """The models to test. Skill is measured against `window_mean`, whether or not it is listed."""
    levels: Annotated[list[Level], Field(min_length=1, max_length=20)] = Field(default=[0.5, 0.9, 0.95, 0.99])
    """Probabilities at which to set bounds and test them."""
    min_history: Annotated[int, Field(ge=MIN_YEARS, le=10_000), WHOLE] = 20
    """Years known when the first forecast is made."""
    moving_average_years: Annotated[int, Field(ge=2, le=1_000), WHOLE] = 20
    """Length of the simple moving average, ending in the year forecast, in `accuracy.moving_average`."""
    significance: Significance = 0.05
    """A p-value below this rejects a bound, or makes a margin between models more than noise."""

    @model_validator(mode="after")
    def _no_repeats(self) -> Self:
        for name in ("models", "horizons", "levels"):
            if len(set(values := getattr(self, name))) < len(values):
                raise ValueError(f"{name} holds a value twice; list each once")
        return self


class ForecastErrors(Result):
    """Errors on the scale of the transform. A figure that does not exist is null."""

    rmse: float | None = None
    """Root mean squared error."""
    nrmse: float | None = None
    """`rmse` over the range of the values that were to be forecast."""
    mape: float | None = None
    """Mean of |error / value| over the values other than 0; 0.1 is 10%. That of a log-loss changes with the
    currency unit, under `log` and `log1p`."""
    grade: MapeGrade | None = None
    """The paper's grade of `mape`: `high` below 10%, `good` below 20%, `reasonable` up to 50%."""


class ForecastAccuracy(Result):
    """How near the point forecasts came."""

    observations: int
    """Years compared. Under `log` a loss-free year has no log-loss and is left out."""
    realised: ForecastErrors
    """Against what happened."""
    moving_average: ForecastErrors
    """Against its moving average, as in the paper. Any smooth forecast looks good by this."""


class ForecastSkill(Result):
    """The gain on `window_mean`: 1 − this model's score / its score. Above 0 is better."""

    pinball_loss: float | None
    """In `pinball_loss`. Null where `window_mean` scores 0."""
    pinball_loss_p_value: float | None
    """Two-sided Diebold-Mariano test of no gain, allowing for overlap. Null where forecasts are too few."""
    rmse: float | None
    """In `accuracy.realised.rmse`."""
    rmse_p_value: float | None
    """The same test on the squared errors."""


class BacktestPoint(Result):
    """One year, and what was forecast for it `horizon` years before."""

    year: int
    """The calendar year."""
    loss: float
    """What happened, in money."""
    bounds: list[ForecastBound]
    """In the order of `levels`."""
    log_loss: float | None
    """What happened, on the scale of the transform; null for a loss-free year under `log`."""
    log_loss_moving_average: float | None
    """Its simple moving average."""
    log_loss_forecast: float
    """The forecast's `log_loss_mean`."""
    volatility: float | None
    """The distance of `log_loss` from its exponentially weighted moving average."""
    volatility_moving_average: float | None
    """Its simple moving average."""
    volatility_forecast: float
    """The forecast's `volatility`."""


class BoundCoverage(VarBacktestResult):
    """How the bound at one level held. Beyond one year, `tests` and `traffic_light` ignore the overlap."""

    pinball_loss: float
    """As the model's, at this level alone."""
    non_overlapping_p_value: float
    """Valid at any horizon h: the exact `pof` test on each set of forecasts h years apart, with Bonferroni's
    correction."""


class ModelBacktest(Result):
    """One model at one horizon."""

    model: ForecastModel
    """The model tested."""
    horizon: int
    """Years ahead."""
    accuracy: ForecastAccuracy
    """Of the log-loss."""
    volatility_accuracy: ForecastAccuracy
    """Of the volatility."""
    pinball_loss: float
    """Mean quantile loss of the bounds over years and levels; lower is better. It is taken of ln(1 + loss/m),
    with m the median positive annual loss at the origin, so it has no unit and no one year decides it."""
    pinball_loss_in_money: float | None
    """The same of the loss itself. Null where it overflows."""
    skill: ForecastSkill
    """Against `window_mean`."""
    points: list[BacktestPoint]
    """Oldest year first."""
    coverage: list[BoundCoverage]
    """In the order of `levels`."""


class BacktestVerdict(Result):
    """Which model won at one horizon by one measure, and whether that is more than noise."""

    horizon: int
    """Years ahead."""
    metric: VerdictMetric
    """`pinball_loss` judges the bounds, and `rmse` the point forecasts of the log-loss."""
    winner: ForecastModel
    """The listed model with the lowest score."""
    runner_up: ForecastModel | None
    """The next; null if only one is listed."""
    p_value: float | None
    """Two-sided Diebold-Mariano test of the margin between the two. Null where forecasts are too few."""
    significant: bool
    """Whether that margin is more than noise."""
    beats_window_mean: bool
    """Whether the winner's gain on `window_mean` is more than noise, allowing for its being the best of
    several."""
    summary: str
    """The same in words."""


class SeriesBacktest(Result):
    """The backtest of one series."""

    verdicts: list[BacktestVerdict]
    """For each horizon, by `pinball_loss` and then, if any year tested has a log-loss, by `rmse`."""
    models: list[ModelBacktest]
    """For each of `models`, each of `horizons`."""


class GroupBacktest(SeriesBacktest):
    """One group, tested on its own."""

    group: str
    """Its value in `data.columns.group`."""


class ForecastBacktestResult(SeriesBacktest):
    """The backtest of the total of all the losses selected, and of each group."""

    transform: Transform
    """What a log-loss is."""
    bound: BoundMethod
    """How the bounds were set."""
    groups: list[GroupBacktest]
    """Empty unless `data.columns.group` is named."""
