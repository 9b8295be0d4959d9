"""Diagnostics: what a list of losses looks like, and whether it meets the assumptions of a fit."""

from typing import Annotated, Literal

from pydantic import ConfigDict, Field

from .common import DEFAULT_SEED, WHOLE, Interval, Request, Result, Seed
from .data import Data
from .messages import Notice

LossOrder = Literal["dates", "rows"]


class DiagnosticsRequest(Request):
    """Summaries, tests and tail curves for a list of losses."""

    model_config = ConfigDict(json_schema_extra={"examples": [{"data": {"dataset_id": "us-disasters"}}]})

    data: Data
    """The losses. Roles: `loss`, and optionally `year` (years or dates) and `group`."""
    significance: Annotated[float, Field(ge=0.005, le=0.2)] = 0.05
    """A test rejects when its p-value is at most this."""
    confidence: Annotated[float, Field(ge=0.5, le=0.995)] = 0.95
    """The level of every interval and band."""
    positions: Annotated[int, Field(ge=2, le=30), WHOLE] = 21
    """How many positions in a year (first loss, second loss, ...) the tests tell apart."""
    curve_points: Annotated[int, Field(ge=10, le=500), WHOLE] = 100
    """The most points on a curve."""
    seed: Seed = DEFAULT_SEED
    """Fixes the permutations and simulations behind the p-values."""


class SampleQuantile(Result):
    """A quantile of the losses themselves."""

    level: float
    """A probability."""
    loss: float
    """The smallest loss with at least that share of the losses at or below it."""


class LossSummary(Result):
    """The size and shape of the losses. Amounts are in their unit."""

    n: int
    """The number of positive losses."""
    distinct: int
    """The number of different amounts."""
    total: float
    """Their sum."""
    minimum: float
    """The smallest loss."""
    median: float
    """The middle loss, or the mean of the middle two."""
    mean: float
    """The mean loss."""
    maximum: float
    """The largest loss."""
    sd: float | None
    """The standard deviation, with divisor n − 1."""
    skewness: float | None
    """m₃ / m₂^1.5, from the central moments with divisor n."""
    kurtosis: float | None
    """m₄ / m₂², which is 3 for a normal distribution."""
    quantiles: list[SampleQuantile]
    """From the lower quartile to the 99.5% point."""


class LossTally(Result):
    """Some of the losses, counted and added up."""

    count: int
    """The number of positive losses."""
    total: float
    """Their sum, in the unit of the losses."""
    maximum: float
    """The largest of them; 0 if there is none."""


class YearTally(LossTally):
    """The losses of one year."""

    year: int
    """The year."""


class GroupTally(LossTally):
    """The losses of one group."""

    group: str | None
    """The group's label; null for the last entry of a long list, which holds all the smaller groups."""


class DiagnosticTest(Result):
    """A test and what it says."""

    statistic: float
    """The test statistic, without unit."""
    p_value: float
    """The probability of so extreme a statistic if the assumption tested holds."""
    reject: bool
    """Whether the p-value is at most `significance`."""
    reading: str
    """The outcome in one sentence."""


class KruskalWallisTest(DiagnosticTest):
    """Whether several samples share a distribution. The statistic is H, corrected for ties."""

    degrees_of_freedom: int
    """The number of samples less one."""


class PairCorrelation(Result):
    """A rank correlation between two positions."""

    statistic: float
    """Kendall's τ-b or Spearman's ρ, from −1 to 1."""
    p_value: float
    """For this pair alone. Among many pairs some are small by chance."""
    adjusted_p_value: float
    """Allowing for the number of pairs tested."""


class PositionPair(Result):
    """Two positions in a year, paired by year."""

    first: int
    """The earlier position, from 1."""
    second: int
    """The later position."""
    years: int
    """The number of years that have both."""
    kendall: PairCorrelation
    """Kendall's τ-b."""
    spearman: PairCorrelation
    """Spearman's ρ."""


class IndependenceTests(Result):
    """Whether one loss says anything about another."""

    kendall: DiagnosticTest | None
    """Over all pairs of positions: τ-b of the most significant pair, and its adjusted p-value."""
    spearman: DiagnosticTest | None
    """The same with Spearman's ρ."""
    serial: DiagnosticTest | None
    """The rank correlation of each loss with the next. It uses every loss and needs no years."""
    pairs: list[PositionPair]
    """Every pair tested."""


class TrendTest(DiagnosticTest):
    """A test for growth at a constant rate."""

    annual_change: float | None
    """Relative change a year: 0.03 is a rise of 3%."""
    interval: Interval
    """Confidence interval of `annual_change`."""


