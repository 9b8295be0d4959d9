"""What a family needs in order to serve as the body below a GPD tail.

A threshold search fits the body thousands of times. So a body's likelihood is written in running sums over
the ordered losses, and costs the same however many losses it holds.
"""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from services.numerics.arrays import Floats, Ints, Value
from services.severity.families.coordinates import Coordinates
from services.severity.families.family import Family

# Takes the positions of some thresholds, and the parameters as arrays of shape (thresholds, points). Returns
# a central log-loss and a penalty: the mean log-density of the log-losses is that at the centre, less the
# penalty for their spread about it.
CentreAndPenalty = Callable[[Ints, dict[str, Value]], tuple[Floats, Floats]]

_MAX_EXPONENT = 600.0


@dataclass(frozen=True)
class RunningMeans:
    """Means over the weighted log-losses up to each of several rising thresholds."""

    logs: Floats
    weights: Floats
    # The position of the last loss at or below each threshold.
    last: Ints

    @cached_property
    def counts(self) -> Floats:
        """Returns the number of losses up to each threshold."""
        return np.cumsum(self.weights)[self.last]

    @cached_property
    def mean_log(self) -> Floats:
        return self.mean(self.logs)

    def mean(self, values: Floats) -> Floats:
        """Returns the mean of one value for each loss, as a column with a row for each threshold."""
        return np.asarray((np.cumsum(self.weights * values)[self.last] / self.counts)[:, None])

    def log_power_means(self, powers: Floats) -> Floats:
        """Returns ln(mean of xᵖ) / p, with a row for each power p and a column for each threshold."""
        exponents = powers[:, None] * self.logs + np.log(self.weights)
        # Adding in logarithms is slow, so it is kept for the powers that would leave floating point.
        extreme = np.abs(exponents).max(axis=1) > _MAX_EXPONENT
        sums = np.empty((powers.size, self.last.size))
        sums[extreme] = np.logaddexp.accumulate(exponents[extreme], axis=1)[:, self.last]
        sums[~extreme] = np.log(np.cumsum(np.exp(exponents[~extreme]), axis=1)[:, self.last])
        return np.asarray((sums - np.log(self.counts)) / powers[:, None])


@dataclass(frozen=True)
class BodyStatistics:
    """The statistics of the losses x up to a threshold u, with one entry for each draw of a posterior."""

    # The number of all the losses, and of those up to u.
    n: int
    count: Ints
    log_threshold: Floats
    # The means of ln x, of its square and of x − 1.
    mean_log: Floats
    mean_square_log: Floats
    mean_less_one: Floats
    # Takes a power p for each draw, and returns Σ min(x / u, 1)ᵖ over all the losses.
    power_sums: Callable[[Floats], Floats]


@dataclass(frozen=True, kw_only=True)
class BodyFamily(Family):
    """A family with one shape that can be spliced to a GPD tail. No other family needs these methods."""

    @classmethod
    @abstractmethod
    def centre_and_penalty(cls, means: RunningMeans, space: Coordinates[Self]) -> CentreAndPenalty:
        """Returns the function that gives a threshold search the body's mean log-density."""

    @abstractmethod
    def body_log_likelihood(self, body: BodyStatistics) -> Floats:
        """Returns the log-likelihood at each draw, with the losses above its threshold censored there."""

    def _with_censored_tail(self, body: BodyStatistics, mean_log_density: Floats) -> Floats:
        """Returns `body_log_likelihood`, given the mean log-density of the losses up to the threshold."""
        log_survival = self.log_survival(np.exp(body.log_threshold))
        return body.count * mean_log_density + (body.n - body.count) * log_survival
