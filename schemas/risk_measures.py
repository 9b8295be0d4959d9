"""Value at risk and tail value at risk of one loss."""

from typing import Annotated, Literal, Self

from pydantic import ConfigDict, Field, model_validator

from .common import AddedLater, Id, Interval, Label, Level, Positive, RefersTo, Request, Result
from .data import Data
from .distributions import GivenDistribution

Basis = Literal["predictive", "plug_in"]

MAX_LEVELS = 100


class Severity(Request):
    """The distribution of one loss, given by exactly one of `fit_id`, `distribution` and `data`."""

    fit_id: Annotated[Id | None, RefersTo("fit")] = None
    """A stored fit."""
    model: Label | None = None
    """With `fit_id`: the name or label of one of its models, or for a Bayesian fit `average`, which weighs
    them by their posterior probabilities. Default: the best."""
    basis: Basis | None = None
    """With `fit_id`: `predictive` allows for the uncertainty of the parameters, and is the default for a
    Bayesian fit. `plug_in` takes the fit's `parameters` as known. A `tail_average` is always predictive."""
    distribution: GivenDistribution | None = None
    """A family with given parameters."""
    data: Data | None = None
    """Losses, taken as their own (empirical) distribution. Zeros count; empty cells do not."""
    capped: bool | None = None
    """With `fit_id`, for a fit with a limit: whether each loss is capped there. Default: it is if the limit
    was detected. If the limit was given it is not, and the result has the capped figures in `capped`."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        given = [name for name in ("fit_id", "distribution", "data") if getattr(self, name) is not None]
        if len(given) != 1:
            found = " and ".join(given) or "none"
            raise ValueError(f"give exactly one of fit_id, distribution and data; found {found}")
        if self.model is not None and self.fit_id is None:
            raise ValueError("model goes with fit_id; for given parameters, name it in distribution.model")
        if self.basis is not None and self.fit_id is None:
            raise ValueError("basis goes with fit_id; remove it")
        if self.capped is not None and self.fit_id is None:
            raise ValueError("capped goes with fit_id, whose limit it applies; remove it")
        return self


class RiskMeasuresRequest(Request):
    """Risk measures of a single loss, not of a year's total."""

    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {"severity": {"data": {"dataset_id": "us-disasters"}}, "levels": [0.9, 0.95], "limit": 20000},
                {
                    "severity": {
                        "distribution": {
                            "model": "lognormal_pareto",
                            "parameters": {"theta": 19.2316, "beta": 0.220173},
                        }
                    },
                    "levels": [0.85],
                    "limit": 100000,
                },
            ]
        }
    )

    severity: Severity
    """The distribution of the loss."""
    levels: list[Level] = Field(default=[0.9, 0.95, 0.99, 0.995], min_length=1, max_length=MAX_LEVELS)
    """Probabilities strictly between 0 and 1: at 0.99, one loss in a hundred exceeds the VaR."""
    limit: Positive | None = None
    """The most that is paid on one loss, in the losses' currency unit. It is used by `limited_tvar` alone."""
    confidence: Level = 0.95
    """The probability with which `var_interval` is to cover the true VaR."""
    intervals: bool = True
    """False leaves out `var_interval`, which takes most of the time for a fit."""


class SeverityUsed(Result):
    """What a `severity` came to."""

    source: Literal["fit", "distribution", "data"]
    """A stored fit, given parameters, or the losses themselves."""
    model: str | None
    """The family, `average` or `tail_average`; null for the empirical distribution."""
    label: str | None
    """The model's label in its fit; null without a fit."""
    basis: Basis | None
    """Whether a fit's parameters are averaged over their posterior or taken as known; null without a fit."""
    parameters: dict[str, float] | None
    """The family's parameters, in the units of `distribution.parameters`: for a Bayesian fit, posterior
    means. Null without a single family."""
    truncation: float | None
    """The reporting threshold, in the currency unit. The measures are those of a loss that reaches it."""
    censoring: float | None
    """The limit at which the fitted losses were capped. See `capped` for whether the measures are."""
    n: int | None
    """How many losses it rests on; null for given parameters."""
    tail_index: float | None
    """Moments of this order and higher do not exist; null where all of them do."""
    infinite_mean_probability: float | None
    """The posterior probability of a tail index of 1 or less; null without a posterior."""
    capped: Annotated[bool, AddedLater] = False
    """Whether the result's own figures are those of a loss that is capped at `censoring`."""


class RiskMeasure(Result):
    """The measures at one level, in the losses' currency unit."""

    level: float
    """The probability of a loss no greater than the VaR."""
    var: float | None
    """Value at risk: the least x with P(X ≤ x) ≥ level. Null if too large, or below a `gpd`'s tail."""
    tvar: float | None
    """Tail value at risk: the mean of the worst 1 − level of outcomes. Null if infinite or too large."""
    limited_tvar: float | None
    """The TVaR of min(X, limit); null without a limit, or below a `gpd`'s tail."""
    var_interval: Interval | None
    """[low, high] for the VaR: by profile likelihood or a credible interval for a fit, from order
    statistics for data. An end is null where the losses do not bound it; the whole, for given parameters."""


class SeverityCurvePoint(Result):
    """A point of the exceedance curve of one loss."""

    exceedance_probability: float
    """1 − level."""
    loss: float
    """The VaR at that level, in the losses' currency unit."""


class SeverityMeasures(Result):
    """The measures of the same loss on the other side of its limit: capped, or uncapped."""

    mean: float | None
    """As in the result itself."""
    measures: list[RiskMeasure]
    """As in the result itself."""
    curve: list[SeverityCurvePoint]
    """As in the result itself."""


class RiskMeasuresResult(Result):
    """Risk measures of a single loss."""

    severity: SeverityUsed
    """The distribution that was measured."""
    mean: float | None
    """The expected loss, in its currency unit. Null if infinite or too large, and for a `gpd`."""
    measures: list[RiskMeasure]
    """One entry a level, in the order asked."""
    curve: list[SeverityCurvePoint]
    """The exceedance curve, for charts, in rising order of loss. It ends where data or floating point do."""
    capped: Annotated[SeverityMeasures | None, AddedLater] = None
    """The measures of the amount paid, if the fit was given a limit and `severity.capped` was left out."""
    uncapped: Annotated[SeverityMeasures | None, AddedLater] = None
    """The measures of the loss before the limit, if the result's own are capped."""
