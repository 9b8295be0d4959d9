"""Credibility premiums: each risk's own experience, blended with that of the collective."""

from typing import Annotated, Literal, Self

from pydantic import ConfigDict, Field, model_validator

from .common import NonNegative, Request, Result
from .data import Data

CredibilityModel = Literal["buhlmann", "buhlmann_straub", "hierarchical", "regression"]
Complement = Literal["exposure_weighted", "credibility_weighted"]
CredibilityEstimator = Literal["unbiased", "ohlsson", "iterative"]
CredibilityMatrix = Literal["diagonal", "full"]
RepeatedCells = Literal["refuse", "sum", "separate"]


class CredibilityRequest(Request):
    """Premiums for the risks of a panel."""

    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {
                    "data": {
                        "dataset_id": "world-regions",
                        "columns": {"risk": "region", "loss": "insured_loss", "weight": "events"},
                    },
                    "model": "buhlmann_straub",
                    "complement": "credibility_weighted",
                },
                {
                    "data": {"dataset_id": "world-regions", "columns": {"loss": "economic_loss"}},
                    "model": "buhlmann",
                },
                {
                    "data": {
                        "dataset_id": "world-regions",
                        "columns": {"risk": "region", "loss": "insured_loss", "weight": "events"},
                    },
                    "model": "regression",
                    "next_weights": {"North America": 50, "Europe": 35},
                },
            ]
        }
    )

    data: Data
    """A row for each risk and period. Roles: `risk`, either `ratio` or `loss`, and optionally `weight` and
    `year` (the period). `hierarchical` needs `group`, and `regression` needs `year`."""
    model: CredibilityModel = "buhlmann_straub"
    """`buhlmann` counts every period alike. `buhlmann_straub` weights each by its exposure and divides a
    `loss` by it; on a table without weights it comes to `buhlmann`. `hierarchical` draws each risk towards
    its group, and each group towards the collective. `regression` gives each risk a straight line in time."""
    complement: Complement = "exposure_weighted"
    """How the risks' means are averaged into the collective mean. With `credibility_weighted`, the premiums
    times the weights add up to the losses."""
    estimator: CredibilityEstimator = "unbiased"
    """How the between-variances are estimated. `ohlsson` differs from `unbiased` (Bühlmann-Gisler) only in
    the hierarchical model; `iterative` is the Bichsel-Straub pseudo-estimator."""
    repeated_cells: RepeatedCells = "refuse"
    """What to do with several rows for one risk and period: `refuse` them, `sum` their losses and weights,
    or keep them as `separate` observations."""
    predict_period: Annotated[float, Field(ge=-1e15, le=1e15)] | None = None
    """For `regression`: the period to price, on the scale of the period column. Dates and quarters count in
    years, so that 2024.25 is April or Q2 of 2024. Default: the period after the last."""
    credibility_matrix: Literal["auto"] | CredibilityMatrix = "auto"
    """For `regression`: `diagonal` blends level and slope apart, as R's actuar does, which needs the risks'
    exposures to centre on about the same time. `full` suits any panel. `auto` prefers `diagonal`."""
    next_weights: dict[str, NonNegative] | None = Field(default=None, min_length=1, max_length=1_000_000)
    """Risk → its exposure in the period priced, in the unit of the weights (without weights, a number of
    periods). Gives the total premiums."""

    @model_validator(mode="after")
    def _options_suit_the_model(self) -> Self:
        if self.model != "regression" and (
            self.predict_period is not None or self.credibility_matrix != "auto"
        ):
            raise ValueError("predict_period and credibility_matrix apply only to the model 'regression'")
        return self


class RiskLine(Result):
    """A risk's premium as a straight line in time."""

    level: float
    """The premium at the barycentre."""
    slope: float
    """Its change for each unit of the period column."""
    own_slope: float | None
    """The slope of the risk's own observations; null with fewer than two periods."""
    slope_credibility: float
    """The share of `slope` that rests on `own_slope`, from 0 to 1."""


