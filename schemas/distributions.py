"""The distribution families by name, and a distribution given by its parameters."""

from typing import Annotated, Literal

from pydantic import Field

from .common import Label, NonNegative, Request

ModelName = Literal[
    "exponential",
    "gamma",
    "weibull",
    "lognormal",
    "inverse_gamma",
    "lomax",
    "burr",
    "log_logistic",
    "exponential_pareto",
    "inverse_gamma_pareto",
    "lognormal_pareto",
    "gamma_gpd",
    "weibull_gpd",
    "lognormal_gpd",
    "gpd",
]


class GivenDistribution(Request):
    """A family and the value of each of its parameters."""

    model: ModelName
    """The family."""
    parameters: Annotated[dict[Label, float], Field(max_length=20)]
    """Name → value, as a fit reports them. `scale`, `theta`, `threshold` and `tail_scale` are in the losses'
    currency unit, `rate` is per that unit and `mu` is its natural logarithm; the others have no unit."""
    truncation: NonNegative | None = None
    """A reporting threshold, in the currency unit: the loss is then one that is known to reach it."""
