"""A weighted average of many members of one or more families, such as a posterior predictive."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import special
from scipy.optimize.elementwise import find_root

from services.numerics.arrays import Floats, Ints
from services.numerics.log_space import log_complement
from services.severity.distributions.base import TwoTailed, amounts, layer_bounds
from services.severity.distributions.tabulated import LOG_LARGEST, Tabulated
from services.severity.distributions.truncated import Truncated, recorded
from services.severity.families.family import Family

Law = Family | Truncated

# Longer lists than these are read from a table, whose relative error in S is about 1e-5.
_EXACT_AMOUNTS, _EXACT_LEVELS, _EXACT_LAYERS = 2000, 200, 16
# The table's error is absolute, so smaller probabilities of falling short are still computed in full.
_LOWER_TAIL = 0.005
_CELLS = 1 << 16


@dataclass(frozen=True)
class Mixture(TwoTailed):
    # Each has flat arrays for parameters. Its members follow those of the last in `weights`.
    families: tuple[Family, ...]
    # Positive, and their sum is 1.
    weights: Floats
    # The tail index of the law that the members stand for. No finite set of them can show it.
    index: float
    # Each member is truncated by itself.
    truncation: float = 0.0

    @property
    def tail_index(self) -> float:
        return self.index

    def each(self, figure: Callable[[Law], ArrayLike]) -> Floats:
        """A figure of every member, along the last axis."""
        return np.concatenate([figure(law) for law in self._laws], axis=-1)

    def members(self, positions: Ints) -> list[Law]:
        starts = np.cumsum([0, *(np.size(next(iter(family.values.values()))) for family in self.families)])
        members = []
        for position, owner in zip(positions, np.searchsorted(starts, positions, "right") - 1, strict=True):
            family, row = self.families[owner], position - starts[owner]
            values = {name: float(np.asarray(column)[row]) for name, column in family.values.items()}
            members.append(recorded(replace(family, **values), self.truncation))
        return members

    def log_survival(self, x: ArrayLike) -> Floats:
        x = amounts(x)
        return self._table.log_survival(x) if x.size > _EXACT_AMOUNTS else self._log_tail(x, upper=True)

    @np.errstate(divide="ignore")
    def log_cdf(self, x: ArrayLike) -> Floats:
        x = amounts(x)
        if x.size <= _EXACT_AMOUNTS:
            return self._log_tail(x, upper=False)
        logs = log_complement(self._table.log_survival(x))
        low = logs < math.log(_LOWER_TAIL)
        logs[low] = self._log_tail(x[low], upper=False)
        return logs

    @np.errstate(over="ignore")
    def layer_mean(self, lower: ArrayLike, upper: ArrayLike) -> Floats:
        low, high, below_zero = layer_bounds(lower, upper)
        endless = (high == math.inf) & (low < high) & (self.index <= 1)
        high = np.where(endless, low, high)
        if low.size > _EXACT_LAYERS:
            means = self._table.layer_mean(low, high)
        else:
            means = self.each(lambda law: law.layer_mean(low[..., None], high[..., None])) @ self.weights
        return np.where(endless, math.inf, means + below_zero)

    @cached_property
    def _laws(self) -> list[Law]:
        return [recorded(family, self.truncation) for family in self.families]

    @cached_property
    def _table(self) -> Tabulated:
        levels = special.expit(np.array([-30.0, -12, -6, -3, -1, 0, 1, 3, 6, 12]))
        quantiles = self.each(lambda law: law.quantile(levels[:, None]))
        landmarks = np.append(np.sort(quantiles)[:, self.weights.size // 2], quantiles.min())
        return Tabulated.of(lambda x: self._log_tail(x, upper=True), landmarks)

    @np.errstate(divide="ignore")
    def _log_tail(self, x: Floats, *, upper: bool) -> Floats:
        """ln P(X > x) or ln P(X ≤ x), from every member."""

        def average(column: Floats) -> Floats:
            logs = self.each(lambda law: law.log_survival(column) if upper else law.log_cdf(column))
            peak = np.maximum(logs.max(axis=1), -1e300)
            return np.asarray(peak + np.log(np.exp(logs - peak[:, None]) @ self.weights))

        batches = np.array_split(x.reshape(-1, 1), x.size * self.weights.size // _CELLS + 1)
        logs: Floats = np.concatenate([average(batch) for batch in batches])
        return np.minimum(logs, 0).reshape(x.shape)

    @np.errstate(divide="ignore")
    def _amount_between(self, below: Floats, above: Floats) -> Floats:
        upper = above < below
        found = np.empty(below.shape)
        if below.size > _EXACT_LEVELS:
            found = self._table.inverse_log_survival(np.where(upper, np.log(above), np.log1p(-below)))
        exact = (below.size <= _EXACT_LEVELS) | (below == 0) | (above == 0)
        for side, chances in ((True, above), (False, below)):
            if (rows := exact & (upper == side)).any():
                distinct, places = np.unique(chances[rows], return_inverse=True)
                found[rows] = self._solve(distinct, upper=side)[places]
        return found

    @np.errstate(divide="ignore", over="ignore")
    def _solve(self, chances: Floats, *, upper: bool) -> Floats:
        """The amounts with these probabilities on one side. They lie among the members' own."""
        column = chances[:, None]
        own = self.each(lambda law: law.inverse_survival(column) if upper else law.quantile(column))
        least, most = own.min(axis=1), own.max(axis=1)
        if upper and self.index < math.inf:
            most[chances == 0] = math.inf

        def excess(log_x: Floats, log_chance: Floats) -> Floats:
            gap = np.maximum(self._log_tail(np.exp(log_x), upper=upper), -1e4) - log_chance
            return np.asarray(-gap if upper else gap)

        targets = np.log(np.maximum(chances, math.ulp(0.0)))
        low, high = (np.clip(np.log(end), -745.0, LOG_LARGEST) for end in (least, most))
        reached = excess(low, targets) >= 0
        found: Floats = np.where(np.where(chances == 0, not upper, reached), least, most)
        rows = (chances > 0) & ~reached & (excess(high, targets) > 0)
        if rows.any():
            root = find_root(
                excess, (low[rows], high[rows]), args=(targets[rows],), tolerances={"xatol": 1e-13}
            )
            found[rows] = np.clip(np.exp(root.x), least[rows], most[rows])
        return found
