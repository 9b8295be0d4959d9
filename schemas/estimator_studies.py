"""Simulation studies of maximum likelihood against Bayes estimators."""

from typing import Annotated, Literal, Self

from pydantic import ConfigDict, Field, model_validator

from .common import DEFAULT_SEED, WHOLE, Label, Level, Request, Result, Seed
from .priors import ExactModel, MixturePrior, PosteriorKind, Prior

ML_LABEL = "ml"
MAX_STUDIED_COMPONENTS = 10
MAX_POSTERIORS = 200_000
MAX_TWO_PARAMETER_POSTERIORS = 10_000
MAX_LOSSES = 200_000_000


class StudiedPrior(Request):
    """A Bayes estimator to study."""

    label: Label | None = None
    """Names it in the result. Default: `prior 1`, `prior 2` and so on, by position."""
    prior: Prior | None = None
    """As in a fit, with at most 10 components. Default: the prior that a fit would give each sample."""
    posterior: PosteriorKind = "exact"
    """`fixed_split` is the papers' estimator for the composites."""

    @model_validator(mode="after")
    def _few_components(self) -> Self:
        if isinstance(self.prior, MixturePrior) and len(self.prior.components) > MAX_STUDIED_COMPONENTS:
            raise ValueError(f"a prior in a study may have at most {MAX_STUDIED_COMPONENTS} components")
        return self


class EstimatorStudyRequest(Request):
    """Simulate samples from known parameters, and measure how well each estimator recovers them."""

    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {
                    "model": "inverse_gamma_pareto",
                    "parameters": {"theta": 5},
                    "sample_sizes": [30, 100],
                    "priors": [
                        {"label": "single", "prior": {"components": [{"shape": 2, "scale": 2.5}]}},
                        {
                            "label": "mixture",
                            "prior": {
                                "components": [
                                    {"weight": 0.5, "shape": 2, "scale": 2.41379},
                                    {"weight": 0.5, "shape": 2.5, "scale": 2.06897},
                                ]
                            },
                        },
                    ],
                    "replications": 100,
                }
            ]
        }
    )

    model: ExactModel
    """The model that is simulated and fitted."""
    parameters: Annotated[dict[Label, float], Field(max_length=20)]
    """Name → true value. `theta` is in any currency unit and `rate` per that unit; `beta` has no unit."""
    sample_sizes: Annotated[
        list[Annotated[int, Field(ge=5, le=100_000), WHOLE]], Field(min_length=1, max_length=20)
    ]
    """The numbers of losses in a sample."""
    priors: Annotated[list[StudiedPrior], Field(max_length=10)] = [StudiedPrior()]  # noqa: RUF012
    """The Bayes estimators. Maximum likelihood is always studied beside them, on the same samples."""
    replications: Annotated[int, Field(ge=10, le=100_000), WHOLE] = 1000
    """Samples of each size."""
    estimate: Literal["mean", "median"] = "mean"
    """Which figure of a posterior is the Bayes estimate."""
    confidence: Level = 0.95
    """Of the intervals whose coverage is measured."""
    seed: Seed = DEFAULT_SEED
    """The same seed gives the same samples of a size, whatever the other sizes and the priors."""

    @property
    def labels(self) -> list[str]:
        """Returns the labels of all the estimators, that of maximum likelihood first."""
        return [ML_LABEL, *(each.label or f"prior {i}" for i, each in enumerate(self.priors, start=1))]

    @property
    def posterior_count(self) -> int:
        return self.replications * len(self.sample_sizes) * len(self.priors)

    @property
    def loss_count(self) -> int:
        """Returns the number of simulated losses, each counted once for every estimator."""
        return self.replications * sum(self.sample_sizes) * len(self.labels)

    @model_validator(mode="after")
    def _sizes_and_labels_differ(self) -> Self:
        if len(set(self.sample_sizes)) < len(self.sample_sizes):
            raise ValueError("sample_sizes holds a size twice; remove one")
        if len(set(self.labels)) < len(self.labels):
            raise ValueError(f'the labels in priors must differ from each other and from "{ML_LABEL}"')
        return self

    @model_validator(mode="after")
    def _within_work_limits(self) -> Self:
        max_posteriors = MAX_TWO_PARAMETER_POSTERIORS if self.model == "lognormal_pareto" else MAX_POSTERIORS
        for what, count, limit in (
            (
                "replications × the number of sample_sizes × the number of priors",
                self.posterior_count,
                max_posteriors,
            ),
            (
                "replications × the sum of sample_sizes × the number of estimators",
                self.loss_count,
                MAX_LOSSES,
            ),
        ):
            if count > limit:
                raise ValueError(
                    f"{what} is {count:,}, and the limit for {self.model} is {limit:,}; lower replications, "
                    "or split the study"
                )
        return self


class SimulatedFigure(Result):
    """A figure that more replications would sharpen."""

    value: float
    """Over the replications that gave an estimate."""
    monte_carlo_error: float
    """Its standard error."""


class EstimatorAccuracy(Result):
    """How well one parameter was recovered. All but `coverage` are in the parameter's unit."""

    mean: SimulatedFigure
    """Of the estimates."""
    bias: SimulatedFigure
    """Their mean less the true value."""
    rmse: SimulatedFigure
    """The root of their mean squared error."""
    coverage: SimulatedFigure
    """The share of the intervals that held the true value."""
    interval_width: SimulatedFigure
    """The intervals' mean width."""


class StudiedEstimator(Result):
    """One estimator at one sample size."""

    sample_size: int
    """Losses in each sample."""
    label: str
    """`ml`, or that of an entry of `priors`."""
    kind: Literal["ml", "default_prior", "single_prior", "mixture_prior"]
    """What sort of estimator it is."""
    posterior: PosteriorKind | None
    """Null for maximum likelihood."""
    estimates: int
    """Replications that gave an estimate."""
    failures: dict[str, int]
    """Cause → the replications that gave none."""
    several_solutions: int
    """Replications in which the fixed-split search had several solutions, and took the first."""
    parameters: dict[str, EstimatorAccuracy] | None
    """By name. Null with fewer than two estimates."""


class EstimatorComparison(Result):
    """Two estimators on the samples for which both gave an estimate."""

    sample_size: int
    """Losses in each sample."""
    parameter: str
    """Its name."""
    label: str
    """The later of the two estimators."""
    against: str
    """The earlier."""
    rmse_difference: SimulatedFigure
    """The RMSE of `label` less that of `against`, in the parameter's unit; negative favours `label`. Its
    error allows for the shared samples, and is often far below that of either RMSE."""


class EstimatorStudyResult(Result):
    """The accuracy of each estimator at each sample size."""

    model: ExactModel
    """As requested."""
    parameters: dict[str, float]
    """The true values."""
    replications: int
    """Samples of each size."""
    estimators: list[StudiedEstimator]
    """By sample size, and within it maximum likelihood and then the priors in order."""
    comparisons: list[EstimatorComparison]
    """Every pair of estimators, at each sample size and for each parameter."""
