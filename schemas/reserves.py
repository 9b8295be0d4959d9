"""The reserve of an insurer over the years, and its probability of ruin."""

from typing import Annotated, Literal, Self

from pydantic import ConfigDict, Field, model_validator

from .annual_losses import Principle
from .annual_models import MAX_LAYERS, Amount, AnnualLossModel, PositiveAmount
from .common import DEFAULT_SEED, WHOLE, AddedLater, Id, Interval, Label, RefersTo, Request, Result, Seed
from .messages import Notice

MAX_YEARS, MIN_PATHS, MAX_PATHS = 15, 1000, 1_000_000

PathLevel = Annotated[float, Field(ge=1e-5, le=1 - 1e-5)]
ReservePrinciple = Literal[
    Principle, "fixed", "annual_quantile", "cumulative_quantile", "compounded_quantile"
]
# A principle that is not listed here takes `level` alone.
_FIELDS_OF_PRINCIPLE = {
    "fixed": {"amount"},
    "expected_value": {"loading"},
    "variance": {"loading"},
    "standard_deviation": {"loading"},
    "cost_of_capital": {"loading", "level"},
}


class PremiumRule(Request):
    """The premium that is kept each year, after expenses and the cost of any reinsurance."""

    principle: ReservePrinciple
    """`fixed` takes `amount`. `expected_value`, `variance` and `standard_deviation` take `loading`, and
    `cost_of_capital` a `level` too. The others take `level`: `annual_quantile` charges each year's quantile,
    `cumulative_quantile` enough to meet that of the losses so far, and `compounded_quantile` is the product
    of Bufalo et al. (2024), for a forecast under `cumulative_log_return`."""
    amount: Amount | None = None
    """The first year's premium, in the losses' unit."""
    growth: Annotated[float, Field(ge=-1, le=10)] = 0.0
    """Of `amount`: 0.03 is 3% more each year."""
    loading: Amount | None = None
    """The factor on the mean, the variance (per unit of the losses), the sd or the capital."""
    level: PathLevel | None = None
    """The probability that the quantile is not exceeded."""

    @model_validator(mode="after")
    def _check_fields_of_principle(self) -> Self:
        needed = _FIELDS_OF_PRINCIPLE.get(self.principle, {"level"})
        given = {name for name in ("amount", "loading", "level") if getattr(self, name) is not None}
        if given != needed:
            found = " and ".join(sorted(given)) or "none"
            raise ValueError(f"{self.principle} takes {' and '.join(sorted(needed))}; found {found}")
        if self.growth and self.principle != "fixed":
            raise ValueError("growth goes with the principle fixed")
        return self


class ReservesRequest(Request):
    """Reserve = initial capital + premiums − losses, at the end of each year. The losses come from exactly
    one of `annual_losses_id`, `annual_losses` and `forecast_id`."""

    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {
                    "annual_losses": {
                        "severity": {"data": {"dataset_id": "us-disasters"}},
                        "layers": [{"attachment": 20000, "limit": 30000, "reinstatements": 1}],
                    },
                    "basis": "net",
                    "initial_capital": 100000,
                    "premium": {"principle": "expected_value", "loading": 0.2},
                    "years": 5,
                    "paths": 20000,
                }
            ]
        }
    )

    annual_losses_id: Annotated[Id | None, RefersTo("annual_losses")] = None
    """A stored annual-loss analysis."""
    annual_losses: AnnualLossModel | None = None
    """The source and the layers of an annual-loss request."""
    forecast_id: Annotated[Id | None, RefersTo("forecast")] = None
    """A stored forecast."""
    group: Label | None = None
    """With `forecast_id`: one of its groups. Default: the whole."""
    basis: Literal["gross", "net", "layer"] = "gross"
    """Which of the annual losses is borne."""
    layer: Annotated[int, Field(ge=0, lt=MAX_LAYERS), WHOLE] | None = None
    """With the basis `layer`: its place among the layers, from 0."""
    annual_limit: PositiveAmount | None = None
    """The most that is borne in a year, in the losses' unit. It gives any tail a mean."""
    initial_capital: Amount
    """The reserve at the start, in the losses' unit."""
    premium: PremiumRule
    """How each year's premium is set."""
    years: Annotated[int, Field(ge=1, le=MAX_YEARS), WHOLE] = 10
    """How many years to follow."""
    levels: list[PathLevel] = Field(default=[0.005, 0.05, 0.25, 0.5, 0.75, 0.95], min_length=1, max_length=20)
    """Of the reserve's quantiles: it ends a year below the 0.005 quantile once in 200."""
    target_ruin_probability: Annotated[float, Field(ge=1e-5, le=0.5)] = 0.005
    """Over all the years together. The capital needed is the least that keeps ruin this rare."""
    paths: Annotated[int, Field(ge=MIN_PATHS, le=MAX_PATHS), WHOLE] = 100_000
    """How many futures to simulate."""
    seed: Seed = DEFAULT_SEED
    """Of the simulation."""

    @model_validator(mode="after")
    def _check_one_source(self) -> Self:
        sources = ("annual_losses_id", "annual_losses", "forecast_id")
        given = [name for name in sources if getattr(self, name) is not None]
        if len(given) != 1:
            found = " and ".join(given) or "none"
            raise ValueError(
                f"give exactly one of annual_losses_id, annual_losses and forecast_id; found {found}"
            )
        if self.forecast_id is None and self.group is not None:
            raise ValueError("group goes with forecast_id")
        if self.forecast_id is not None and self.basis != "gross":
            raise ValueError("a forecast has no layers, so its basis is gross")
        if (self.basis == "layer") != (self.layer is not None):
            raise ValueError("layer and the basis layer go together; give both or neither")
        return self


