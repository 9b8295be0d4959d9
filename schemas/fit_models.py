"""One model of a fit: the entry that asks for it, and its figures."""

from typing import Annotated, Literal, Self, get_args

from pydantic import Discriminator, Field, Tag, model_validator

from .common import AddedLater, Interval, Label, NonNegative, Positive, Request, Result
from .distributions import TAIL_AVERAGE, ModelName
from .messages import Notice
from .posteriors import ModelPrior, PosteriorSummary
from .priors import PosteriorKind
from .tail_averages import TailAveragePosterior

FitFlag = Literal["xi_at_bound", "tail_misfit"]


class ThresholdRange(Request):
    """Bounds on the search for a threshold, in the unit of the losses."""

    min: NonNegative | None = None
    """The lowest threshold to try. Default: the lowest that leaves at most half of the losses above it."""
    max: Positive | None = None
    """The highest threshold to try. In any case 10 losses must lie above it."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError("min is above max; swap them")
        return self


def _threshold_form(threshold: object) -> str:
    return "range" if isinstance(threshold, (dict, ThresholdRange)) else "number"


Threshold = Annotated[
    Annotated[NonNegative, Tag("number")] | Annotated[ThresholdRange, Tag("range")],
    Discriminator(_threshold_form),
]


class ModelEntry(Request):
    """A model to fit, with its options."""

    model: ModelName
    """The family of distributions, or `tail_average`, which is a posterior whatever the `method`."""
    label: Label | None = None
    """Names this entry in the result and in a later `severity`. Default: the model's name."""
    threshold: Threshold | None = None
    """For `gpd` and the body-and-GPD models: where the tail starts, in the unit of the losses after
    `data.scale`. A number fixes it and `{min, max}` bounds its search. Default: searched; for `gpd`, the
    loss that leaves a tenth of them above it. For a Bayesian body-and-GPD model, the range of its prior."""
    prior: ModelPrior | None = None
    """For `method: "bayes"`. `{components}` for `exponential`, `exponential_pareto` and
    `inverse_gamma_pareto`; `{beta_shape, beta_scale, log_theta_mean}` for `lognormal_pareto`; `{parameters}`
    for the others. Default: a weak prior, which the result shows. With either method, `tail_average` takes
    `{parameters: {xi}}`, a normal prior on the shape of a GPD tail."""
    posterior: PosteriorKind | None = None
    """For `method: "bayes"`: `exact` (the default), or for a composite the papers' `fixed_split`."""

    @model_validator(mode="after")
    def _has_a_threshold(self) -> Self:
        if self.model == TAIL_AVERAGE and (self.threshold is not None or self.posterior):
            raise ValueError(
                "tail_average chooses its own thresholds and posterior, and takes only a label and a prior; "
                f"remove {'posterior' if self.posterior else 'threshold'}"
            )
        if self.threshold is not None and not self.model.endswith("gpd"):
            raise ValueError(
                f"{self.model} has no threshold; remove it, or for a reporting threshold set truncation"
            )
        return self

    @property
    def name(self) -> str:
        return self.label or self.model


class GoodnessOfFit(Result):
    """Distances between the fitted and the empirical distribution. They have no unit; lower is better."""

    ks: float
    """Kolmogorov-Smirnov: the largest gap between the two distribution functions."""
    ad: float | None
    """Anderson-Darling, which weighs the tails most. Null where the model all but excludes some loss."""
    cvm: float
    """Cramér-von Mises."""


class TailCheck(Result):
    """One upper quantile of a model, held against the losses."""

    level: float
    """The quantile's probability level."""
    quantile: float | None
    """The model's quantile, in the unit of the losses; null where it is too large to represent."""
    empirical_quantile: float
    """The quantile of the losses, in their unit."""
    expected: float
    """The number of losses that the model expects above its quantile."""
    observed: int
    """The number of losses above it."""
    p_value: float
    """Two-sided exact binomial p-value, before any allowance for the number of checks."""


class TailTest(Result):
    """Whether the model's upper tail agrees with the largest losses."""

    p_value: float
    """The least p-value times the number of checks, at most 1. Below 0.01 it raises `tail_misfit`."""
    quantiles: list[TailCheck]
    """The checks of upper quantiles."""
    maximum_p_value: float
    """Two-sided p-value of the largest loss, as the maximum of n draws from the model; where losses are
    censored, of their number."""


