"""A programme of layers, laid over a model of the year or over a table of years."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from services.aggregate.compound import Compound, Estimate
from services.aggregate.model import YearModel
from services.aggregate.payouts import WHOLE_LOSS, Terms, retained
from services.aggregate.simulation import WeightedYears, can_simulate, stratified_years
from services.annual.parts import Part, Sampled, Summed
from services.numerics.arrays import Floats, Ints
from services.reinsurance.ledger import GROSS, NET, Ledger, ledger_of

# An annual limit is used up by payments that fall short of it only by rounding.
_FULL = 1 - 1e-12


@dataclass(frozen=True)
class ListedYears:
    """Events in the order in which they occurred. Their `years` run from 0 to `count` − 1."""

    years: Ints
    losses: Floats
    count: int


@dataclass(frozen=True)
class Usage:
    """How a layer is used up. A chance is None where there is no such limit."""

    exhausted_by_an_event: float | None
    exhausted_in_the_year: float | None
    # Expected reinstatement premiums, as a multiple of the initial premium.
    reinstatements: float
    # Of the chances of attachment and of exhaustion in the year.
    chance_error: float = 0.0


@dataclass(frozen=True)
class Modelled:
    model: YearModel
    layers: Sequence[Terms]
    tolerance: float
    seed: int

    @cached_property
    def gross(self) -> Summed:
        return Summed(Compound(self.model, WHOLE_LOSS, self.tolerance))

    @cached_property
    def ceded(self) -> list[Summed]:
        return [
            Summed(
                Compound(self.model, layer.payout, self.tolerance),
                layer,
                partial(self._largest_recovery, row) if layer.is_annual else None,
            )
            for row, layer in enumerate(self.layers, 1)
        ]

    @cached_property
    def net(self) -> Part | None:
        """None where it would have to be simulated, and there are too many events."""
        if not self.layers:
            return self.gross
        kept = retained(self.layers)
        if not any(layer.is_annual for layer in self.layers):
            return Summed(Compound(self.model, kept, self.tolerance))
        if (years := self._years) is None:
            return None
        mean, error = self.model.mean(kept), 0.0
        for part, layer in zip(self.ceded, self.layers, strict=True):
            end = layer.annual_deductible + layer.annual_limit
            for uncovered in (part.total.layer(0, layer.annual_deductible), part.total.layer(end, math.inf)):
                mean += layer.share * float(uncovered.value[0])
                error += layer.share * float(uncovered.error[0])
        chance = float(self.model.chance_above(0.0)) if kept.start == 0 else None
        return Sampled(
            years.totals[NET], years.largest[NET], years.weights, years.beyond, (mean, error), chance
        )

    def usage(self, index: int) -> Usage:
        layer, total = self.layers[index], self.ceded[index].total
        end = layer.annual_deductible + layer.annual_limit
        exhausted, error = total.chance(end, inclusive=True) if end < math.inf else (None, 0.0)
        return Usage(
            float(self.model.chance_above(layer.top * _FULL)) if layer.top < math.inf else None,
            exhausted,
            sum(price * float(total.layer(low, high).value[0]) for low, high, price in layer.reinstated()),
            max(error, self.ceded[index].attachment[1]),
        )

    @property
    def simulated_years(self) -> int | None:
        simulated = any(layer.is_annual for layer in self.layers)
        return self._years.weights.size if simulated and self._years else None

    @cached_property
    def _years(self) -> WeightedYears | None:
        if not can_simulate(self.model.counts, len(self.model.scenarios)):
            return None
        return stratified_years(self.model, self.layers, np.random.default_rng(self.seed))

    def _largest_recovery(self, row: int, chances: Floats) -> Estimate:
        if (years := self._years) is None:
            return Estimate(np.full(chances.size, math.nan), np.zeros(chances.size))
        return Sampled(years.totals[row], years.largest[row], years.weights).largest(chances)


@dataclass(frozen=True)
class Tabled:
    table: ListedYears
    layers: Sequence[Terms]

    @cached_property
    def ledger(self) -> Ledger:
        """A column for each year that has an event."""
        eventful, years = np.unique(self.table.years, return_inverse=True)
        return ledger_of(self.layers, years, self.table.losses, eventful.size)

    @cached_property
    def gross(self) -> Sampled:
        return self._part(GROSS)

    @cached_property
    def ceded(self) -> list[Sampled]:
        return [self._part(row) for row in range(1, len(self.layers) + 1)]

    @cached_property
    def net(self) -> Sampled:
        return self._part(NET)

    def usage(self, index: int) -> Usage:
        layer, used, count = self.layers[index], self.ledger.used[index], self.table.count
        end = layer.annual_deductible + layer.annual_limit
        bought = sum(
            price * np.clip(used - low, 0, high - low).sum() for low, high, price in layer.reinstated()
        )
        return Usage(
            np.count_nonzero(self.ledger.largest[GROSS] >= layer.top * _FULL) / count
            if layer.top < math.inf
            else None,
            np.count_nonzero(used >= end * _FULL) / count if end < math.inf else None,
            float(bought) / count,
        )

    def _part(self, row: int) -> Sampled:
        totals, largest = self.ledger.totals[row][None], self.ledger.largest[row][None]
        return Sampled(totals, largest, np.full(totals.shape, 1 / self.table.count))
