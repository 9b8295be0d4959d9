"""Figures of a year's total of payments, each from a grid that is chosen for it and checked.

An error is three times the change from doubling the step, which covers convergence as slow as the step's
square root, plus what the grid cannot resolve and what rounding and wrapping round may add.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from services.aggregate.discrete import Discrete
from services.aggregate.grid import Grid, grid_pair
from services.aggregate.model import YearModel
from services.aggregate.payouts import Payout
from services.numerics.arrays import Bools, Floats

_SAFETY = 3
_FIRST_CELLS, _MOST_CELLS = 2**10, 2**20
# Summed over the scenarios.
_MOST_WORK = 2**26
# The quantiles that share a grid, and the ends of a stretch that is integrated on one, differ by this factor.
_SPREAD, _STRETCH = 4, 32
# A law whose middle fifth spans less than this ratio is nearly an atom.
_NARROW = 1.01
_LEAST, _GREATEST = 1e-250, 1e280


@dataclass(frozen=True)
class Estimate:
    """Infinite where a figure diverges or overflows, and NaN where the method cannot reach it."""

    value: Floats
    error: Floats


@dataclass
class Compound:
    model: YearModel
    payout: Payout
    tolerance: float
    # The size of each grid used so far.
    cells: list[int] = field(default_factory=list)

    @cached_property
    def chance_of_loss(self) -> float:
        return float(self.model.chance_above(self.payout.start))

    @np.errstate(over="ignore")
    def tail(self, chances: Floats, tolerances: Floats, with_tvar: Bools) -> tuple[Estimate, Estimate]:
        """The VaR that is exceeded with each chance, and the TVaR where it is asked for."""
        var, tvar = (Estimate(np.zeros(chances.size), np.zeros(chances.size)) for _ in range(2))
        reach = np.where(chances < self.chance_of_loss, self._guess(chances), 0.0)
        var.value[reach > _GREATEST] = tvar.value[reach > _GREATEST] = math.inf
        if (idle := with_tvar & (reach < _LEAST)).any():
            tvar.value[idle] = self.model.mean(self.payout) / chances[idle]
        pending = (reach >= _LEAST) & (reach <= _GREATEST)
        spread = self._spread(chances)
        steps = tolerances * reach / 2 / spread
        while pending.any():
            top = reach[pending].max()
            rows = np.flatnonzero(pending & (reach >= top / _SPREAD))
            finest = top / self._most_cells
            fine, coarse = self._grids(max(steps[rows].min(), finest), top, chances[rows].min())
            found, means = self._read(fine, coarse, chances[rows], spread[rows], bool(with_tvar[rows].any()))
            var.value[rows], var.error[rows] = found.value, found.error
            tvar.value[rows], tvar.error[rows] = means.value, means.error

            short = chances[rows] < max(fine.survival[-2], coarse.survival[-2])
            excess = found.error / (tolerances[rows] * np.maximum(found.value, fine.step))
            tvar_excess = means.error / (tolerances[rows] * np.maximum(means.value, fine.step))
            excess = np.where(with_tvar[rows], np.maximum(excess, tvar_excess), excess)
            reach[rows] = np.where(short, 2 * top, np.minimum(1.05 * (found.value + found.error), top))
            stuck = ~short & (fine.step <= finest) & (reach[rows] > top / 2) | (reach[rows] < _LEAST)
            finer = np.minimum(
                fine.step / np.clip(excess, 2, 8), tolerances[rows] * reach[rows] / 2 / spread[rows]
            )
            steps[rows] = np.where(short, 2 * steps[rows], finer)
            pending[rows] = (short | (excess > 1)) & ~stuck & (reach[rows] <= _GREATEST)
            var.value[rows[short]] = tvar.value[rows[short]] = math.inf
        return var, tvar

    def chance(self, amount: float, *, inclusive: bool = False) -> tuple[float, float]:
        """That the total exceeds an amount, or reaches it; and the error."""
        if not amount or not self.chance_of_loss:
            return self.chance_of_loss, 0.0
        for fine, coarse in self._ever_finer(amount):
            value, doubt = fine.chance(amount, inclusive=inclusive)
            error = _SAFETY * abs(value - coarse.chance(amount, inclusive=inclusive)[0]) + doubt
            if error <= self.tolerance * value + 10 * fine.noise[-1]:
                break
        return min(float(value), self.chance_of_loss), float(error + fine.noise[-1])

    @np.errstate(over="ignore")
    def layer(self, low: float, high: float) -> Estimate:
        """The first two moments of the part of the total between two amounts."""
        moments, errors = np.zeros(2), np.zeros(2)
        if not self.chance_of_loss or low >= high:
            return Estimate(moments, errors)
        typical = float(self._guess(np.array([self.chance_of_loss / 2]))[0])
        start, end = low, min(high, max(2 * low, min(4 * typical, _GREATEST), _LEAST))
        while True:
            for fine, coarse in self._ever_finer(end):
                part = fine.integrals(fine.survival, start, end, low)
                noise = fine.integrals(np.minimum(fine.noise, 1e3 * fine.survival), start, end, low)
                check = coarse.integrals(coarse.survival, start, end, low)
                change = _SAFETY * np.abs(np.minimum(part, 1e300) - np.minimum(check, 1e300))
                # An atom near either bound may be rounded across it on both grids alike.
                bounds = [x for x in (low, high) if max(start, fine.step) <= x <= end]
                change[0] += sum(fine.step * fine.chance(x, inclusive=False)[1] for x in bounds)
                if start < fine.step:
                    change[0] += start * (self.chance_of_loss - min(fine.survival[0], self.chance_of_loss))
                if (change <= self.tolerance / 8 * (moments + part) + 10 * noise).all():
                    break
            moments, errors = moments + part, errors + change + noise
            if end >= high:
                return Estimate(moments, errors)
            last = int(end / fine.step) - 1
            if abs(fine.survival[last] - fine.single[last]) <= 1e-6 * fine.single[last] or end >= _GREATEST:
                return Estimate(moments + self._single_payments(low, end, high), errors)
            start, end = end, min(high, end * _STRETCH)

    def _single_payments(self, origin: float, low: float, high: float) -> Floats:
        """Far out, the total is large only through one large payment, whose moments are exact."""
        rest, model = self.payout.between(low, high), self.model
        mean = model.mean(rest)
        square = model.counts.mean * model.average(rest.square) if model.has_moment(rest, 2) else math.inf
        return np.array([mean, square + 2 * (low - origin) * mean])

    def _read(
        self, fine: Grid, coarse: Grid, chances: Floats, spread: Floats, with_tvar: bool
    ) -> tuple[Estimate, Estimate]:
        var = fine.quantiles(chances)
        node = (var / fine.step).astype(np.int64)
        noise = fine.noise[node]
        blur = fine.quantiles(chances - noise) - fine.quantiles(chances + noise)
        found = Estimate(var, _SAFETY * np.abs(var - coarse.quantiles(chances)) + spread * fine.step + blur)
        end = fine.step * fine.survival.size
        beyond = self.model.mean(self.payout.between(end, math.inf)) if with_tvar else math.inf
        tvar = np.maximum(fine.tail_means(chances, beyond), var)
        if np.isinf(tvar).any():
            return found, Estimate(tvar, np.zeros(var.size))
        rounding = fine.noise.cumsum()[node] * fine.step / chances
        change = np.abs(tvar - coarse.tail_means(chances, beyond))
        return found, Estimate(tvar, _SAFETY * change + fine.step + rounding)

    def _guess(self, chances: Floats) -> Floats:
        """Usually a little above the quantile: the largest payment, and a high count of smaller ones."""
        largest = self.payout(np.minimum(self.model.largest(chances), 1e300))
        _, severity = max(self.model.scenarios, key=lambda scenario: scenario[0])
        reaching = float(severity.survival(self.payout.start))
        if not reaching:
            return 2 * largest
        others = self.model.counts.scaled(reaching).busy(chances)
        # The mean of a smaller payment, roughly: only the grid's first size depends on it.
        shares = np.append(np.geomspace(1, 1e-16, 160), 0.0)
        sizes = self.payout(np.minimum(severity.inverse_survival(reaching * 0.9 * shares[:-1]), 1e300))
        return np.asarray(1.1 * largest + others * (np.minimum(sizes, largest[:, None]) @ -np.diff(shares)))

    def _spread(self, chances: Floats) -> Floats:
        """By how many steps rounding may move a total unseen.

        Where the total has atoms, two grids can agree by chance. Each payment moves by less than a step and
        by 0 on average, so the sum of n seldom moves by more than 2√n steps.
        """
        severity = self.model.scenarios[0][1]
        low, high = severity.inverse_survival(np.array([0.6, 0.4]))
        if not isinstance(severity, Discrete) and high > _NARROW * low:
            return np.ones(chances.size)
        paying = self.model.counts.scaled(float(severity.survival(self.payout.start)))
        return 2 * np.sqrt(1 + paying.busy(chances))

    def _ever_finer(self, reach: float) -> Iterator[tuple[Grid, Grid]]:
        cells = _FIRST_CELLS
        while cells <= self._most_cells:
            yield self._grids(reach / cells, reach)
            cells *= 4

    @property
    def _most_cells(self) -> int:
        return min(_MOST_CELLS, _MOST_WORK // len(self.model.scenarios))

    def _grids(self, step: float, reach: float, rarest: float = 1e-4) -> tuple[Grid, Grid]:
        """The step is shortened so that, where it can be done, the payment's atoms fall on nodes."""
        if unit := next((unit for unit in self._units if step <= unit / 2), None):
            step = math.ldexp(unit, math.floor(math.log2(step) - math.log2(unit)))
        pair = grid_pair(self.model, self.payout, step, reach, rarest)
        self.cells.append(pair[0].survival.size)
        return pair

    @cached_property
    def _units(self) -> list[float]:
        """An amount that divides every atom, and the first that a flat stretch of the payout makes."""
        flats = np.array([band.high for band in self.payout.bands if band.high < math.inf])
        atoms = self.payout(flats)
        units = [self.payout.most if self.payout.most < math.inf else 0.0, *atoms[:1]]
        if isinstance(severity := self.model.scenarios[0][1], Discrete):
            atoms = np.append(atoms, self.payout(severity.losses))
        return [float(unit) for unit in (_common_unit(atoms), *units) if unit]


def _common_unit(amounts: Floats) -> float:
    """The greatest common divisor of amounts with up to 9 significant digits; else 0."""
    if not amounts.size or amounts.max() < _LEAST:
        return 0.0
    scale = 10.0 ** (math.ceil(math.log10(amounts.max())) - 9)
    whole = np.round(amounts / scale)
    if np.abs(amounts / scale - whole).max() > 1e-4:
        return 0.0
    return float(np.gcd.reduce(whole.astype(np.int64)) * scale)
