"""The losses of a fit, in the forms that its estimators need."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import expit

from services.numerics.arrays import Floats, Ints

# Up to this many distinct losses, a condensed sample is exact.
EXACT_NODES = 4096
_BINS = 1000
# A loss this close, relatively, to an amount in the request differs from it only by data.scale's rounding.
ROUNDING = 1e-12


@dataclass(frozen=True)
class Condensed:
    """Weighted log-losses, rising, whose sum of any smooth function is that of the whole sample."""

    logs: Floats
    weights: Floats

    @cached_property
    def n(self) -> float:
        return float(self.weights.sum())

    def mean(self, values: Floats) -> float:
        return float(self.weights @ values) / self.n


@dataclass(frozen=True)
class Sample:
    """Positive losses in rising order, not all equal. Those that are censored stand at the limit."""

    losses: Floats
    truncation: float = 0.0
    censoring: float = math.inf

    @classmethod
    def of(cls, losses: Floats, truncation: float = 0.0, censoring: float = math.inf) -> Self:
        ordered = np.sort(losses)
        ordered[: np.searchsorted(ordered, truncation * (1 + ROUNDING))] = truncation
        ordered[np.searchsorted(ordered, censoring * (1 - ROUNDING)) :] = censoring
        return cls(ordered, truncation, censoring)

    @property
    def n(self) -> int:
        return self.losses.size

    @cached_property
    def uncensored(self) -> int:
        return int(np.searchsorted(self.losses, self.censoring))

    @property
    def censored(self) -> int:
        return self.n - self.uncensored

    @property
    def complete(self) -> bool:
        return not (self.truncation or self.censored)

    def count_up_to(self, amount: float) -> int:
        return int(np.searchsorted(self.losses, amount, side="right"))

    def above(self, threshold: float) -> Self:
        return type(self)(self.losses[self.count_up_to(threshold) :], threshold, self.censoring)

    @property
    def unit(self) -> float:
        """The median loss. Estimators work in this unit, so the user's cannot affect them."""
        return float(self.losses[self.n // 2])

    @cached_property
    def logs(self) -> Floats:
        """ln(loss / unit)."""
        if math.log(self.losses[-1]) - math.log(self.losses[0]) > 700:  # The ratios could overflow.
            return np.log(self.losses) - math.log(self.unit)
        ratios = self.losses / self.unit
        return np.log(ratios, out=ratios)

    @cached_property
    def spread(self) -> float:
        """The standard deviation of the logarithms."""
        return float(self.logs.std())

    def in_own_unit(self, amount: float) -> float:
        """Rounded as exp(`logs`) is, so that a loss equal to the amount stays equal to it."""
        with np.errstate(divide="ignore", over="ignore"):
            return float(np.exp(np.log(np.array([amount]) / self.unit))[0])

    def amount(self, log: float) -> float:
        """The inverse of `logs`; 0 or infinite beyond the range of floating point."""
        with np.errstate(over="ignore"):
            return float(self.unit * np.exp(log) if abs(log) < 700 else np.exp(log + math.log(self.unit)))

    @cached_property
    def ties(self) -> tuple[Ints, Ints]:
        """Where each distinct uncensored loss first stands, and how often it occurs."""
        starts = np.flatnonzero(np.diff(self.losses[: self.uncensored], prepend=0.0))
        return starts, np.diff(starts, append=self.uncensored)

    def spread_ranks(self, count: int) -> Ints:
        """Up to `count` positions, evenly spaced in log-odds so that both tails are covered closely."""
        if self.n <= count:
            return np.arange(self.n)
        reach = math.log(2 * self.n)
        return np.unique((self.n * expit(np.linspace(-reach, reach, count))).astype(np.int64))

    @cached_property
    def condensed(self) -> Condensed:
        """A few thousand nodes that make an iterative search cost the same however many losses there are."""
        return self.condensed_at(np.arange(0))

    def condensed_at(self, cuts: Ints, bins: int = _BINS) -> Condensed:
        """The uncensored losses, with no node that straddles a position in `cuts`."""
        starts, counts = self.ties
        if starts.size <= EXACT_NODES * bins / _BINS + cuts.size:
            return Condensed(self.logs[starts], counts.astype(np.float64))
        # Bins are narrow both in rank and in width, so neither a cluster nor a gap is smoothed over.
        logs = self.logs[: self.uncensored]
        by_width = np.searchsorted(logs, np.linspace(logs[0], logs[-1], bins))
        edges = np.unique(np.concatenate([self.spread_ranks(bins), by_width, cuts]))
        return _gauss_nodes(logs, edges[edges < logs.size])


def _gauss_nodes(logs: Floats, starts: Ints) -> Condensed:
    """Replaces each bin by the two weighted points that have its count and its first three moments."""
    counts = np.diff(starts, append=logs.size)
    offsets = logs - np.repeat(logs[starts], counts)
    mean = np.add.reduceat(offsets, starts) / counts
    offsets -= np.repeat(mean, counts)
    squares = offsets * offsets
    variance = np.add.reduceat(squares, starts) / counts
    third = np.add.reduceat(squares * offsets, starts) / counts
    varies = variance > 0
    lean = np.divide(third, 2 * variance, out=np.zeros_like(third), where=varies)
    half_gap = np.sqrt(lean**2 + variance)
    upper_share = np.divide(half_gap - lean, 2 * half_gap, out=np.zeros_like(third), where=varies)
    middle = logs[starts] + mean + lean
    # Rounding must not carry a node out of its bin, and so across a threshold.
    nodes = np.clip([middle - half_gap, middle + half_gap], logs[starts], logs[starts + counts - 1]).T.ravel()
    weights = np.column_stack([counts * (1 - upper_share), counts * upper_share]).ravel()
    return Condensed(nodes[weights > 0], weights[weights > 0])
