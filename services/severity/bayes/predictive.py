"""The posterior predictive distribution of a stored model, or of an average of several."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from schemas.posteriors import PosteriorSummary
from services.numerics.arrays import Floats
from services.severity.bayes.points import thin_mixture
from services.severity.bayes.result import PosteriorNodes, central_levels
from services.severity.distributions.base import Distribution
from services.severity.distributions.mixture import Mixture
from services.severity.families import FAMILIES
from services.severity.families.gpd import Gpd

# A model less probable than this changes no level that floating point can tell from 1.
_NEGLIGIBLE_PROBABILITY = 1e-20


@dataclass(frozen=True)
class Predictive:
    """A posterior predictive: a mixture with one member for each stored point of the posterior."""

    distribution: Mixture
    # The posterior probability that the tail index is at most 1.
    infinite_mean_probability: float

    @property
    def tail_share(self) -> float:
        """Returns the probability of the losses that it describes, which is less than 1 for a `gpd`."""
        family = self.distribution.families[0]
        if not isinstance(family, Gpd):
            return 1.0
        return 1 - float(np.sum(self.distribution.weights * (1 - family.tail_probability)))

    def scenarios(self, count: int, matched: Floats | None = None) -> list[tuple[float, Distribution]]:
        """Returns at most `count` members with their probabilities, which together represent the whole.

        Each row of `matched` is a figure of every member, whose mean the scenarios are to keep.
        """
        positions, weights = thin_mixture(self.distribution, count, self.tail_share, matched)
        return list(zip(weights.tolist(), self.distribution.members(positions), strict=True))

    def var_ranks(self, levels: Sequence[float], amounts: Floats) -> Floats:
        """Returns, for each level, the posterior probability of a VaR below the amount. Ties count half."""
        member_vars, column = self._member_vars(levels), amounts[:, None]
        return np.asarray(
            np.where(member_vars == column, 0.5, member_vars < column) @ self.distribution.weights
        )

    def _member_vars(self, levels: Sequence[float]) -> Floats:
        """Returns the VaRs, with a row for each level and a column for each member."""
        return self.distribution.each(lambda member: member.quantile(np.array(levels)[:, None]))

    def var_intervals(
        self, levels: Sequence[float], probability: float
    ) -> list[tuple[float | None, float | None]]:
        """Returns the equal-tailed credible interval of each VaR. An end beyond floating point is None."""
        nodes, ends = PosteriorNodes({}, self.distribution.weights), central_levels(probability)[::2]
        intervals = []
        for row in self._member_vars(levels):
            low, high = sorted(nodes.quantile(row, end) for end in ends)
            intervals.append((low if low < math.inf else None, high if high < math.inf else None))
        return intervals


def posterior_predictive(
    parts: Sequence[tuple[float, str, PosteriorSummary]], truncation: float
) -> Predictive:
    """Returns the predictive distribution of a recorded loss, averaged over the parts.

    Each part is a probability, a model's name and its posterior. Every part bounds the tail index, however
    improbable it is.
    """
    families, weights = [], []
    for probability, model, posterior in parts:
        if probability > _NEGLIGIBLE_PROBABILITY:
            points = posterior.points
            families.append(
                FAMILIES[model](**{name: np.array(each) for name, each in points.parameters.items()})
            )
            weights.append(probability * np.array(points.weights) / math.fsum(points.weights))
    indices = (posterior.predictive_tail_index for _, _, posterior in parts)
    index = min((each for each in indices if each is not None), default=math.inf)
    joined = np.concatenate(weights)
    # A gpd was fitted to the recorded losses as they are.
    member_truncation = 0.0 if isinstance(families[0], Gpd) else truncation
    return Predictive(
        Mixture(tuple(families), joined / joined.sum(), index, member_truncation),
        min(math.fsum(share * posterior.infinite_mean_probability for share, _, posterior in parts), 1.0),
    )
