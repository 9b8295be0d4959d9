"""Prior distributions, and their elicitation from experts."""

import math
from collections.abc import Sequence
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, ConfigDict, Discriminator, Field, Tag, model_validator

from .common import Interval, Level, NonNegative, Positive, Request, Result
from .data import Data

MixtureModel = Literal["exponential", "exponential_pareto", "inverse_gamma_pareto"]
ExactModel = Literal["exponential", "exponential_pareto", "inverse_gamma_pareto", "lognormal_pareto"]
PosteriorKind = Literal["exact", "fixed_split"]

MAX_COMPONENTS = 100
MIN_SHAPE, MAX_SHAPE = 1e-3, 1e9
# This lets thirds pass when they are written as 0.333333.
_WEIGHT_TOLERANCE = 1e-5


def _check_weight(weight: float) -> float:
    if weight < 0:
        raise ValueError(f"a weight cannot be negative; found {weight:g}")
    return weight


def _check_shape(shape: float) -> float:
    if shape <= 0:
        raise ValueError(f"a shape must be positive; found {shape:g}")
    if not MIN_SHAPE <= shape <= MAX_SHAPE:
        raise ValueError(f"a shape must lie between {MIN_SHAPE} and {MAX_SHAPE:,.0f}; found {shape:g}")
    return shape


def _check_scale(scale: float) -> float:
    if scale <= 0:
        raise ValueError(f"a scale must be positive; found {scale:g}")
    return scale


Weight = Annotated[float, Field(le=1, json_schema_extra={"minimum": 0}), AfterValidator(_check_weight)]
Shape = Annotated[
    float,
    Field(json_schema_extra={"minimum": MIN_SHAPE, "maximum": MAX_SHAPE}),
    AfterValidator(_check_shape),
]
Scale = Annotated[float, Field(json_schema_extra={"exclusiveMinimum": 0}), AfterValidator(_check_scale)]


def check_weights(weights: Sequence[float]) -> None:
    """Raises a ValueError unless the weights sum to 1, within a tolerance for rounding."""
    total = math.fsum(weights)
    if abs(total - 1) > _WEIGHT_TOLERANCE:
        remedy = "divide each by their sum" if total else "give at least one a positive weight"
        raise ValueError(f"the weights must sum to 1, but they sum to {total:.7g}; {remedy}")


class PriorComponent(Request):
    """One gamma or inverse gamma distribution in a mixture."""

    weight: Weight = 1.0
    """Its prior probability."""
    shape: Shape
    """The larger, the more certain: the coefficient of variation is about 1/√shape."""
    scale: Scale
    """In the parameter's unit. A gamma has the mean shape × scale, an inverse gamma scale / (shape − 1)."""


class MixturePrior(Request):
    """For `theta` of `exponential_pareto` (inverse gamma components), `theta` of `inverse_gamma_pareto`
    (gamma components) or `rate` of `exponential` (gamma components)."""

    components: Annotated[list[PriorComponent], Field(min_length=1, max_length=MAX_COMPONENTS)]
    """One for each opinion. Their weights sum to 1."""

    @model_validator(mode="after")
    def _weights_sum_to_one(self) -> Self:
        check_weights([component.weight for component in self.components])
        return self


class LognormalParetoPrior(Request):
    """For `lognormal_pareto`: beta is gamma, and given beta, ln theta is normal with sd 0.3722 / beta."""

    beta_shape: Shape
    """The shape of beta's gamma prior."""
    beta_scale: Annotated[float, Field(ge=1e-12, le=1e6)]
    """Its scale, without a unit: beta has the prior mean beta_shape × beta_scale."""
    log_theta_mean: Annotated[float, Field(ge=-700, le=700)]
    """The prior mean of ln theta, with theta in the unit of the losses after `data.scale`."""


def _prior_form(prior: object) -> str:
    """Returns the tag of the form that a prior is written in, judged by the names of its fields."""
    if isinstance(prior, dict):
        return "lognormal_pareto" if prior.keys() & LognormalParetoPrior.model_fields.keys() else "mixture"
    return "lognormal_pareto" if isinstance(prior, LognormalParetoPrior) else "mixture"


