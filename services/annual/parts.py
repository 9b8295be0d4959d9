"""The gross loss, a layer's or the net, behind one interface whatever method computes it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, Protocol

import numpy as np

from services.aggregate.compound import Compound, Estimate
from services.aggregate.discrete import Discrete
from services.aggregate.model import YearModel
from services.aggregate.payouts import Payout, Terms
from services.numerics.arrays import Bools, Floats

Method = Literal["fft", "simulation", "periods"]
# With 16 batches, this many standard errors cover 99%.
_ERRORS = 3
_ROUGH = 4e-3
# A simulated quantile needs the equal of this many equally weighted years at or beyond it.
_LEAST_TAIL_YEARS = 30


@dataclass(frozen=True)
class Moments:
    mean: float
    mean_error: float
    sd: float


class Part(Protocol):
    @property
    def method(self) -> Method: ...

    @property
    def moments(self) -> Moments: ...

    @property
    def chance_of_loss(self) -> float: ...

    def tail(self, chances: Floats, tolerances: Floats, with_tvar: Bools) -> tuple[Estimate, Estimate]:
        """The year's total that is exceeded with each chance, and the mean beyond it."""

    def largest(self, chances: Floats) -> Estimate:
        """The same quantile of the year's largest payment on one event."""


@dataclass(frozen=True)
class Summed:
    """A function of one compound sum: the annual terms and the share of `terms`, applied to `total`."""

    total: Compound
    terms: Terms = field(default_factory=Terms)
    # Under annual terms, what an event is paid depends on those before it.
    simulated_largest: Callable[[Floats], Estimate] | None = None
    method: Method = "fft"

    @cached_property
    def moments(self) -> Moments:
        total, terms = self.total, self.terms
        if not terms.is_annual:
            mean, error, variance = total.model.mean(total.payout), 0.0, total.model.variance(total.payout)
        else:
            found = total.layer(terms.annual_deductible, self._end)
            mean, square = found.value.tolist()
            error = float(found.error[0])
            variance = max(square - mean * mean, 0.0) if square < math.inf else math.inf
        return Moments(terms.share * mean, terms.share * error, terms.share * math.sqrt(variance))

    @cached_property
    def attachment(self) -> tuple[float, float]:
        """The chance of a loss, and its error."""
        return self.total.chance(self.terms.annual_deductible)

    @property
    def chance_of_loss(self) -> float:
        return self.attachment[0]

    def tail(self, chances: Floats, tolerances: Floats, with_tvar: Bools) -> tuple[Estimate, Estimate]:
        terms = self.terms
        if terms.is_annual:
            # The TVaR's own integral needs a part of the tolerance.
            tolerances = 0.7 * tolerances
        if terms.annual_deductible:
            rough = self.total.tail(chances, np.full(chances.size, 0.01), np.zeros(chances.size, bool))[0]
            left = 1 - terms.annual_deductible / np.maximum(
                rough.value - rough.error, terms.annual_deductible
            )
            matters = rough.value + rough.error > terms.annual_deductible
            tolerances = tolerances * np.where(matters, np.maximum(left, 0.01), 1)
        total, tvar = self.total.tail(chances, tolerances, with_tvar & (not terms.is_annual))
        var = terms.recovery(total.value)
        known = np.minimum(total.value, 1e300)
        ends = terms.recovery(np.array([known - total.error, known, known + total.error]))
        found = Estimate(var, np.diff(ends, axis=0).max(axis=0))
        if not terms.is_annual:
            return found, Estimate(terms.share * tvar.value, terms.share * tvar.error)
        tvar = Estimate(var.copy(), found.error.copy())
        for row in np.flatnonzero(with_tvar & (total.value < self._end)):
            if total.value[row] <= terms.annual_deductible:
                excess, error = self.moments.mean, self.moments.mean_error
            else:
                above = self.total.layer(float(total.value[row]), self._end)
                excess, error = terms.share * float(above.value[0]), terms.share * float(above.error[0])
            chance = float(chances[row])
            tvar.value[row] = min(var[row] + excess / chance, terms.share * terms.annual_limit)
            tvar.error[row] += error / chance
        return found, tvar

    def largest(self, chances: Floats) -> Estimate:
        if self.simulated_largest is not None:
            return self.simulated_largest(chances)
        payout, losses = self.total.payout, self.total.model.largest(chances)
        return Estimate(self.terms.share * payout(losses), np.zeros(chances.size))

    @property
    def _end(self) -> float:
        return self.terms.annual_deductible + self.terms.annual_limit


