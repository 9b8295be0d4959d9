"""Forecasts of annual losses."""

from typing import Annotated, Literal, Self

from pydantic import ConfigDict, Field, model_validator

from .common import DEFAULT_SEED, WHOLE, AddedLater, Interval, Level, Positive, Request, Result, Seed
from .data import Data

Transform = Literal["log", "log1p", "cumulative_log_return"]
RhoEstimator = Literal["innovations", "autocorrelation"]
ForecastModel = Literal[
    "two_factor", "ar1", "g2pp", "extreme_value", "robust_exponential", "window_mean", "ensemble"
]
BoundMethod = Literal["calibrated", "gpd_mean"]
Regime = Literal[
    "right_skewed", "lognormal", "left_skewed", "persistent", "drifting", "pareto", "drifting_pareto"
]
RegimeProbabilities = dict[ForecastModel, dict[Regime, float]]

# Five years give four steps, the fewest that leave a degree of freedom after three parameters.
MIN_YEARS = 5
# The most loss-free years that may lie between the last loss and the start of a forecast.
MAX_STATE_AGE = 100

Horizon = Annotated[int, Field(ge=1, le=15), WHOLE]
Coefficient = Annotated[float, Field(ge=0, le=1e12)]


class ForecastParameters(Request):
    """dx = k(θ − x)dt + α√(xσ) dWˣ and dσ = δ(γ − σ)dt + η√σ dW^σ, for the log-loss x; time is in years."""

    k: Coefficient
    """Speed at which the log-loss returns to `theta`, per year."""
    theta: Coefficient
    """Long-run mean of the log-loss, less `log_origin`."""
    alpha: Coefficient
    """Size of the log-loss's shocks: its variance grows by alpha²·x·σ a year."""
    delta: Coefficient
    """Speed at which the volatility returns to `gamma`, per year."""
    gamma: Coefficient
    """Long-run mean of the volatility, in units of log-loss."""
    eta: Coefficient
    """Size of the volatility's shocks: its variance grows by eta²·σ a year."""
    rho: Annotated[float, Field(ge=-1, le=1)]
    """Correlation of the two shocks."""
    x0: Coefficient
    """The last log-loss seen, less `log_origin`."""
    sigma0: Coefficient
    """The last volatility seen, in units of log-loss."""
    state_age: Annotated[int, Field(ge=0, le=MAX_STATE_AGE), WHOLE] = 0
    """Loss-free years that have passed since `x0` and `sigma0` were seen."""
    log_origin: Annotated[float, Field(ge=-1e12, le=1e12)] = 0.0
    """Under transform `log`: ln(loss) = x + log_origin. `theta` and `x0` are measured from it."""
    loss_free_probability: Annotated[float, Field(ge=0, lt=1)] = 0.0
    """Under transform `log`: the probability that a year has no loss."""
    cumulative_loss: Positive | None = None
    """Under transform `cumulative_log_return`: the total of all losses so far, in money."""


class ForecastSettings(Request):
    """What a forecast and its backtest share."""

    horizons: Annotated[list[Horizon], Field(min_length=1, max_length=15)] = Field(default=[1, 5, 10, 15])
    """Years ahead. Each forecast is of that one year's loss, not of the total up to it."""
    levels: Annotated[list[Level], Field(min_length=1, max_length=200)] = Field(
        default=[0.5, 0.9, 0.95, 0.99]
    )
    """Probabilities at which to give bounds and quantiles."""
    window: Annotated[int, Field(ge=MIN_YEARS, le=10_000), WHOLE] = 10
    """How many of the latest years to calibrate on. It grows until it holds 5 years with a loss. Up
    to three times as many years set the `regime_probabilities` and `pareto_indices` of the bounds."""
    transform: Transform = "log"
    """The log-loss of a year. `log`: ln(loss), with a probability for loss-free years; another currency unit
    only rescales the forecast. `log1p`: ln(1 + loss). `cumulative_log_return`: ln(Cₜ/Cₜ₋₁), where C is the
    total of the losses so far."""
    bound: BoundMethod = "calibrated"
    """`calibrated`: a predictive quantile that allows for estimation error; it works on ln(loss) under
    every transform. `gpd_mean`: the paper's forecast + volatility + mean excess, which is the same at every
    level."""
    ewma_weight: Annotated[float, Field(ge=0.01, le=0.99)] = 0.3
    """Weight of the newest year in the moving average. The volatility is the log-loss's distance from it."""
    rho_estimator: RhoEstimator = "innovations"
    """For `two_factor`. `innovations`: the correlation of the two factors' yearly surprises.
    `autocorrelation`: the paper's, the lag-1 autocorrelation of the log-loss."""
    seed: Seed = DEFAULT_SEED
    """Seed of all that is simulated."""


