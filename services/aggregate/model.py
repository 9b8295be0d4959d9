"""A year of events, and what follows from it in closed form."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from services.aggregate.counts import Counts
from services.aggregate.payouts import Payout
from services.numerics.arrays import Floats
from services.severity.distributions.base import Distribution

_SECTIONS, _ROUNDS = 12, 9


@dataclass(frozen=True)
class YearModel:
    """One of the weighted `scenarios` holds for the whole year. Given it, losses are independent."""

    counts: Counts
    scenarios: Sequence[tuple[float, Distribution]]
    # A posterior can reach heavier tails than any of the scenarios that stand for it.
    tail_index: float
    _solved: dict[bytes, Floats] = field(default_factory=dict, init=False, compare=False)

    @classmethod
    def of(cls, counts: Counts, severity: Distribution) -> "YearModel":
        return cls(counts, [(1.0, severity)], float(severity.tail_index))

    def average(self, figure: Callable[[Distribution], float]) -> float:
        return sum(weight * figure(severity) for weight, severity in self.scenarios)

    def has_moment(self, payout: Payout, order: int) -> bool:
        return payout.most < math.inf or self.tail_index > order

    def mean(self, payout: Payout) -> float:
        return self.counts.mean * self.average(payout.mean) if self.has_moment(payout, 1) else math.inf

    @np.errstate(over="ignore")
    def variance(self, payout: Payout) -> float:
        if not self.has_moment(payout, 2):
            return math.inf
        weights, means = np.array([(weight, payout.mean(law)) for weight, law in self.scenarios]).T
        if np.isinf(means).any():
            return math.inf
        totals = self.counts.mean * means
        between = weights @ ((totals - weights @ totals) ** 2 + (totals / math.sqrt(self.counts.size)) ** 2)
        return self.counts.mean * self.average(payout.square) + float(between)

    def chance_above(self, losses: Floats | float) -> Floats:
        """That some event of the year exceeds each loss."""
        each = (weight * self.counts.chance_of_any(law.survival(losses)) for weight, law in self.scenarios)
        return np.asarray(np.minimum(sum(each), 1))

    def largest(self, chances: Floats) -> Floats:
        """The amount that the year's largest event exceeds with each chance."""
        if (key := chances.tobytes()) not in self._solved:
            self._solved[key] = self._solve_largest(chances)
        return self._solved[key].copy()

    def _solve_largest(self, chances: Floats) -> Floats:
        shares = self.counts.share_for(chances)
        each = np.array([law.inverse_survival(shares) for _, law in self.scenarios])
        if len(each) == 1:
            return np.where(shares < 1, each[0], 0.0)
        low, high = np.log(np.clip([each.min(axis=0), each.max(axis=0)], 1e-300, 1e305))
        for _ in range(_ROUNDS):
            width = (high - low) / _SECTIONS
            inner = low + width * np.arange(1, _SECTIONS)[:, None]
            low = low + width * (self.chance_above(np.exp(inner)) > chances).sum(axis=0)
            high = low + width
        return np.where(shares < 1, np.where(high < 700, np.exp(high), math.inf), 0.0)