class ThresholdPoint(Result):
    """The best fit with the threshold held at one candidate."""

    threshold: float
    """In the unit of the losses."""
    exceedances: int
    """The number of losses above it."""
    nll: float
    """The negative log-likelihood of all the losses."""
    xi: float
    """The tail's shape."""
    tail_scale: float
    """The tail's scale, in the unit of the losses."""


class ThresholdSearch(Result):
    """How a body-and-GPD model's threshold was found."""

    method: Literal["exhaustive", "coarse_to_fine"]
    """Past 2,000 candidates, an even selection is tried and then the neighbourhoods of the best."""
    candidates: int
    """The number of thresholds allowed."""
    evaluated: int
    """The number fitted."""
    interval: Interval
    """The lowest and highest threshold of its 95% confidence set, in the unit of the losses."""
    profile: list[ThresholdPoint]
    """By rising threshold. At most 400 points: a longer profile keeps the best of each stretch."""


class ModelFit(Result):
    """One model's fit. A model that could not be fitted has a `reason`, and null for every figure."""

    model: ModelName
    """The family of distributions, or `tail_average`."""
    label: str
    """The entry's label, or else the model's name."""
    rank: int | None = None
    """1 for the best model by `rank_by`. Null for `gpd`, whose figures concern its exceedances alone, and
    for `tail_average`, which has no likelihood of all the losses."""
    parameters: dict[str, float] | None = None
    """The estimates; in a Bayesian fit, posterior means. `scale`, `theta`, `threshold` and `tail_scale` are
    in the unit of the losses, `rate` in its inverse, `mu` in its logarithm; the others have no unit. For
    `tail_average` they are posterior medians that summarise it, and do not define it."""
    standard_errors: dict[str, float | None] | None = None
    """From the observed information, each in its parameter's unit. They take a threshold as known, and it
    has none: see `threshold_search.interval`. Null in a Bayesian fit: see `posterior.sd`."""
    nll: float | None = None
    """The negative log-likelihood at `parameters`. It shifts with the unit, equally for all models."""
    aic: float | None = None
    """2·nll + 2q, for q estimated parameters. A threshold counts unless it was fixed."""
    bic: float | None = None
    """2·nll + q·ln n."""
    goodness_of_fit: GoodnessOfFit | None = None
    """Distances from the empirical distribution; in a Bayesian fit, those of the posterior predictive.
    Null for `tail_average`, whose body is the empirical distribution."""
    tail_index: float | None = None
    """At `parameters`, moments of lower order exist, and no others. Null where all exist. For
    `tail_average` it is the posterior median."""
    tail_test: TailTest | None = None
    """The evidence for or against `tail_misfit`."""
    exceedances: int | None = None
    """The number of losses above the threshold; null for a model without one."""
    threshold_search: ThresholdSearch | None = None
    """The profile over thresholds; null unless one was searched for."""
    prior: ModelPrior | None = None
    """In a Bayesian fit, the prior used, defaults included. A request accepts it as it is."""
    posterior: PosteriorSummary | None = None
    """Null unless the fit is Bayesian, and for `tail_average`, which has a field of its own."""
    reason: Notice | None = None
    """Why the model could not be fitted; null where it was."""
    warnings: list[Notice] = Field(default_factory=list)
    """The warnings that concern this model. They are among the analysis's warnings too."""
    flags: Annotated[list[FitFlag], AddedLater] = Field(default_factory=list)
    """Findings that count against the model. `xi_at_bound` ranks it after the others, and a study avoids a
    model with either flag. Each comes with the warning of the same code."""
    tail_average: Annotated[TailAveragePosterior | None, AddedLater] = None
    """The posterior of the model `tail_average`, with its draws; null for any other."""

    @model_validator(mode="after")
    def _derive_missing_flags(self) -> Self:
        """A fit that the first release stored has no flags, and holds those findings only as warnings."""
        if "flags" not in self.model_fields_set:
            codes = {warning.code for warning in self.warnings}
            self.flags = [flag for flag in get_args(FitFlag) if flag in codes]
        return self