class ForecastRequest(ForecastSettings):
    """Give `data` to calibrate the model on, or its `parameters`."""

    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {"data": {"dataset_id": "us-disasters"}, "horizons": [1, 5, 10], "window": 30},
                {"data": {"dataset_id": "us-disasters"}, "model": "ensemble", "horizons": [1, 2, 3]},
                {
                    "parameters": {
                        "k": 0.8,
                        "theta": 12,
                        "alpha": 0.5,
                        "delta": 2,
                        "gamma": 1.5,
                        "eta": 1.8,
                        "rho": 0.6,
                        "x0": 9,
                        "sigma0": 3,
                    },
                    "horizons": [1],
                },
            ]
        }
    )

    data: Data | None = None
    """Losses with their years; they are added up by year. Name `columns.group` to forecast each group too."""
    parameters: ForecastParameters | None = None
    """A `two_factor` model to run as it is. A result's `parameters`, with its `transform`, repeat its means
    and `quantiles`. Given parameters count as known, so their bounds are those quantiles."""
    model: ForecastModel = "two_factor"
    """`two_factor` is the square-root model of Bufalo and Orlando (2024); `ar1`, `g2pp`, `extreme_value` and
    `robust_exponential` are their baselines; `window_mean` takes the years as independent and lognormal;
    `ensemble` weights those six, on `window` and on up to three times as many years, by their past
    forecasts."""
    confidence: Annotated[float, Field(ge=0.5, le=0.999)] | None = 0.95
    """Confidence of `parameter_intervals` and `loss_free.interval`; null leaves them out, which is faster."""
    paths: Annotated[int, Field(ge=1_000, le=2_000_000), WHOLE] = 100_000
    """How many futures to simulate. Four times as many halve the Monte Carlo error."""

    @model_validator(mode="after")
    def _check_one_source(self) -> Self:
        if (self.data is None) == (self.parameters is None):
            found = "neither" if self.data is None else "both"
            raise ValueError(f"give exactly one of data and parameters; found {found}")
        if self.data is None and (self.model, self.bound) != ("two_factor", "calibrated"):
            setting = "bound gpd_mean" if self.model == "two_factor" else f"model {self.model}"
            raise ValueError(f"{setting} needs a history of losses: give data in place of parameters")
        return self


class ForecastParametersUsed(Result):
    """The `two_factor` model that was run. It can be sent back as a request's `parameters`."""

    k: float
    """Speed at which the log-loss returns to `theta`, per year. An estimate of 20 stands for infinity."""
    theta: float
    """Long-run mean of the log-loss, less `log_origin`."""
    alpha: float
    """Size of the log-loss's shocks, apart from the factor √(xσ)."""
    delta: float
    """Speed at which the volatility returns to `gamma`, per year. An estimate of 20 stands for infinity."""
    gamma: float
    """Long-run mean of the volatility, in units of log-loss."""
    eta: float
    """Size of the volatility's shocks, apart from the factor √σ."""
    rho: float
    """Correlation of the two shocks."""
    x0: float
    """The last log-loss seen, less `log_origin`."""
    sigma0: float
    """The last volatility seen, in units of log-loss."""
    state_age: int
    """Loss-free years that have passed since `x0` and `sigma0` were seen."""
    log_origin: float
    """Under transform `log`, add it to `theta` or `x0` to get ln(loss). Otherwise 0."""
    loss_free_probability: float
    """Under transform `log`, the probability that a year has no loss. Otherwise 0."""
    cumulative_loss: float | None
    """Under transform `cumulative_log_return`, the total of all losses so far, in money. Otherwise null."""


class ForecastQuantile(Result):
    """A plug-in quantile: it takes the parameters as known, and leaves out the error of estimating them."""

    level: float
    """The probability that the year's loss is no greater."""
    log_loss: float | None = None
    """On the scale of the transform. Null where the quantile is a loss-free year, or paths are too few."""
    loss: float | None = None
    """In money. Null where it overflows, or paths are too few."""
    log_loss_standard_error: float | None = None
    """Monte Carlo error of `log_loss`."""
    loss_standard_error: float | None = None
    """Monte Carlo error of `loss`, in money."""


class ForecastBound(Result):
    """What a year's loss should not exceed."""

    level: float
    """The probability with which it is meant to hold."""
    loss: float | None
    """In money. Null where it overflows, or, for given parameters, where paths are too few."""