# With the discriminator, an error speaks only of the form that the user wrote.
Prior = Annotated[
    Annotated[MixturePrior, Tag("mixture")] | Annotated[LognormalParetoPrior, Tag("lognormal_pareto")],
    Discriminator(_prior_form),
]


class Expert(Request):
    """An opinion, which fixes the shape or the scale of one component. The other is solved for."""

    weight: Weight | None = None
    """The component's prior probability. Give it for every expert or for none. Default: equal weights."""
    shape: Shape | None = None
    """How sure the expert is. For `exponential_pareto` it must exceed 2, or the variance is infinite."""
    scale: Scale | None = None
    """In the parameter's unit."""

    @model_validator(mode="after")
    def _shape_or_scale(self) -> Self:
        if (self.shape is None) == (self.scale is None):
            raise ValueError("give exactly one of shape and scale; the other is solved for")
        return self


class PriorRequest(Request):
    """Find the mixture prior of least variance that has a given mean and respects each expert's opinion."""

    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {"model": "exponential_pareto", "experts": [{"scale": 25}, {"scale": 22}], "mean": 5},
                {
                    "model": "inverse_gamma_pareto",
                    "experts": [{"weight": 0.7, "shape": 25}, {"weight": 0.3, "shape": 5}],
                    "data": {"dataset_id": "us-disasters", "scale": 0.1},
                },
            ]
        }
    )

    model: MixtureModel
    """The model that the prior is for."""
    experts: Annotated[list[Expert], Field(min_length=1, max_length=MAX_COMPONENTS)]
    """One for each component."""
    mean: Positive | None = None
    """The prior's mean: of `theta`, in the unit of the losses, or of `rate`, per that unit."""
    data: Data | None = None
    """Instead of `mean`: losses whose maximum likelihood estimate is to be the mean."""
    truncation: NonNegative | None = None
    """The reporting threshold of `data`, as in a fit."""
    censoring: Positive | None = None
    """The policy limit of `data`, as in a fit."""
    confidence: Level = 0.95
    """The prior probability of `interval`."""

    @model_validator(mode="after")
    def _fields_agree(self) -> Self:
        if (self.mean is None) == (self.data is None):
            raise ValueError("give exactly one of mean and data")
        if self.data is None and (self.truncation is not None or self.censoring is not None):
            raise ValueError("truncation and censoring describe data; leave them out when mean is given")
        weights = [expert.weight for expert in self.experts if expert.weight is not None]
        if weights and len(weights) < len(self.experts):
            raise ValueError("give a weight for every one of experts, or for none")
        if weights:
            check_weights(weights)
        return self


class ElicitedEntry(Result):
    """An entry for the `models` of a fit with `method: "bayes"`."""

    model: MixtureModel
    """As requested."""
    prior: MixturePrior
    """The mixture of least variance."""


class ElicitedComponent(Result):
    """What an expert's opinion came to."""

    solved: Literal["shape", "scale"]
    """Which of the two was solved for."""
    mean: float
    """The component's mean, in the parameter's unit."""
    sd: float
    """Its standard deviation."""


class PriorPoint(Result):
    """A point of the prior's density, for a chart."""

    value: float
    """Of the parameter."""
    density: float
    """Per unit of the parameter."""


class PriorResult(Result):
    """The mixture prior of least variance."""

    entry: ElicitedEntry
    """Paste it into a fit's `models` as it is."""
    parameter: Literal["theta", "rate"]
    """What the prior is for."""
    family: Literal["gamma", "inverse_gamma"]
    """Of its components."""
    mean: float
    """As given, or as estimated from `data`. In the parameter's unit."""
    sd: float
    """The prior's standard deviation, the least that is possible."""
    interval: Interval
    """Holds the parameter with the prior probability `confidence`, with equal tails."""
    components: list[ElicitedComponent]
    """In the order of `experts`."""
    curve: list[PriorPoint]
    """The prior's density between its quantiles at 0.0002 and 0.9998."""