class FrequencyTrend(TrendTest):
    """A trend in the number of losses a year. The statistic is the correlation of count and year."""

    dispersion: float | None
    """Variance ÷ mean of the counts about the trend: 1 for Poisson counts."""


class TrendTests(Result):
    """Whether losses are becoming more frequent, or larger."""

    frequency: FrequencyTrend | None
    """The trend in the number of losses a year, loss-free years included."""
    severity: TrendTest | None
    """The trend in the geometric mean of a year's losses. The statistic is Student's t."""


class HurstExponent(Result):
    """Long memory in the annual totals: 0.5 is none, more is persistence, less is alternation."""

    exponent: float
    """Corrected for the length of the series; from 0 to 1."""
    interval: Interval
    """Confidence interval of `exponent`; null if no exponent fits the series."""
    uncorrected: float
    """The classical slope of log R/S on log window length, which is too high on a short series."""
    years: int
    """The length of the series used."""
    p_value: float
    """Two-sided, against independent years."""
    reject: bool
    """Whether the p-value is at most `significance`."""
    reading: str
    """The outcome in one sentence."""


class DistributionPoint(Result):
    """The distribution function at one of the losses."""

    loss: float
    """In the unit of the losses."""
    cumulative_hazard: float
    """The Nelson-Aalen estimate H."""
    probability: float
    """1 − exp(−H): the estimated probability of a loss no larger."""
    empirical: float
    """The share of the losses that are no larger."""
    interval: Interval
    """The Kolmogorov-Smirnov band, which holds at all losses at once."""


class TailCurvePoint(Result):
    """A point of a curve over thresholds. Its intervals hold for this point alone."""

    threshold: float
    """In the unit of the losses."""
    exceedances: int
    """The number of losses strictly above it."""


class MeanExcessPoint(TailCurvePoint):
    """The mean excess over a threshold. A rising straight line points to a Pareto tail."""

    mean_excess: float
    """The mean amount by which those losses exceed the threshold."""
    interval: Interval
    """Confidence interval of `mean_excess`; too narrow if the tail has no variance."""


class HillPoint(TailCurvePoint):
    """Hill's estimate at a threshold. A level stretch points to a Pareto tail."""

    xi: float
    """Hill's estimate of ξ, the reciprocal of the tail index."""
    interval: Interval
    """Confidence interval of `xi`."""


class StabilityPoint(TailCurvePoint):
    """A GPD fit. Above a good threshold, `xi` and `modified_scale` stay level."""

    xi: float
    """The GPD's shape."""
    xi_interval: Interval
    """Profile-likelihood interval of `xi`. Under about 100 exceedances it tends to lie too low."""
    tail_scale: float
    """The GPD's scale, in the unit of the losses."""
    modified_scale: float
    """`tail_scale` − `xi` × `threshold`."""
    modified_scale_interval: Interval
    """Profile-likelihood interval of `modified_scale`."""


class OmittedPart(Result):
    """A part of the result that these data cannot give."""

    part: str
    """Its path in the result, such as `trend.frequency`."""
    reason: Notice
    """Why. Its code is also that of a warning."""


class DiagnosticsResult(Result):
    """The summaries, tests and curves. A part that the data cannot give is null, and `omitted` says why."""

    summary: LossSummary
    """Size and shape of the losses."""
    by_year: list[YearTally] | None
    """Every year of the period."""
    by_group: list[GroupTally] | None
    """Largest total first; null unless `data.columns.group` names a column."""
    order: LossOrder
    """What puts the losses of a year in order."""
    identical_distribution: KruskalWallisTest | None
    """Whether the first, second, ... losses of a year share a distribution."""
    identical_across_years: KruskalWallisTest | None
    """Whether the years share a distribution."""
    identical_across_groups: KruskalWallisTest | None
    """Whether the groups share a distribution; null unless `data.columns.group` names a column."""
    independence: IndependenceTests | None
    """Rank tests of independence."""
    trend: TrendTests | None
    """Trends in frequency and severity."""
    hurst: HurstExponent | None
    """Long memory in the annual totals."""
    distribution: list[DistributionPoint]
    """The Nelson-Aalen distribution function, by rising loss."""
    mean_excess: list[MeanExcessPoint] | None
    """By rising threshold."""
    hill: list[HillPoint] | None
    """By rising threshold."""
    threshold_stability: list[StabilityPoint] | None
    """By rising threshold."""
    omitted: list[OmittedPart]
    """The parts left out."""
