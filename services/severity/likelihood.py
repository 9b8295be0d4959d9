"""The likelihood of losses that may be truncated and censored, for any family."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from services.errors import InputError
from services.messages.catalogue import maximum_likelihood as messages
from services.numerics.arrays import Floats
from services.severity.distributions.parametric import ParametricDistribution
from services.severity.distributions.truncated import LEAST_LOG_SHARE
from services.severity.sample import Condensed, Sample

# Within e^±this of the median loss, amounts and their squares are floating-point numbers.
_MAX_LOG_RATIO = 300.0


@dataclass(frozen=True)
class Likelihood:
    """The product Π f(loss)^weight × S(censoring)^censored / S(truncation)ⁿ."""

    losses: Floats
    weights: Floats
    truncation: float = 0.0
    censoring: float = math.inf
    censored: float = 0.0

    @classmethod
    def of(cls, sample: Sample) -> Self:
        """Returns the exact likelihood of every loss, in the user's unit."""
        starts, counts = sample.ties
        weights = counts.astype(np.float64)
        return cls(sample.losses[starts], weights, sample.truncation, sample.censoring, sample.censored)

    @classmethod
    def condensed(cls, sample: Sample, nodes: Condensed | None = None) -> Self:
        """Returns the likelihood of the condensed sample, in the sample's own unit.

        Its cost does not grow with the number of losses.
        """
        check_loss_range(sample)
        nodes = nodes or sample.condensed
        truncation, censoring = sample.in_own_unit(sample.truncation), sample.in_own_unit(sample.censoring)
        return cls(np.exp(nodes.logs), nodes.weights, truncation, censoring, sample.censored)

    @property
    def n(self) -> float:
        return float(self.weights.sum()) + self.censored

    def up_to(self, threshold: float) -> Self:
        """Returns the likelihood for a body, in which losses above the threshold count as censored there."""
        body = self.losses <= threshold
        weights = self.weights[body]
        return type(self)(self.losses[body], weights, self.truncation, threshold, self.n - weights.sum())

    def above(self, threshold: float) -> Self:
        """Returns the likelihood for a tail: that of the losses above the threshold, truncated there."""
        tail = self.losses > threshold
        return type(self)(self.losses[tail], self.weights[tail], threshold, self.censoring, self.censored)

    @np.errstate(over="ignore", invalid="ignore")
    def nll(self, family: ParametricDistribution) -> Floats:
        """Returns the negative log-likelihood, which is infinite where the losses are impossible.

        Parameters of shape (..., 1) give a result of shape (...).
        """
        total = family.log_density(self.losses) @ self.weights
        if self.censored:
            total = total + self.censored * family.log_survival([self.censoring])[..., 0]
        if self.truncation:
            total = total - self.n * log_recorded_probability(family, self.truncation)[..., 0]
        return np.where(np.isfinite(total), -total, math.inf)


def log_recorded_probability(family: ParametricDistribution, truncation: float) -> Floats:
    """Returns ln S(truncation), or NaN where it is so low that rounding errors would dominate."""
    share = family.log_survival([truncation])
    return np.where(share > LEAST_LOG_SHARE, share, math.nan)


def check_loss_range(sample: Sample) -> None:
    """Refuses losses that lie too far from their median to be put in its unit."""
    if np.abs(sample.logs[[0, -1]]).max() > _MAX_LOG_RATIO:
        raise out_of_range_error(sample)


def out_of_range_error(sample: Sample) -> InputError:
    """Returns the error for losses whose likelihood lies beyond floating point."""
    return InputError(messages.LIKELIHOOD_OUT_OF_RANGE(smallest=sample.losses[0], largest=sample.losses[-1]))
