"""The priors and posteriors of a Bayesian fit."""

from typing import Annotated, Literal

from pydantic import Discriminator, Field, Tag

from .common import Interval, Label, Request, Result
from .priors import LognormalParetoPrior, MixturePrior, Scale, Shape

Evidence = Literal["barely worth mentioning", "substantial", "strong", "very strong", "decisive"]
_Centre = Annotated[float, Field(ge=-700, le=700)]
_Width = Annotated[float, Field(ge=1e-4, le=1000)]


class NormalMarginal(Request):
    """The prior of `mu`, or of `xi`, for which it is cut off below −1."""

    family: Literal["normal"]
    """The family of the prior."""
    mean: _Centre
    """In the parameter's unit."""
    sd: _Width
    """Its standard deviation."""
    max: Annotated[float, Field(ge=-0.5, le=700)] | None = None
    """For `xi`: cuts the prior off above. Below 1, it gives the posterior predictive a mean and a TVaR."""


class LognormalMarginal(Request):
    """The prior of a positive parameter whose logarithm is normal."""

    family: Literal["lognormal"]
    """The family of the prior."""
    mu: _Centre
    """The natural logarithm of the prior's median, which is in the parameter's unit."""
    sigma: _Width
    """The standard deviation of the parameter's logarithm."""


class GammaMarginal(Request):
    """The gamma or inverse gamma prior of a positive parameter."""

    family: Literal["gamma", "inverse_gamma"]
    """The family of the prior."""
    shape: Shape
    """The larger, the more certain: the coefficient of variation is about 1/√shape."""
    scale: Scale
    """In the parameter's unit. A gamma has the mean shape × scale, an inverse gamma scale / (shape − 1)."""


Marginal = Annotated[NormalMarginal | LognormalMarginal | GammaMarginal, Field(discriminator="family")]


class IndependentPrior(Request):
    """For every model but `exponential` and the three composites."""

    parameters: Annotated[dict[Label, Marginal], Field(max_length=10)]
    """Name → its prior; those left out get the default. `median` (for a gamma, `mean`) may stand in for
    `scale` or `mu`, and `relative_tail_scale`, which is tail_scale / threshold, for `tail_scale`."""


def _prior_form(prior: object) -> str:
    if isinstance(prior, Request):
        prior = dict(prior)
    fields = prior.keys() if isinstance(prior, dict) else set()
    if fields & LognormalParetoPrior.model_fields.keys():
        return "lognormal_pareto"
    return "independent" if "parameters" in fields else "mixture"


# The discriminator keeps an error to the form that the user wrote.
ModelPrior = Annotated[
    Annotated[MixturePrior, Tag("mixture")]
    | Annotated[LognormalParetoPrior, Tag("lognormal_pareto")]
    | Annotated[IndependentPrior, Tag("independent")],
    Discriminator(_prior_form),
]


class DensityCurve(Result):
    """The marginal densities of one quantity, per unit of it, over the range of its posterior."""

    values: list[float]
    """Rising."""
    prior: list[float]
    """The prior density at each value."""
    posterior: list[float]
    """The posterior density at each value; smoothed where the posterior was sampled."""


class PosteriorPoints(Result):
    """Weighted sets of parameters that stand for the posterior. They define the posterior predictive."""

    weights: list[float]
    """They sum to 1, up to rounding, and are unequal: the tails have more points than their share."""
    parameters: dict[str, list[float]]
    """Name → its value at each point."""


class PosteriorSummary(Result):
    """What the losses and the prior say of a model's parameters, each in its own unit."""

    method: Literal["exact", "fixed_split", "importance_sampling"]
    """How it was computed. Only the last has a simulation error."""
    sd: dict[str, float | None]
    """Posterior standard deviations; null where the posterior's tail is too long for one."""
    medians: dict[str, float]
    """Posterior medians."""
    intervals: dict[str, Interval]
    """Equal-tailed credible intervals, with the request's `confidence`."""
    log_marginal_likelihood: float
    """ln of the density of the losses under the prior. It shifts with their unit, equally for all models."""
    log_marginal_likelihood_error: float | None
    """Its Monte Carlo standard error; null without sampling."""
    model_probability: float | None = None
    """The posterior probability of this entry, all being equally probable beforehand. Null for `gpd`."""
    component_weights: list[float]
    """The posterior weights of a mixture prior's components, in their order; a single 1 for other priors."""
    draws: int | None
    """How many weighted draws were made; null without sampling."""
    effective_draws: float | None
    """How many unweighted, independent draws they are worth: (Σw)² / Σw². Null without sampling."""
    threshold_range: Interval | None
    """The thresholds that the prior allows, in the unit of the losses; null unless one was estimated."""
    infinite_mean_probability: float
    """The posterior probability of a tail index of 1 or less. 0 may mean too small to measure."""
    predictive_tail_index: float | None
    """The posterior predictive has the moments of lower order, and no others; null where it has all."""
    prior_conflict_p_value: float
    """Small where the losses lie far from what the prior expects; below 0.01 it raises a warning."""
    curves: dict[str, DensityCurve]
    """For charts, one for each quantity in which the prior is stated."""
    points: PosteriorPoints
    """What later analyses read."""


class BayesFactor(Result):
    """How much better one entry predicted the losses than another."""

    model: str
    """The label of the entry with the higher marginal likelihood."""
    against: str
    """The label of the other."""
    bayes_factor: float | None
    """The ratio of their marginal likelihoods, at least 1. Null above 1.8e308."""
    log_bayes_factor: float
    """Its natural logarithm."""
    evidence: Evidence
    """Jeffreys' wording, which changes at factors of 3.16, 10, 31.6 and 100."""
