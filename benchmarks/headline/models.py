"""The models that generate records of losses. No severity here is among the families that Tailmark fits.

The two halves were fixed before the method was written. The method is tuned on `DEVELOPMENT` alone, and
`HELD_OUT` is run only to report a finished method. This file uses nothing from `services`.
"""

import math
import zlib
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Severity = Callable[[Generator, int], Floats]
# The relative number of events, given the time as a share of the record: 0 in its first year, 1 in its last.
CountPath = Callable[[Floats], Floats]

LAST_YEAR = 2024
# With 500,000 years, 2,500 lie beyond the 200-year loss, whose standard error is then about 2% or less.
_TRUTH_YEARS = 500_000
_BATCH_YEARS = 50_000


@dataclass(frozen=True)
class Size:
    years: int
    # The expected number in the whole record.
    losses: int


SIZES = (Size(20, 35), Size(30, 150), Size(45, 550))


@dataclass(frozen=True)
class Peril:
    severity: Severity
    share: float = 1.0
    path: CountPath = np.ones_like
    name: str = ""


@dataclass(frozen=True)
class Record:
    losses: Floats
    years: NDArray[np.int64]
    # None where the record does not say which peril caused a loss.
    perils: list[str] | None
    first_year: int
    last_year: int


@dataclass(frozen=True)
class Model:
    """Nothing but the losses, their years and any named perils is declared to the method."""

    name: str
    perils: tuple[Peril, ...]
    # Multiplies the expected count of each year by a random factor whose mean is 1.
    clustering: Severity | None = None
    # The yearly growth of every loss.
    inflation: float = 0.0
    # Each loss is capped here.
    limit: float = math.inf

    def record(self, size: Size, seed: int) -> Record:
        """Returns one simulated history."""
        rng = self._generator(size, seed)
        losses, positions, causes = self._events(rng, size, np.arange(size.years))
        order = np.lexsort((rng.random(losses.size), positions))
        names = [self.perils[cause].name for cause in causes[order]] if self.perils[0].name else None
        first = LAST_YEAR - size.years + 1
        return Record(losses[order], first + positions[order], names, first, LAST_YEAR)

    def next_year_totals(self, size: Size) -> Floats:
        """Returns the truth: many direct simulations of the year after the record, in rising order."""
        rng, totals = self._generator(size, 2**31), []
        for _ in range(_TRUTH_YEARS // _BATCH_YEARS):
            losses, positions, _ = self._events(rng, size, np.full(_BATCH_YEARS, size.years))
            totals.append(np.bincount(positions, losses, _BATCH_YEARS))
        return np.sort(np.concatenate(totals))

    def _generator(self, size: Size, seed: int) -> Generator:
        return np.random.default_rng([zlib.crc32(self.name.encode()), size.losses, seed])

    def _events(
        self, rng: Generator, size: Size, years: NDArray[np.int64]
    ) -> tuple[Floats, NDArray[np.int64], NDArray[np.int64]]:
        """Returns each event's loss, its position in `years`, and the number of its peril."""
        factors = self.clustering(rng, years.size) if self.clustering else 1.0
        on_record = np.arange(size.years) / (size.years - 1)
        losses, positions, causes = [], [], []
        for cause, peril in enumerate(self.perils):
            rates = peril.share * size.losses * peril.path(years / (size.years - 1))
            counts = rng.poisson(factors * rates / peril.path(on_record).sum())
            position = np.repeat(np.arange(years.size), counts)
            prices = (1 + self.inflation) ** (years[position] - size.years)
            losses.append(np.minimum(prices * peril.severity(rng, position.size), self.limit))
            positions.append(position)
            causes.append(np.full(position.size, cause))
        return np.concatenate(losses), np.concatenate(positions), np.concatenate(causes)


def _pareto(rng: Generator, n: int, index: float) -> Floats:
    return np.exp(rng.exponential(1 / index, n))


def _frechet(index: float, scale: float = 1.0) -> Severity:
    return lambda rng, n: scale * rng.exponential(1, n) ** (-1 / index)


def _log_gamma(shape: float, index: float, scale: float = 1.0) -> Severity:
    return lambda rng, n: scale * np.exp(rng.gamma(shape, 1 / index, n))


def _pareto_times_lognormal(index: float, sigma: float, scale: float = 1.0) -> Severity:
    return lambda rng, n: scale * _pareto(rng, n, index) * rng.lognormal(0, sigma, n)


def _inverse_gaussian(mean: float, shape: float) -> Severity:
    return lambda rng, n: rng.wald(mean, shape, n)


def _generalised_gamma(shape: float, power: float, scale: float = 1.0) -> Severity:
    return lambda rng, n: scale * rng.gamma(shape, 1, n) ** (1 / power)


def _beta_prime(shape: float, index: float, scale: float = 1.0) -> Severity:
    return lambda rng, n: scale * rng.gamma(shape, 1, n) / rng.gamma(index, 1, n)


def _dagum(shape: float, index: float) -> Severity:
    return lambda rng, n: np.expm1(rng.exponential(1 / shape, n)) ** (-1 / index)


def _half_t(index: float) -> Severity:
    return lambda rng, n: np.abs(rng.standard_t(index, n))


def _tapered_pareto(index: float, corner: float) -> Severity:
    return lambda rng, n: np.minimum(_pareto(rng, n, index), 1 + rng.exponential(corner, n))


def _truncated_pareto(index: float, largest: float) -> Severity:
    return lambda rng, n: (1 - rng.random(n) * (1 - largest**-index)) ** (-1 / index)


def _share_of_sum_insured(rng: Generator, n: int) -> Floats:
    return rng.choice([10.0, 30.0, 100.0, 300.0], n, p=[0.5, 0.3, 0.15, 0.05]) * rng.beta(0.6, 3, n)


def _recorded(severity: Severity, start: float, complete: float) -> Severity:
    """The probability of being recorded climbs from 0 at `start` to 1 at `complete`."""

    def draw(rng: Generator, n: int) -> Floats:
        kept = np.zeros(0)
        while kept.size < n:
            losses = severity(rng, 2 * n)
            kept = np.append(kept, losses[losses >= rng.uniform(start, complete, losses.size)])
        return kept[:n]

    return draw


def _growth(factor: float) -> CountPath:
    return lambda time: factor**time


def _busy_years(rng: Generator, n: int) -> Floats:
    """One year in five has four times the events of the others."""
    return np.where(rng.random(n) < 0.2, 2.5, 0.625)


DEVELOPMENT = (
    Model(
        "named perils: growing storms, rare cyclones",
        (
            Peril(_inverse_gaussian(2, 3), 0.6, _growth(6), "storm"),
            Peril(_generalised_gamma(2, 0.6), 0.22, name="flood"),
            Peril(_pareto_times_lognormal(1.5, 0.8, 4), 0.18, name="cyclone"),
        ),
    ),
    Model(
        "unnamed perils: a heavy tenth",
        (Peril(_inverse_gaussian(1.5, 1.5), 0.9), Peril(_frechet(1.4, 5), 0.1)),
    ),
    Model("tapered Pareto", (Peril(_tapered_pareto(0.9, 150)),)),
    Model("truncated Pareto", (Peril(_truncated_pareto(1.1, 120)),)),
    Model("Fréchet of index 0.9", (Peril(_frechet(0.9)),)),
    Model("light: generalised gamma", (Peril(_generalised_gamma(2.5, 0.8)),)),
    Model("log-gamma", (Peril(_log_gamma(2, 2.2)),)),
    Model("clustered years, half t", (Peril(_half_t(2.5)),), clustering=lambda rng, n: rng.gamma(2, 0.5, n)),
    Model("counts that treble", (Peril(_beta_prime(3, 1.8), path=_growth(3)),)),
    Model(
        "counts that reach a plateau",
        (Peril(_dagum(0.6, 2), path=lambda time: 5 ** np.minimum(time / 0.6, 1)),),
    ),
    Model("inflation of 3%", (Peril(_pareto_times_lognormal(1.9, 0.9)),), inflation=0.03),
    Model("patchy threshold and a limit", (Peril(_recorded(_frechet(1.1), 1, 1.5)),), limit=30),
)

HELD_OUT = (
    Model(
        "named perils: growing wildfires, steady earthquakes",
        (
            Peril(_generalised_gamma(3, 0.7, 0.4), 0.5, name="hail"),
            Peril(_log_gamma(1.5, 2.0, 1.5), 0.25, _growth(5), "wildfire"),
            Peril(_inverse_gaussian(3, 1), 0.15, _growth(0.5), "freeze"),
            Peril(_beta_prime(1.5, 1.4, 6), 0.1, name="earthquake"),
        ),
    ),
    Model(
        "unnamed perils: three sizes",
        (
            Peril(_generalised_gamma(2, 1.3), 0.6),
            Peril(_inverse_gaussian(6, 4), 0.3),
            Peril(_log_gamma(2, 2.4, 8), 0.1),
        ),
    ),
    Model("tapered Pareto, early corner", (Peril(_tapered_pareto(0.65, 60)),)),
    Model("shares of sums insured", (Peril(_share_of_sum_insured),)),
    Model("Pareto of index 0.92 times a lognormal", (Peril(_pareto_times_lognormal(0.92, 0.7)),)),
    Model("light: inverse Gaussian", (Peril(_inverse_gaussian(1, 1.2)),)),
    Model("patchy threshold, beta prime", (Peril(_recorded(_beta_prime(2, 1.5), 1.5, 3)),)),
    Model("busy years, Dagum", (Peril(_dagum(2, 2.2)),), clustering=_busy_years),
    Model("counts that grow in a line", (Peril(_frechet(1.7), path=lambda time: 1 + 3 * time),)),
    Model(
        "counts on an S-curve",
        (Peril(_generalised_gamma(3, 0.35), path=lambda time: 1 + 3 / (1 + np.exp(4 - 10 * time))),),
    ),
    Model("inflation of 4%", (Peril(_half_t(1.7)),), inflation=0.04),
    Model("a limit", (Peril(_log_gamma(2.5, 1.6)),), limit=50),
)
