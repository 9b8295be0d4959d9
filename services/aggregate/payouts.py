"""What is paid on one event, and the terms of a layer."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from services.aggregate.integrals import layer_square, mean_survival
from services.numerics.arrays import Floats
from services.severity.distributions.base import Distribution

# Shares such as 0.1, 0.2 and 0.7 make a whole.
SHARE_ROUNDING = 1e-12


@dataclass(frozen=True)
class Band:
    """Pays `slope` times the part of a loss between `low` and `high`."""

    low: float
    high: float
    slope: float = 1.0

    @property
    def most(self) -> float:
        return self.slope * (self.high - self.low)


@dataclass(frozen=True)
class Payout:
    """A continuous function of the loss that never falls. Its bands rise and do not overlap."""

    bands: tuple[Band, ...]

    def __call__(self, losses: Floats) -> Floats:
        paid = np.zeros(losses.shape)
        for band in self.bands:
            paid += band.slope * np.clip(losses - band.low, 0, band.high - band.low)
        return paid

    @cached_property
    def most(self) -> float:
        return sum(band.most for band in self.bands)

    @property
    def start(self) -> float:
        """The loss above which something is paid."""
        return self.bands[0].low if self.bands else math.inf

    def between(self, least: float, most: float) -> "Payout":
        """The part of the payment that lies between two amounts."""
        bands = []
        for before, band in self._stacked():
            low = band.low + max(least - before, 0) / band.slope
            high = min(band.high, band.low + (most - before) / band.slope)
            if low < high:
                bands.append(Band(low, high, band.slope))
        return Payout(tuple(bands))

    def mean(self, severity: Distribution) -> float:
        return sum(band.slope * float(severity.layer_mean(band.low, band.high)) for band in self.bands)

    def square(self, severity: Distribution) -> float:
        """The second moment."""
        total = 0.0
        for before, band in self._stacked():
            total += band.slope * band.slope * layer_square(severity, band.low, band.high)
            if before:
                total += 2 * before * band.slope * float(severity.layer_mean(band.low, band.high))
        return total

    def on_lattice(self, severity: Distribution, step: float, cells: int) -> Floats:
        """P(payment > k × step), once it is rounded up or down at random so as to keep its mean."""
        survival = np.zeros(cells)
        for before, band in self._stacked():
            start, end = before / step, min((before + band.most) / step, cells)
            if start < end:
                first, last = math.floor(start), math.ceil(end)
                edges = np.clip(np.arange(first, last + 1), start, end)
                losses = np.minimum(band.low + (edges - start) * step / band.slope, 1e305)
                survival[first:last] += np.diff(edges) * mean_survival(severity, losses)
        return survival

    def _stacked(self) -> Iterator[tuple[float, Band]]:
        before = 0.0
        for band in self.bands:
            yield before, band
            before += band.most


WHOLE_LOSS = Payout((Band(0.0, math.inf),))


@dataclass(frozen=True)
class Terms:
    """Amounts are for the whole layer; `share` applies last. The defaults are the gross loss."""

    attachment: float = 0.0
    limit: float = math.inf
    share: float = 1.0
    annual_deductible: float = 0.0
    annual_limit: float = math.inf
    # The price of each reinstatement, as a multiple of the initial premium.
    reinstatement_rates: tuple[float, ...] = ()

    @property
    def top(self) -> float:
        return self.attachment + self.limit

    @cached_property
    def payout(self) -> Payout:
        return Payout((Band(self.attachment, self.top),))

    @property
    def is_annual(self) -> bool:
        return self.annual_deductible > 0 or self.annual_limit < math.inf

    def recovery(self, total: Floats) -> Floats:
        """From the year's sum of `payout`."""
        return self.share * np.clip(total - self.annual_deductible, 0, self.annual_limit)

    def reinstated(self) -> Iterator[tuple[float, float, float]]:
        """Each stretch of the year's sum of `payout` that is bought again, and its price for a unit."""
        for number, rate in enumerate(self.reinstatement_rates):
            low, high = number * self.limit, min((number + 1) * self.limit, self.annual_limit - self.limit)
            if rate and low < high:
                yield self.annual_deductible + low, self.annual_deductible + high, rate / self.limit


def kept_shares(layers: Sequence[Terms]) -> list[Band]:
    """The share of each stretch of a loss that no layer takes; negative where they take more than all."""
    edges = sorted({0.0, math.inf, *(edge for layer in layers for edge in (layer.attachment, layer.top))})
    return [
        Band(low, high, 1 - sum(layer.share for layer in layers if layer.attachment <= low < layer.top))
        for low, high in pairwise(edges)
        # 0.1 + 0.2 ends where 0.3 starts.
        if high - low > 1e-15 * low
    ]


def retained(layers: Sequence[Terms]) -> Payout:
    """What is left of an event after the layers' terms for one event."""
    return Payout(tuple(band for band in kept_shares(layers) if band.slope > SHARE_ROUNDING))
