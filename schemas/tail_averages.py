"""The posterior of the model `tail_average`."""

from typing import Literal

from .common import Interval, Result


class TailThreshold(Result):
    """One of the thresholds that a tail average was taken over."""

    threshold: float
    """In the unit of the losses."""
    exceedances: int
    """The number of losses above it, censored ones included."""
    weight: float
    """Its share of the average."""


class TailAverageDraws(Result):
    """Equally weighted draws of the posterior. Each list has one entry for each draw."""

    threshold: list[float]
    """A loss up to this amount is one of the recorded losses, each as likely as the next."""
    tail_probability: list[float]
    """The probability that a recorded loss exceeds the threshold."""
    kind: list[Literal["gpd", "weibull"]]
    """The distribution of the losses above the threshold."""
    shape: list[float]
    """The GPD's ξ, or the Weibull's shape."""
    scale: list[float]
    """The reciprocal of the hazard rate at the threshold, in the unit of the losses."""


class TailAveragePosterior(Result):
    """What the largest losses and the prior say of the tail."""

    intervals: dict[str, Interval]
    """Equal-tailed credible intervals of the model's `parameters`, with the request's `confidence`."""
    thresholds: list[TailThreshold]
    """In rising order."""
    weibull_probability: float
    """The posterior probability of a Weibull tail, which is lighter than any power law."""
    infinite_mean_probability: float
    """The share of the draws with a tail index of 1 or less."""
    data_xi: float
    """The mean of a GPD's ξ by the losses alone, under a flat prior."""
    data_xi_sd: float
    """Its standard deviation."""
    prior_conflict_p_value: float
    """Small where the losses lie far from what the prior expects; below 0.05 it raises a warning."""
    draws: TailAverageDraws
    """What later analyses read, with the losses themselves."""
