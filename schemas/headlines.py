"""What a study says of next year's loss: by return period, for all the losses and for each peril."""

from typing import Annotated, Literal

from pydantic import Field

from .common import AddedLater, Interval, Request, Result
from .messages import Notice

Reliability = Literal["good", "fair", "poor"]


class ShapePrior(Request):
    """A normal prior on the shape ξ of a GPD tail. The tail index is 1 / ξ; from ξ = 1 there is no mean."""

    mean: Annotated[float, Field(ge=-0.9, le=5)]
    """The shape that you expect. An exponential tail has 0."""
    sd: Annotated[float, Field(ge=1e-4, le=1000)]
    """Its standard deviation."""


class StudyReturnPeriod(Result):
    """What is exceeded once in so many years. Amounts are in `unit`, and null where they cannot be had."""

    years: float
    """The return period; a number of losses where `return_period_basis` is `single_loss`."""
    loss: float | None
    """The best estimate of the year's total; or of the single loss, where that is the basis. With a
    `headline` it is the posterior median, and null where the record cannot support a figure."""
    interval: Interval | None
    """[low, high] at 95%. With a `headline` it allows for the uncertainty of the tail, of the number of
    events and of their trend."""
    largest_event: float | None = None
    """The same for the year's largest event."""
    largest_event_interval: Interval | None = None
    """[low, high] at 95%."""
    model_range: Interval | None = None
    """The lowest and highest figure among the `chosen` family and its plausible alternatives. It is a
    cross-check, and need not hold `loss`."""
    empirical_loss: float | None = None
    """`loss` with the recorded losses in place of a model, at the frequency of the cross-check. It allows no
    event above the largest seen. Null for a return period longer than the record, and where losses are
    censored."""
    predictive_loss: Annotated[float | None, AddedLater] = None
    """The figure for capital: the amount that will be exceeded once in this period, all uncertainty
    considered. A catastrophe model's table is taken as right, so there it equals `loss`."""


class ProjectedTrend(Result):
    """The trend in the number of events, or in the size of annual totals, as it is carried into next year."""

    probability: float
    """The posterior probability that there is one."""
    form: Literal["none", "steady", "plateau", "recent"]
    """The likeliest form: none, one throughout, one that has ended, or one that began after a level start."""
    turning_year: int | None
    """The year in which a plateau or a recent trend most probably began."""
    factor: float
    """Next year's level over the average of the record."""
    factor_interval: Interval
    """[low, high] at 95%."""
    tail_factor: float | None
    """`factor` for the number of large losses; null for annual totals."""


class NextYearFigures(Result):
    """Next year's expected figures, as posterior medians."""

    losses: int
    """The number of positive losses on record."""
    expected_count: float | None
    """The number of events; null for annual totals and without years."""
    expected_count_interval: Interval | None
    """[low, high] at 95%."""
    expected_loss: float | None
    """The mean of the year's total, or of a single loss where that is the basis. Null where it is infinite
    with a probability of 25% or more. The perils' medians do not add up to that of the total."""
    expected_loss_interval: Interval | None
    """[low, high] at 95%; `high` is null where it is infinite."""
    infinite_mean_probability: float
    """The posterior probability that the tail is too heavy to have a mean."""
    trend: ProjectedTrend | None
    """Null without years, and for a peril with too few events for a trend of its own."""


class StudyGroup(NextYearFigures):
    """One peril's figures, from the same model as the study's own."""

    group: str
    """The peril, as the table names it."""
    borrows_tail: bool
    """Whether it has too few losses for a tail of its own, and so takes that of the others."""
    return_periods: list[StudyReturnPeriod]
    """Of this peril alone, without a cross-check. Empty if it has too few annual totals."""


class StudyLimit(Result):
    """The policy limit at which every figure caps each loss."""

    amount: float
    """In `unit`."""
    losses: int
    """How many of the losses reach it."""
    detected: bool
    """Whether it was found from a pile-up of the largest losses, and not given in `censoring`."""


class IncompleteYear(Result):
    """A first or last year that the record covers only in part."""

    year: int
    """The calendar year."""
    share: float | None
    """The share of a year that it counts as; null where that is unknown, and its count is left out."""


class Headline(NextYearFigures):
    """What the study's `return_periods` rest on, and how far to trust them."""

    model: Literal["tail_average"] = "tail_average"
    """A posterior over thresholds and tails, above the recorded losses."""
    year: int | None
    """The year that the figures are for, which is the one after the record; null without years."""
    reliability: Reliability
    """The verdict on the return period nearest to 200, which the finding `verdict` explains."""
    conflicts: list[Notice]
    """Where the figures disagree with the record, the recent counts or the forecast. They lead the
    study's findings and its warnings."""
    years_observed: float | None
    """Without gaps, and with a part year as its share; null without years."""
    gaps: list[int]
    """The years without a loss that are taken to be unrecorded."""
    part_years: list[IncompleteYear]
    """At most the first and the last year."""
    blank_losses: int
    """The number of rows without a loss. Each is an event of unknown size, or an unknown annual total."""
    limit: StudyLimit | None
    """Null without one."""
    uncapped: list[StudyReturnPeriod]
    """The losses before the `limit`, for those return periods at which the record supports a figure."""