class RiskPremium(Result):
    """One risk's experience and premium."""

    risk: str
    """The risk's label, as text."""
    observations: int
    """The number of periods used."""
    weight: float
    """Total exposure, in the unit of the weight column; under `buhlmann`, the number of periods."""
    mean: float | None
    """The risk's own weighted mean, in the unit of `premium`; null if it has no observation."""
    credibility: float
    """The share of the premium that rests on the risk's own mean, from 0 to 1; under `regression`, the share
    of the line's level."""
    premium: float
    """Expected loss for one unit of weight; under `buhlmann`, for one period."""
    standard_error: float
    """Root mean squared error of `premium` as an estimate of the risk's true mean, taking the variances as
    known. With few risks it is therefore too small, and the warning `few_risks` says so."""
    group: str | None = None
    """Under `hierarchical`, the risk's group."""
    line: RiskLine | None = None
    """Under `regression`, the risk's line."""
    next_weight: float | None = None
    """The risk's entry in `next_weights`."""
    total_premium: float | None = None
    """`premium` × `next_weight`, in the unit of the losses."""
    total_standard_error: float | None = None
    """Root mean squared error of `total_premium` as a forecast of the losses, their randomness included."""


class GroupPremium(Result):
    """One group of the hierarchical model."""

    group: str
    """The group's label, as text."""
    risks: int
    """The number of its risks that have observations."""
    weight: float
    """Their total exposure."""
    mean: float | None
    """The credibility-weighted mean of their means; null if there is none."""
    credibility: float
    """The share of the group's premium that rests on that mean, from 0 to 1."""
    premium: float
    """The mean towards which the group's risks are drawn: the premium of a new risk in it."""
    standard_error: float
    """Root mean squared error of `premium` as an estimate of the group's true mean."""


class CredibilityHierarchy(Result):
    """The upper level of the hierarchical model."""

    between_variance: float
    """Variance of the groups' true means, in premium units²; never below 0."""
    raw_between_variance: float
    """Its estimate before a negative one is set to 0."""
    groups: list[GroupPremium]
    """In the order of their first rows."""


class CredibilityRegression(Result):
    """The collective's line in the regression model."""

    period: float
    """The period priced."""
    barycentre: float
    """The exposure-weighted mean period."""
    level: float
    """The collective's premium at the barycentre."""
    slope: float
    """Its change for each unit of the period column."""
    slope_variance: float
    """Variance of the risks' true slopes; never below 0."""
    raw_slope_variance: float
    """Its estimate before a negative one is set to 0."""
    credibility_matrix: CredibilityMatrix
    """The form applied."""


class PremiumBalance(Result):
    """What the premiums would have collected on the observed exposure."""

    losses: float
    """Σ weight × observation, in the unit of the losses."""
    premiums: float
    """Σ weight × premium; under `regression`, each period at its own point of the line."""
    factor: float
    """`losses` ÷ `premiums`: multiply the premiums by it to balance."""


class CredibilityResult(Result):
    """The structure of the collective, and each risk's premium."""

    model: CredibilityModel
    """The model applied: `buhlmann` if `buhlmann_straub` found no weights."""
    complement: Complement
    """How the collective mean was averaged."""
    estimator: CredibilityEstimator
    """How the between-variance was estimated."""
    observations: int
    """The number of risk-period cells used."""
    collective_mean: float
    """The mean towards which the premiums are drawn, in their unit; under `regression`, in the period
    priced."""
    within_variance: float
    """Variance of an observation of weight 1 about its risk's true mean, in premium units² × weight."""
    between_variance: float
    """Variance of the risks' true means, in premium units²; never below 0. Under `hierarchical` it is that
    within a group, and under `regression` that at the barycentre."""
    raw_between_variance: float
    """The estimate of `between_variance` before a negative one is set to 0."""
    credibility_constant: float | None
    """Within ÷ between variance: the weight that earns a credibility of ½. Null if the latter is 0."""
    hierarchy: CredibilityHierarchy | None = None
    """The groups, under `hierarchical`."""
    regression: CredibilityRegression | None = None
    """The collective's line, under `regression`."""
    balance: PremiumBalance
    """Premiums against losses."""
    total_premium: float | None = None
    """The sum of the risks' total premiums; null without `next_weights`."""
    risks: list[RiskPremium]
    """In the order of their first rows."""