class CumulativeBound(Result):
    """For the total of the losses from the first year ahead up to and including this one."""

    level: float
    """The probability that the total is no greater than `loss`."""
    loss: float | None
    """In money, from joint paths of the `calibrated` distribution. Null where it overflows, or paths are too
    few."""
    loss_standard_error: float | None
    """Monte Carlo error of `loss`, in money."""
    sum_of_bounds: float | None
    """The yearly `bounds` added up, in money: the paper's cumulative premium. It is no quantile of the
    total."""


class HorizonForecast(Result):
    """One future year. Under transform `log`, the log-loss's moments are those of a year with a loss."""

    horizon: int
    """Years ahead."""
    year: int | None
    """The calendar year; null when run from given parameters."""
    log_loss_mean: float
    """The exact mean of the log-loss. Under `log` that is the mean of ln(loss)."""
    log_loss_squared_mean_root: float | None
    """(E√x)² + log_origin, the paper's point forecast. It is never above the mean. For `two_factor` only."""
    log_loss_sd: float
    """Standard deviation of the simulated log-loss."""
    volatility: float
    """The expected distance of the log-loss from its moving average; for `two_factor`, the mean of σ."""
    quantiles: list[ForecastQuantile]
    """Of the fitted model, in the order of `levels`. They leave out estimation error: set capital by
    `bounds`."""
    bounds: list[ForecastBound]
    """By the method in `bound`, in the order of `levels`."""
    cumulative_bounds: list[CumulativeBound]
    """In the order of `levels`."""


class ForecastHistoryYear(Result):
    """A year of the window. Under transform `log`, a loss-free one has only `year` and `loss`."""

    year: int
    """The calendar year."""
    loss: float
    """The year's total, in money."""
    log_loss: float | None
    """That total on the scale of the transform."""
    moving_average: float | None
    """The exponentially weighted moving average of the log-loss."""
    volatility: float | None
    """The distance between the log-loss and its moving average."""


class LossFreeEstimate(Result):
    """The probability of a year without a loss."""

    years: int
    """Loss-free years in the window."""
    probability: float
    """Their share of the window, with the years before it counting as one more year. It is never 0. For
    `ensemble`, the weighted mean of its members'."""
    interval: Interval | None
    """Clopper and Pearson's, from the window alone, at `confidence`."""


class EnsembleMember(Result):
    """A model on one window."""

    model: ForecastModel
    """Any but `ensemble`."""
    window: int
    """How many of the latest years it is calibrated on."""
    loss_free_probability: float
    """As estimated from that window."""
    weight: float
    """Its share of the ensemble, from how well it forecast past years out of sample."""


class ParetoIndex(Result):
    """The posterior of the Pareto index of annual losses. The lower the index, the heavier the tail."""

    mean: float
    """The posterior mean."""
    sd: float
    """The posterior standard deviation."""


class SeriesForecast(Result):
    """The model of one series, the history that it was calibrated on, and the years ahead."""

    parameters: Annotated[ForecastParametersUsed | dict[str, float], Field(union_mode="left_to_right")]
    """Estimated or given. Each model has names of its own; `ensemble` gives each model's weight."""
    parameter_intervals: dict[str, Interval] | None
    """For `two_factor` on data: parameter → [low, high] at `confidence`; an end that the data leave open
    is null. Those of `delta`, `gamma`, `eta` and `rho` take the volatility in `history` as observed
    exactly."""
    members: list[EnsembleMember]
    """For `ensemble`; otherwise empty."""
    loss_free: LossFreeEstimate | None
    """Null for given parameters."""
    history: list[ForecastHistoryYear]
    """The window, or the longer one of `ensemble`, oldest year first; empty for given parameters."""
    forecasts: list[HorizonForecast]
    """In the order of `horizons`."""
    regime_probabilities: Annotated[RegimeProbabilities, AddedLater] = Field(default={})
    """Model → regime → its probability in the `calibrated` bounds, judged on up to three times `window`
    years. It lists `two_factor` and `extreme_value`, if they were run on data. It is absent or empty where
    the first release stored the forecast, whose bounds had no Pareto regime."""
    pareto_indices: Annotated[dict[Regime, ParetoIndex], AddedLater] = Field(default={})
    """Pareto regime → its index in the `calibrated` bounds, estimated from the same years. It is empty where
    `regime_probabilities` is, and where those years' losses are all equal."""


class GroupForecast(SeriesForecast):
    """One group, forecast on its own."""

    group: str
    """Its value in `data.columns.group`."""


class ForecastResult(SeriesForecast):
    """The forecast of the total of all the losses selected, and of each group."""

    model: ForecastModel
    """The model that was run."""
    transform: Transform
    """What a log-loss is."""
    bound: BoundMethod
    """How the bounds were set."""
    groups: list[GroupForecast]
    """Empty unless `data.columns.group` is named. The groups' bounds do not add up to those of the total."""
