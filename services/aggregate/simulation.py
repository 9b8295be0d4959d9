"""Years simulated event by event."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from services.aggregate.counts import Counts
from services.aggregate.model import YearModel
from services.aggregate.payouts import Band, Payout, Terms, retained
from services.numerics.arrays import Floats, Ints
from services.reinsurance.ledger import NET, Ledger
from services.severity.distributions.base import Distribution

BATCHES = 16
_EVENTS = 6e6
_LEAST_YEARS, _MOST_YEARS = 8_000, 400_000
# In the busiest year, and that times the number of scenarios.
_MOST_EVENTS_A_YEAR, _MOST_TURNS = 20_000, 500_000
# Strata reach down to this share of the years with an event. What lies beyond comes from exact moments.
_RAREST = 1e-12
GREATEST_LOSS = 1e290


@dataclass(frozen=True)
class WeightedYears:
    """Arrays end in (batch, year). The batches are independent, and each stands for all years with events."""

    totals: Floats
    largest: Floats
    weights: Floats
    # What events too rare to simulate add to the first and second moment of the net.
    beyond: tuple[float, float]


def can_simulate(counts: Counts, scenarios: int) -> bool:
    return counts.busiest <= min(_MOST_EVENTS_A_YEAR, _MOST_TURNS / scenarios)


def plain_years(
    rates: Floats,
    severity: Distribution,
    layers: Sequence[Terms],
    rng: np.random.Generator,
    reaching: float,
) -> Floats:
    """A ledger's totals, for a year at each Poisson rate, of the largest share `reaching` of events."""
    numbers = rng.poisson(rates * reaching)

    def events(_: int, rows: Ints) -> Floats:
        return np.minimum(severity.inverse_survival(reaching * (1 - rng.random(rows.size))), GREATEST_LOSS)

    return _run(layers, numbers, events)[0]


def stratified_years(model: YearModel, layers: Sequence[Terms], rng: np.random.Generator) -> WeightedYears:
    """Stratified by the year's largest event, with half of the strata spread evenly over its log-rarity."""
    years = np.clip(_EVENTS / model.counts.mean, _LEAST_YEARS, _MOST_YEARS) / BATCHES
    # Far enough out, only a layer without an annual limit still takes anything.
    kept = retained([layer for layer in layers if layer.annual_limit == np.inf])
    parts, first, second = [], 0.0, 0.0
    for weight, severity in model.scenarios:
        rarest = _RAREST / max(model.counts.mean, 1)
        ceiling = min(float(severity.inverse_survival(rarest)), GREATEST_LOSS)
        strata = max(round(years * weight / 2), 16)
        totals, largest, weights = _stratified(model.counts, severity, layers, strata, ceiling, rng)
        parts.append((totals, largest, weight * weights))
        rest = Payout(
            tuple(Band(max(b.low, ceiling), b.high, b.slope) for b in kept.bands if b.high > ceiling)
        )
        if mean := rest.mean(severity):
            reached = float(totals[NET, :, 0].mean())
            first += weight * model.counts.mean * mean
            second += weight * model.counts.mean * (rest.square(severity) + 2 * reached * min(mean, 1e300))
    totals, largest, weights = (np.concatenate(arrays, axis=-1) for arrays in zip(*parts, strict=True))
    beyond = (first if model.has_moment(kept, 1) else np.inf, second if model.has_moment(kept, 2) else np.inf)
    return WeightedYears(totals, largest, weights, beyond)


def _stratified(
    counts: Counts,
    severity: Distribution,
    layers: Sequence[Terms],
    strata: int,
    ceiling: float,
    rng: np.random.Generator,
) -> tuple[Floats, Floats, Floats]:
    """Given the year's rate, its events' survival probabilities are a Poisson process on (0, 1)."""
    edges = np.union1d(np.linspace(0, 1, strata), np.geomspace(_RAREST, 1, strata))
    widths = np.tile(np.diff(edges), BATCHES)
    rates = np.maximum(counts.rates(widths.size, rng), 1e-200)
    eventful = -np.expm1(-rates)
    rarity = np.tile(edges[:-1], BATCHES) + widths * rng.random(widths.size)
    first = np.minimum(-np.log1p(-np.minimum(rarity * eventful, 1 - 1e-16)) / rates, 1)
    numbers = 1 + rng.poisson(rates * (1 - first))
    turn_of_largest = rng.integers(numbers)

    def events(turn: int, rows: Ints) -> Floats:
        after = np.where(turn_of_largest[rows] == turn, 0, rng.random(rows.size))
        return np.minimum(severity.inverse_survival(first[rows] + (1 - first[rows]) * after), ceiling)

    totals, largest = _run(layers, numbers, events)
    shape = (len(totals), BATCHES, -1)
    return totals.reshape(shape), largest.reshape(shape), (widths * eventful).reshape(BATCHES, -1)


def _run(
    layers: Sequence[Terms], numbers: Ints, events: Callable[[int, Ints], Floats]
) -> tuple[Floats, Floats]:
    """The busiest years go first, so that those with an event still to come are a slice."""
    order = np.argsort(-numbers, kind="stable")
    ledger = Ledger(layers, numbers.size)
    for turn, active in enumerate(numbers.size - np.bincount(numbers).cumsum()[:-1]):
        ledger.add(slice(active), events(turn, order[:active]))
    back = np.argsort(order)
    return ledger.totals[:, back], ledger.largest[:, back]
