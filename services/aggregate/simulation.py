"""Years simulated event by event, by plain or by stratified Monte Carlo."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from services.aggregate.collective_model import CollectiveModel
from services.aggregate.frequency.distribution import FrequencyDistribution
from services.numerics.arrays import Floats, Ints
from services.severity.distributions.base import Distribution

_BATCHES = 16
# A stratified simulation has about this many events, as far as the bounds on its years allow.
_TARGET_EVENTS = 6e6
_MIN_YEARS, _MAX_YEARS = 8_000, 400_000
_MIN_STRATA = 16
# These bound the events of the busiest year, and that number times the number of scenarios.
_MAX_EVENTS_A_YEAR, _MAX_EVENTS_OF_ALL_SCENARIOS = 20_000, 500_000
# Strata reach down to this share of the years with an event. What lies beyond comes from exact moments.
_RAREST_STRATUM = 1e-12
# Losses are capped here, so that their sums stay finite.
_MAX_LOSS = 1e290


@dataclass(frozen=True)
class SimulatedEvents:
    """The events of many years. Their losses are drawn when they are asked for, and are not kept."""

    # The number of events in each year.
    counts: Ints
    # Takes n and the indices of some years, and draws the loss of the nth event, from 0, in each of them.
    draw_losses: Callable[[int, Ints], Floats]


@dataclass(frozen=True)
class StratifiedSample:
    """The simulated years of one scenario. Each of them has at least one event."""

    scenario_weight: float
    severity: Distribution
    # No simulated loss is larger. What lies above it has to come from the severity's exact moments.
    ceiling: float
    # The years are listed batch by batch. A batch starts with the year whose largest event is the rarest.
    events: SimulatedEvents
    # The probability that each year stands for within the scenario, with a row for each independent batch.
    weights: Floats


def can_simulate(frequency: FrequencyDistribution, scenarios: int) -> bool:
    """Returns whether the busiest year has few enough events to draw them one by one."""
    return frequency.peak_rate <= min(_MAX_EVENTS_A_YEAR, _MAX_EVENTS_OF_ALL_SCENARIOS / scenarios)


def simulate_events(
    rates: Floats, severity: Distribution, rng: np.random.Generator, largest_share: float
) -> SimulatedEvents:
    """Returns a year of events at each Poisson rate, leaving out all but the `largest_share` of losses."""
    counts = rng.poisson(rates * largest_share)

    def draw_losses(_: int, years: Ints) -> Floats:
        return np.minimum(severity.inverse_survival(largest_share * (1 - rng.random(years.size))), _MAX_LOSS)

    return SimulatedEvents(counts, draw_losses)


def stratified_samples(model: CollectiveModel, rng: np.random.Generator) -> Iterator[StratifiedSample]:
    """Yields the years of each scenario, stratified by the rarity of the year's largest event.

    Half of the strata are spaced evenly in probability, and half evenly in its logarithm. All the samples
    draw from `rng`, so the results depend on whether one's losses are drawn before the next is asked for.
    """
    years_per_batch = np.clip(_TARGET_EVENTS / model.frequency.mean, _MIN_YEARS, _MAX_YEARS) / _BATCHES
    for weight, severity in model.scenarios:
        rarest_loss = _RAREST_STRATUM / max(model.frequency.mean, 1)
        ceiling = min(float(severity.inverse_survival(rarest_loss)), _MAX_LOSS)
        strata = max(round(years_per_batch * weight / 2), _MIN_STRATA)
        events, weights = _stratified_events(model.frequency, severity, strata, ceiling, rng)
        yield StratifiedSample(weight, severity, ceiling, events, weights)


def _stratified_events(
    frequency: FrequencyDistribution,
    severity: Distribution,
    strata: int,
    ceiling: float,
    rng: np.random.Generator,
) -> tuple[SimulatedEvents, Floats]:
    """Returns one year for each stratum in each batch, and the weights of those years.

    Given the year's rate, the survival probabilities of its losses are a Poisson process on (0, 1). Its first
    point is the largest loss, and is drawn within the stratum. The other points are uniform above it, and the
    largest loss takes a random position among them.
    """
    edges = np.union1d(np.linspace(0, 1, strata), np.geomspace(_RAREST_STRATUM, 1, strata))
    widths = np.tile(np.diff(edges), _BATCHES)
    # The floor on the rate, and the cap below, keep the division and the logarithm finite.
    rates = np.maximum(frequency.sample_rates(widths.size, rng), 1e-200)
    any_event = -np.expm1(-rates)
    rarity = np.tile(edges[:-1], _BATCHES) + widths * rng.random(widths.size)
    first = np.minimum(-np.log1p(-np.minimum(rarity * any_event, 1 - 1e-16)) / rates, 1)
    counts = 1 + rng.poisson(rates * (1 - first))
    position_of_largest = rng.integers(counts)

    def draw_losses(position: int, years: Ints) -> Floats:
        uniform = np.where(position_of_largest[years] == position, 0, rng.random(years.size))
        return np.minimum(severity.inverse_survival(first[years] + (1 - first[years]) * uniform), ceiling)

    return SimulatedEvents(counts, draw_losses), (widths * any_event).reshape(_BATCHES, -1)
