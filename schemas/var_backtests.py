"""Backtests of a VaR series against the losses that followed."""

from typing import Annotated, Literal, Self

from pydantic import ConfigDict, Field, model_validator

from .common import DEFAULT_SEED, Level, Request, Result, Seed
from .messages import Notice

MAX_OBSERVATIONS = 1_000_000

Significance = Annotated[float, Field(ge=0.0001, le=0.5)]
Amounts = Annotated[list[float], Field(min_length=1, max_length=MAX_OBSERVATIONS, fail_fast=True)]


class VarBacktestRequest(Request):
    """A period is an exceedance when its loss is above its VaR."""

    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {"losses": [12, 40, 7, 95, 130, 22, 0, 61, 18, 104, 33, 9], "var": 100, "level": 0.9}
            ]
        }
    )

    losses: Amounts
    """One for each period, oldest first, in any one unit. A loss is positive, and a gain negative."""
    var: Amounts | float
    """The VaR that was set for each period, or one number for all, in the unit of `losses`."""
    level: Level = 0.99
    """The probability with which the VaR is meant to hold: 0.99 allows one exceedance in 100."""
    significance: Significance = 0.05
    """A test rejects the VaR when its p-value is below this."""
    seed: Seed = DEFAULT_SEED
    """Seed of the one p-value that is simulated, `tests.tbfi.exact_p_value`."""

    @model_validator(mode="after")
    def _a_var_for_each_loss(self) -> Self:
        if isinstance(self.var, list) and len(self.var) != len(self.losses):
            raise ValueError(
                f"var has {len(self.var)} entries but losses has {len(self.losses)}; "
                "give one for each loss, or a single number"
            )
        return self


class CoverageTest(Result):
    """A likelihood-ratio test. Where it is undefined, all but `reason` is null."""

    statistic: float | None = None
    """Twice the log of the likelihood ratio."""
    degrees_of_freedom: int | None = None
    """Of the chi-square distribution that the statistic tends to."""
    p_value: float | None = None
    """From that chi-square distribution, which is a poor guide when few exceedances are expected."""
    reject: bool | None = None
    """Whether `p_value` is below `significance`."""
    exact_p_value: float | None = None
    """From the statistic's own distribution in a sample of this size. Prefer it. For `conditional_coverage`
    and `tbfi` it is null beyond 5,000 observations."""
    exact_reject: bool | None = None
    """Whether `exact_p_value` is below `significance`."""
    reason: Notice | None = None
    """Why a field is null."""


class CoverageTests(Result):
    """Whether exceedances came as often as they should, and independently."""

    pof: CoverageTest
    """Kupiec's proportion of failures: are there too many, or too few?"""
    tuff: CoverageTest
    """Kupiec's time until first failure: did the first come too soon, or too late?"""
    independence: CoverageTest
    """Christoffersen's: does an exceedance change the odds of one in the next period?"""
    conditional_coverage: CoverageTest
    """Christoffersen's: `pof` and `independence` together."""
    tbfi: CoverageTest
    """Haas's time between failures: `tuff` summed over the waits for every exceedance."""


class TrafficLight(Result):
    """The Basel Committee's binomial test. It looks for too many exceedances only."""

    zone: Literal["green", "yellow", "red"]
    """Yellow from a `probability` of 0.95 and red from 0.9999. No exceedance is always green."""
    probability: float
    """Of at most this many exceedances, if the VaR is right."""
    p_value: float
    """The probability of at least this many."""


class VarBacktestResult(Result):
    """How a VaR held."""

    level: float
    """The probability with which the VaR is meant to hold."""
    observations: int
    """Periods tested."""
    exceedances: int
    """Periods whose loss was above the VaR."""
    expected_exceedances: float
    """observations · (1 − level)."""
    exceedance_positions: list[int]
    """Which periods those were; the first period is 1."""
    traffic_light: TrafficLight
    """The binomial test."""
    tests: CoverageTests
    """The likelihood-ratio tests."""