class ReserveQuantile(Result):
    """A quantile of the reserve at the end of a year."""

    level: float
    """The probability of a reserve no greater."""
    reserve: float | None
    """In the losses' unit; null if beyond floating point or the paths."""


class RuinProbability(Result):
    """That the reserve has been below 0 at the end of some year."""

    probability: float
    """The share of the paths in which it has."""
    standard_error: float
    """Of the simulation. It is 0 where no path is ruined, so read `interval` then."""
    interval: Interval
    """The simulation's exact (Clopper-Pearson) 95% interval."""


class CapitalNeeded(Result):
    """The least initial capital that keeps the probability of ruin within the target."""

    capital: float | None
    """In the losses' unit; null if beyond floating point or the paths."""
    interval: Interval
    """The simulation's 95% interval, from order statistics; an end is null where the paths give none."""


class ReserveYear(Result):
    """The position at the end of one year. Amounts are in the losses' unit."""

    horizon: int
    """Years from the start."""
    year: int | None
    """The calendar year, where a forecast or a trend sets one."""
    premium: float
    """Of this year."""
    cumulative_premium: float
    """Of the years so far."""
    expected_cumulative_loss: float | None
    """Null if infinite."""
    expected_reserve: float | None
    """Null likewise."""
    probability_of_profit: float
    """That the premiums so far cover the losses so far."""
    quantiles: list[ReserveQuantile]
    """One entry a level. Ruined paths run on, and count."""
    ruin: RuinProbability
    """By the end of this year."""
    capital_needed: CapitalNeeded
    """For the target, by the end of this year."""


class NetProfitCondition(Result):
    """Whether premiums exceed expected losses."""

    holds: bool | None
    """True if they do so up to the end of every year; null where the mean loss is not finite."""
    expected_profit: float | None
    """Over all the years, in the losses' unit."""
    first_failure: int | None
    """The first horizon at which they do not."""
    reason: Notice | None
    """Why `holds` is null."""


class ReservePosition(Result):
    """The reserve's paths, and the risk of ruin."""

    paths: int
    """How many futures were simulated."""
    years: list[ReserveYear]
    """One entry a year."""
    cumulative_premium: float
    """Over all the years, in the losses' unit."""
    net_profit_condition: NetProfitCondition
    """Without it, ruin is certain in the long run."""
    ruin: RuinProbability
    """Over all the years."""
    capital_needed: CapitalNeeded
    """For `target_ruin_probability` over all the years."""


class ReservesResult(ReservePosition):
    """The reserve's paths and the risk of ruin, with what they take of a fit's policy limit."""

    censoring: Annotated[float | None, AddedLater] = None
    """The limit of the fit that the losses come from, if it has one. The figures above cap each loss there
    if the limit was detected or `severity.capped` is true."""
    losses_capped: Annotated[bool, AddedLater] = False
    """Whether they do."""
    capped: Annotated[ReservePosition | None, AddedLater] = None
    """The figures of the amounts paid, if the fit was given a limit and `severity.capped` was left out."""
