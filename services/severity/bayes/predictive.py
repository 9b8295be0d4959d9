"""The posterior predictive of a stored model, or of several averaged."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from schemas.posteriors import PosteriorSummary
from services.numerics.arrays import Floats
from services.severity.bayes.exact.result import Nodes, central_levels
from services.severity.bayes.points import thin
from services.severity.distributions.base import Distribution
from services.severity.distributions.mixture import Mixture
from services.severity.families import FAMILIES
from services.severity.families.gpd import Gpd

# A model less probable than this changes no level that floating point can tell from 1.
_NEGLIGIBLE = 1e-20


@dataclass(frozen=True)
class Predictive:
    distribution: Mixture
    # That the tail index is at most 1.
    infinite_mean_probability: float

    @property
    def tail_share(self) -> float:
        """The probability of the losses that it describes: less than 1 for a `gpd`."""
        family = self.distribution.families[0]
        if not isinstance(family, Gpd):
            return 1.0
        return 1 - float(np.sum(self.distribution.weights * (1 - family.tail_probability)))

    def scenarios(self, count: int, matched: Floats | None = None) -> list[tuple[float, Distribution]]:
        positions, weights = thin(self.distribution, count, self.tail_share, matched)
        return list(zip(weights.tolist(), self.distribution.members(positions), strict=True))

    def var_ranks(self, levels: Sequence[float], amounts: Floats) -> Floats:
        """At each level, the posterior probability that the VaR lies below the amount. Ties count half."""
        own, column = self._vars(levels), amounts[:, None]
        return np.asarray(np.where(own == column, 0.5, own < column) @ self.distribution.weights)

    def _vars(self, levels: Sequence[float]) -> Floats:
        return self.distribution.each(lambda law: law.quantile(np.array(levels)[:, None]))

    def var_intervals(
        self, levels: Sequence[float], probability: float
    ) -> list[tuple[float | None, float | None]]:
        """Equal-tailed credible intervals of the true VaR. An end beyond floating point is None."""
        nodes, ends = Nodes({}, self.distribution.weights), central_levels(probability)[::2]
        intervals = []
        for row in self._vars(levels):
            low, high = sorted(nodes.quantile(row, end) for end in ends)
            intervals.append((low if low < math.inf else None, high if high < math.inf else None))
        return intervals


def predictive(parts: Sequence[tuple[float, str, PosteriorSummary]], truncation: float) -> Predictive:
    """Each part is a probability, a model and its posterior. However improbable, it bounds the tail index."""
    families, weights = [], []
    for probability, model, posterior in parts:
        if probability > _NEGLIGIBLE:
            points = posterior.points
            families.append(
                FAMILIES[model](**{name: np.array(each) for name, each in points.parameters.items()})
            )
            weights.append(probability * np.array(points.weights) / math.fsum(points.weights))
    indices = (posterior.predictive_tail_index for _, _, posterior in parts)
    index = min((each for each in indices if each is not None), default=math.inf)
    joined = np.concatenate(weights)
    # A gpd was fitted to the recorded losses as they are.
    floor = 0.0 if isinstance(families[0], Gpd) else truncation
    return Predictive(
        Mixture(tuple(families), joined / joined.sum(), index, floor),
        min(math.fsum(share * posterior.infinite_mean_probability for share, _, posterior in parts), 1.0),
    )
