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
from services.severity.distributions.base import Distribution, Parametrised, TwoTailed, amounts, layer_bounds
from services.severity.distributions.capped import Capped
from services.severity.distributions.parametric import ParametricDistribution
from services.severity.distributions.tabulated import LOG_LARGEST, Tabulated
from services.severity.distributions.truncated import Truncated, recorded_distribution

# Longer lists than these are read from a table, whose relative error in S is about 1e-5. A table cannot
# follow jumps, so a mixture with atoms has none.
_EXACT_AMOUNTS, _EXACT_LEVELS, _EXACT_LAYERS = 2000, 200, 16
# The table's error is absolute, so values of the CDF below this are still computed in full.
_LOWER_TAIL = 0.005
_CELLS = 1 << 16  # The most pairs of an amount and a member that are evaluated at once.
# The root search for a quantile stops within this of it, in logarithms.
_ROOT_TOLERANCE = 1e-13


@dataclass(frozen=True)
class Mixture(TwoTailed):
    """A finite mixture, whose members differ in their parameters."""

    # Each has flat arrays for parameters, with one entry for each member. `weights` lists them in this order.
    families: tuple[Parametrised, ...]
    # Positive, and their sum is 1.
    weights: Floats
    # The tail index of the distribution that the members approximate. No finite set of them can show it.
    index: float
    # Each member is truncated by itself, if it is of a parametric family.
    truncation: float = 0.0
    # Each member is capped here.
    limit: float = math.inf

    @property
    def tail_index(self) -> float:
        return self.index if self.limit == math.inf else math.inf

    @cached_property
    def atoms(self) -> Floats:
        return np.unique(np.concatenate([self._member(family).atoms for family in self.families]))

    def each(self, figure: Callable[[Distribution], ArrayLike]) -> Floats:
        """Returns `figure` for every member, along the last axis."""
        return np.concatenate([figure(member) for member in self._member_families], axis=-1)

    def members(self, positions: Ints) -> list[Distribution]:
        """Returns the members at these positions, each as a distribution of its own."""
        starts = np.cumsum([0, *(np.size(next(iter(family.values.values()))) for family in self.families)])
        members = []
        for position, owner in zip(positions, np.searchsorted(starts, positions, "right") - 1, strict=True):
            family, row = self.families[owner], position - starts[owner]
            values = {name: float(np.asarray(column)[row]) for name, column in family.values.items()}
            members.append(self._member(replace(family, **values)))
        return members

    def log_survival(self, x: ArrayLike) -> Floats:
        x = amounts(x)
        if x.size <= _EXACT_AMOUNTS or self.atoms.size:
            return self._log_tail(x, upper=True)
        return self._table.log_survival(x)

    @np.errstate(divide="ignore")
    def log_cdf(self, x: ArrayLike) -> Floats:
        x = amounts(x)
        if x.size <= _EXACT_AMOUNTS or self.atoms.size:
            return self._log_tail(x, upper=False)
        logs = log_complement(self._table.log_survival(x))
        low = logs < math.log(_LOWER_TAIL)
        logs[low] = self._log_tail(x[low], upper=False)
        return logs

    @np.errstate(over="ignore")
    def layer_mean(self, lower: ArrayLike, upper: ArrayLike) -> Floats:
        low, high, below_zero = layer_bounds(lower, upper)
        infinite = (high == math.inf) & (low < high) & (self.tail_index <= 1)
        high = np.where(infinite, low, high)
        if low.size > _EXACT_LAYERS and not self.atoms.size:
            means = self._table.layer_mean(low, high)
        else:
            means = (
                self.each(lambda member: member.layer_mean(low[..., None], high[..., None])) @ self.weights
            )
        return np.where(infinite, math.inf, means + below_zero)

    def _recorded(self, family: Parametrised) -> Parametrised | Truncated:
        if isinstance(family, ParametricDistribution):
            return recorded_distribution(family, self.truncation)
        return family

    def _member(self, family: Parametrised) -> Distribution:
        recorded = self._recorded(family)
        return recorded if self.limit == math.inf else Capped(recorded, self.limit)

    @cached_property
    def _recorded_families(self) -> list[Parametrised | Truncated]:
        return [self._recorded(family) for family in self.families]

    @cached_property
    def _member_families(self) -> list[Distribution]:
        return [self._member(family) for family in self.families]

    @cached_property
    def _table(self) -> Tabulated:
        """Returns an interpolation table, whose first knots are the members' median quantiles."""
        levels = special.expit(np.array([-30.0, -12, -6, -3, -1, 0, 1, 3, 6, 12]))
        quantiles = self.each(lambda member: member.quantile(levels[:, None]))
        initial_knots = np.append(np.sort(quantiles)[:, self.weights.size // 2], quantiles.min())
        return Tabulated.of(lambda x: self._log_tail(x, upper=True), initial_knots)

    @np.errstate(divide="ignore")
    def _log_tail(self, x: Floats, *, upper: bool) -> Floats:
        """Returns ln P(X > x) if `upper`, and otherwise ln P(X ≤ x), summed over every member."""

        def average(column: Floats) -> Floats:
            tails = [
                family.log_survival(column) if upper else family.log_cdf(column)
                for family in self._recorded_families
            ]
            logs = np.concatenate(tails, axis=-1)
            peak = np.maximum(logs.max(axis=1), -1e300)
            return np.asarray(peak + np.log(np.exp(logs - peak[:, None]) @ self.weights))

        batches = np.array_split(x.reshape(-1, 1), x.size * self.weights.size // _CELLS + 1)
        logs: Floats = np.concatenate([average(batch) for batch in batches])
        return np.where(x < self.limit, np.minimum(logs, 0).reshape(x.shape), -math.inf if upper else 0.0)

    @np.errstate(divide="ignore")
    def _amount_between(self, below: Floats, above: Floats) -> Floats:
        upper = above < below
        found = np.empty(below.shape)
        tabulated = below.size > _EXACT_LEVELS and not self.atoms.size
        if tabulated:
            found = self._table.inverse_log_survival(np.where(upper, np.log(above), np.log1p(-below)))
        exact = (not tabulated) | (below == 0) | (above == 0)
        for side, probabilities in ((True, above), (False, below)):
            if (rows := exact & (upper == side)).any():
                distinct, places = np.unique(probabilities[rows], return_inverse=True)
                found[rows] = self._solve(distinct, upper=side)[places]
        return found

    @np.errstate(divide="ignore", over="ignore")
    def _solve(self, probabilities: Floats, *, upper: bool) -> Floats:
        """Returns the amounts with these upper or lower tail probabilities.

        Each lies between the members' own quantiles, which bracket the root search.
        """
        column = probabilities[:, None]
        own = self.each(lambda member: member.inverse_survival(column) if upper else member.quantile(column))
        least, most = own.min(axis=1), own.max(axis=1)
        if upper and self.tail_index < math.inf:
            most[probabilities == 0] = math.inf

        def excess(log_x: Floats, log_probability: Floats) -> Floats:
            gap = np.maximum(self._log_tail(np.exp(log_x), upper=upper), -1e4) - log_probability
            return np.asarray(-gap if upper else gap)

        targets = np.log(np.maximum(probabilities, math.ulp(0.0)))
        # e^−745 is the smallest positive floating-point number.
        low, high = (np.clip(np.log(end), -745.0, LOG_LARGEST) for end in (least, most))
        reached = excess(low, targets) >= 0
        found: Floats = np.where(np.where(probabilities == 0, not upper, reached), least, most)
        rows = (probabilities > 0) & ~reached & (excess(high, targets) > 0)
        if rows.any():
            root = find_root(
                excess, (low[rows], high[rows]), args=(targets[rows],), tolerances={"xatol": _ROOT_TOLERANCE}
            )
            found[rows] = np.clip(self._onto_atoms(np.exp(root.x)), least[rows], most[rows])
        return found

    def _onto_atoms(self, roots: Floats) -> Floats:
        """Returns the roots, with the atom itself in place of each that the search left just beside one."""
        if not self.atoms.size:
            return roots
        # The factor allows for the search's relative tolerance too, which counts at extreme amounts.
        near = 20 * _ROOT_TOLERANCE
        atoms = self.atoms[np.minimum(np.searchsorted(self.atoms, roots * (1 - near)), self.atoms.size - 1)]
        return np.where(np.isclose(atoms, roots, rtol=near, atol=0), atoms, roots)