def rough_losses(model: YearModel, payout: Payout, chances: Floats) -> Floats:
    """The aggregate and the occurrence loss at each chance, from coarse grids."""
    part = Summed(Compound(model, payout, _ROUGH))
    total, _ = part.tail(chances, np.full(chances.size, _ROUGH), np.zeros(chances.size, bool))
    largest = part.largest(chances).value
    return np.array([np.maximum(total.value, largest), largest])


@dataclass(frozen=True)
class Sampled:
    """Weighted years, a row for each independent batch. One batch is a table that is taken as it stands."""

    totals: Floats
    maxima: Floats
    weights: Floats
    # What years too rare to be among them add to the first two moments.
    beyond: tuple[float, float] = (0.0, 0.0)
    # The mean and its error, and the chance of a loss, where they are known better than the years tell.
    exact_mean: tuple[float, float] | None = None
    exact_chance: float | None = None

    @property
    def method(self) -> Method:
        return "simulation" if len(self.weights) > 1 else "periods"

    @cached_property
    @np.errstate(over="ignore")
    def moments(self) -> Moments:
        law = self._laws[0]
        centre = float(law.weights @ law.losses)
        variance = float((law.weights * (law.losses - centre)) @ (law.losses - centre)) + self.beyond[1]
        mean, error = self.exact_mean or (centre, 0.0)
        if mean < math.inf and variance < math.inf:
            variance = max(variance - self.beyond[0] * (2 * centre + self.beyond[0]), 0.0)
        return Moments(mean, error, math.sqrt(variance))

    @property
    def chance_of_loss(self) -> float:
        return float(self._laws[0].survival(0.0)) if self.exact_chance is None else self.exact_chance

    def tail(self, chances: Floats, tolerances: Floats, with_tvar: Bools) -> tuple[Estimate, Estimate]:
        var = self._quantiles(self.totals, self._laws, chances)
        at = np.nan_to_num(var.value)
        excess = _pooled([law.layer_mean(at, math.inf) / chances for law in self._laws])
        with np.errstate(over="ignore"):
            return var, Estimate(var.value + excess.value + self.beyond[0] / chances, excess.error)

    def largest(self, chances: Floats) -> Estimate:
        return self._quantiles(self.maxima, self._laws_of(self.maxima), chances)

    @cached_property
    def _laws(self) -> list[Discrete]:
        return self._laws_of(self.totals)

    def _laws_of(self, amounts: Floats) -> list[Discrete]:
        """That of all the batches together, and then of each."""
        whole = Discrete(amounts.ravel(), self.weights.ravel() / len(amounts))
        return [whole, *(map(Discrete, amounts, self.weights) if len(amounts) > 1 else ())]

    def _quantiles(self, amounts: Floats, laws: list[Discrete], chances: Floats) -> Estimate:
        found = _pooled([law.inverse_survival(chances) for law in laws])
        if self.method == "periods":
            return found
        order = np.argsort(amounts, axis=None)[::-1]
        weights = self.weights.ravel()[order] / self.weights.max()
        last = np.maximum(np.searchsorted(-amounts.ravel()[order], -found.value, "right") - 1, 0)
        enough = weights.cumsum()[last] ** 2 >= _LEAST_TAIL_YEARS * (weights**2).cumsum()[last]
        return Estimate(np.where(enough, found.value, math.nan), found.error)


def _pooled(figures: Sequence[Floats]) -> Estimate:
    """From the figure of all the batches together, followed by that of each."""
    whole, batches = figures[0], np.array(figures[1:])
    if not len(batches):
        return Estimate(whole, np.zeros(whole.size))
    spread = np.hypot.reduce(batches - whole, axis=0) / math.sqrt(len(batches) * (len(batches) - 1))
    return Estimate(whole, _ERRORS * spread)
