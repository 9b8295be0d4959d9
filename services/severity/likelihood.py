"""The likelihood of losses that may be truncated and censored, for any family."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from services.errors import InputError
from services.messages.formatting import amount
from services.numerics.arrays import Floats
from services.severity.distributions.truncated import LEAST_LOG_SHARE
from services.severity.families.family import Family
from services.severity.sample import Condensed, Sample

# Within e^±this of the median loss, amounts and their squares are floating-point numbers.
_LOG_REACH = 300.0


@dataclass(frozen=True)
class Likelihood:
    """Π f(loss)^weight × S(censoring)^censored / S(truncation)ⁿ."""

    losses: Floats
    weights: Floats
    truncation: float = 0.0
    censoring: float = math.inf
    censored: float = 0.0

    @classmethod
    def of(cls, sample: Sample) -> Self:
        """Of every loss, in the user's unit."""
        starts, counts = sample.ties
        weights = counts.astype(np.float64)
        return cls(sample.losses[starts], weights, sample.truncation, sample.censoring, sample.censored)

    @classmethod
    def condensed(cls, sample: Sample, nodes: Condensed | None = None) -> Self:
        """In the sample's own unit, and at a cost that does not grow with the number of losses."""
        check_reach(sample)
        nodes = nodes or sample.condensed
        truncation, censoring = sample.in_own_unit(sample.truncation), sample.in_own_unit(sample.censoring)
        return cls(np.exp(nodes.logs), nodes.weights, truncation, censoring, sample.censored)

    @property
    def n(self) -> float:
        return float(self.weights.sum()) + self.censored

    def up_to(self, threshold: float) -> Self:
        """What the losses say of a body: those above the threshold count as censored there."""
        body = self.losses <= threshold
        weights = self.weights[body]
        return type(self)(self.losses[body], weights, self.truncation, threshold, self.n - weights.sum())

    def above(self, threshold: float) -> Self:
        """What they say of a tail, given that they exceed the threshold."""
        tail = self.losses > threshold
        return type(self)(self.losses[tail], self.weights[tail], threshold, self.censoring, self.censored)

    @np.errstate(over="ignore", invalid="ignore")
    def nll(self, family: Family) -> Floats:
        """Parameters of shape (..., 1) give NLLs of shape (...). Infinite where the losses are impossible."""
        total = family.log_density(self.losses) @ self.weights
        if self.censored:
            total = total + self.censored * family.log_survival([self.censoring])[..., 0]
        if self.truncation:
            total = total - self.n * log_share(family, self.truncation)[..., 0]
        return np.where(np.isfinite(total), -total, math.inf)


def log_share(family: Family, truncation: float) -> Floats:
    """ln S(truncation); NaN where it is so low that rounding would pass for likelihood."""
    share = family.log_survival([truncation])
    return np.where(share > LEAST_LOG_SHARE, share, math.nan)


def check_reach(sample: Sample) -> None:
    if np.abs(sample.logs[[0, -1]]).max() > _LOG_REACH:
        raise out_of_range(sample)


def out_of_range(sample: Sample) -> InputError:
    return InputError(
        "out_of_range",
        f"The likelihood of losses from {amount(sample.losses[0])} to {amount(sample.losses[-1])} lies "
        "beyond the range of floating-point numbers. Look for errors among the extreme losses.",
    )
