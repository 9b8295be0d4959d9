"""A whole study of one table, led by its findings."""

from typing import Annotated, Literal, Self

from pydantic import ConfigDict, Field, model_validator

from .annual_models import MAX_PERIODS
from .common import DEFAULT_SEED, WHOLE, AddedLater, NonNegative, Positive, Request, Result, Seed
from .data import Data, Layout
from .distributions import ModelName
from .headlines import Headline, ShapePrior, StudyGroup
from .headlines import StudyReturnPeriod as StudyReturnPeriod
from .messages import Notice

Topic = Literal[
    "data",
    "model",
    "return_periods",
    "disagreement",
    "forecast",
    "credibility",
    "conflict",
    "verdict",
    "groups",
]


class StudyRequest(Request):
    """Runs all that a table allows, as ordinary stored analyses, and states the findings."""

    model_config = ConfigDict(json_schema_extra={"examples": [{"data": {"dataset_id": "us-disasters"}}]})

    data: Data
    """Losses, one row an event, with their years if known. Annual totals, a credibility panel and a
    catastrophe model's event or period loss table are recognised too."""
    truncation: NonNegative | None = None
    """The reporting threshold, in the unit of the losses; 0 for none. Default: that of a known source, or the
    one that the losses suggest."""
    censoring: Positive | None = None
    """A policy limit, in the same unit: a loss at or above it is known only to have reached it. The figures
    then cap each loss there. Default: the amount at which the largest losses pile up, if they do."""
    return_periods: Annotated[
        list[Annotated[float, Field(ge=2, le=1e6)]], Field(min_length=1, max_length=20)
    ] = Field(default=[10.0, 25.0, 50.0, 100.0, 200.0, 250.0])
    """In years. Without years in the table, they count losses instead."""
    seed: Seed = DEFAULT_SEED
    """For the parts that simulate."""
    layout: Layout | None = None
    """Overrules what the rows are taken to be, as `data.layout` does."""
    periods: Annotated[int, Field(ge=1, le=MAX_PERIODS), WHOLE] | None = None
    """The number of years in a period loss table, loss-free ones included. Default: from its weights."""
    samples: Annotated[int, Field(ge=1, le=MAX_PERIODS), WHOLE] | None = None
    """The number of samples in a period loss table, each a run of all the periods. Default: its highest."""
    shape_prior: ShapePrior | None = None
    """Your own prior on the shape of the tail, for every peril. Default: that of the `tail_average`."""

    @property
    def sorted_periods(self) -> list[float]:
        """The return periods asked for, shortest first and each once."""
        return sorted(set(self.return_periods))

    @model_validator(mode="after")
    def _check_layout(self) -> Self:
        layouts = {self.layout, self.data.layout} - {None}
        if len(layouts) > 1:
            raise ValueError("layout and data.layout differ; give one of them")
        if (self.periods or self.samples) and layouts - {"period_table"}:
            raise ValueError("periods and samples go with the layout period_table")
        if (self.periods or 1) * (self.samples or 1) > MAX_PERIODS:
            raise ValueError(f"the product of periods and samples may be up to {MAX_PERIODS:,}")
        return self


class Finding(Result):
    """One conclusion, in plain words."""

    topic: Topic
    """What it is about."""
    text: str
    """A few sentences, with amounts rounded."""


class ChosenModel(Result):
    """The single family that leads the cross-check of the return periods."""

    model: ModelName
    """The family."""
    parameters: dict[str, float]
    """As in the fit."""
    tail_index: float | None
    """Moments of lower order exist, and no others; null where all do."""
    truncation: float | None
    """The reporting threshold allowed for, in the unit of the losses."""
    reason: str
    """Why it was chosen."""
    losses: Annotated[list[float | None], AddedLater] = Field(default_factory=list)
    """Its figure at each of `return_periods`, in their order; null where that is not believable."""


class Alternative(Result):
    """What another family says."""

    model: ModelName
    """The family."""
    bic_difference: float
    """Its BIC less the chosen model's: below 0 if it describes the losses as a whole better."""
    tail_aic_difference: float | None
    """The same for the AIC on the largest losses; null if it rules one of them out."""
    plausible: bool
    """Its tail passes the test, and its AIC on the largest losses is within 6 of the best."""
    losses: list[float | None]
    """Its figure at each of `return_periods`, in their order; null where that is not believable."""
    analysis_id: str
    """The analysis that they come from."""


class StudyPart(Result):
    """One step of the study: a stored analysis, or the reason why there is none."""

    name: str
    """`diagnostics`, `fit`, `risk_measures`, `annual_losses`, `forecast`, `forecast_backtest`,
    `credibility_premiums`, `empirical_annual_losses`, `tail_average`, or `alternative` for each of
    `alternatives`."""
    kind: str
    """The kind of the analysis."""
    analysis_id: str | None
    """Fetch it at `/v1/analyses/{id}`; null if the part did not run."""
    reason: Notice | None
    """Why it did not run."""


class StudyResult(Result):
    """The findings, their figures, and the analyses behind them. The study's `warnings` gather theirs."""

    findings: list[Finding]
    """In reading order."""
    unit: str | None
    """Of every amount, such as `US$ millions`; null if the table does not state it."""
    layout: Layout
    """What the table's rows were taken to be."""
    chosen: ChosenModel | None
    """Null where no single family could be fitted."""
    return_period_basis: Literal["annual_loss", "single_loss"] | None
    """`single_loss` where the table does not tell how often losses occur; null with no `return_periods`."""
    return_periods: list[StudyReturnPeriod]
    """Shortest first."""
    alternatives: list[Alternative]
    """Up to four models, the plausible ones first. The heaviest and lightest of those are among them."""
    parts: list[StudyPart]
    """In the order run."""
    headline: Annotated[Headline | None, AddedLater] = None
    """Null where there are no `return_periods`, or they come from a catastrophe model's table."""
    by_group: Annotated[list[StudyGroup], AddedLater] = Field(default_factory=list)
    """Each peril's figures, that with the largest rare loss first. Empty without a column of perils."""
