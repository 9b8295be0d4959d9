"""The survival function of a year's total on an even grid, by FFT.

With s(z) the generating function of one payment's survival probabilities and P that of the count, the total's
survival probabilities have (1 − P(1 − (1 − z)·s(z))) / (1 − z). Nothing is taken from 1, so rare layers keep
their digits. Payments beyond the grid are capped at its end, which changes no probability on it.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from services.aggregate.model import YearModel
from services.aggregate.payouts import Payout
from services.numerics.arrays import Floats

_LEAST_DAMPING = 14.0
_ROUNDING = 4 * math.ulp(1.0)
# A node holds an atom if it has this many times the probability of both its neighbours.
_ATOM = 4


@dataclass(frozen=True)
class Grid:
    step: float
    # P(total > k × step), which is the true survival function's mean over the next cell, to second order.
    survival: Floats
    # What rounding and wrapping round may have added to each.
    noise: Floats
    # The expected number of single payments above each node.
    single: Floats

    @cached_property
    def masses(self) -> Floats:
        """At each node, with 0 for the first and for one past the last."""
        return np.concatenate([[0.0], -np.diff(self.survival), [0.0]])

    def quantiles(self, chances: Floats) -> Floats:
        """At the end of the grid where it is too short."""
        node = np.minimum(np.searchsorted(-self.survival, -chances), self.survival.size - 1)
        mass = self.masses[node]
        smooth = (mass > 0) & (mass <= _ATOM * (self.masses[node - 1] + self.masses[node + 1]))
        past = np.clip(chances - self.survival[node], 0, mass) / np.where(smooth, mass, 1)
        return np.asarray((node + np.where(smooth, 0.5 - past, 0)) * self.step)

    def tail_means(self, chances: Floats, beyond: float) -> Floats:
        """TVaRs. `beyond` is the expected sum of the payments' excesses over the end of the grid."""
        node = np.searchsorted(-self.survival, -chances)
        excess = self.single.sum() - np.append(0.0, self.survival.cumsum())[node]
        return np.asarray((node + np.maximum(excess + beyond / self.step, 0) / chances) * self.step)

    def chance(self, amount: float, *, inclusive: bool) -> tuple[float, float]:
        """That the total exceeds (or reaches) an amount, and the probability whose side is in doubt."""
        place = amount / self.step
        node = round(place)
        below, at, above = self.masses[node - 1 : node + 2]
        doubt = below + above
        if abs(place - node) > 1e-6:
            return self.survival[node] + at * (0.5 + node - place), doubt + at
        return self.survival[node] + (at - min(below / 2, at) if inclusive else min(above / 2, at)), doubt

    @np.errstate(over="ignore")
    def integrals(self, values: Floats, low: float, high: float, origin: float) -> Floats:
        """Of `values` and of 2(x − origin) × `values`, from low to high."""
        edges = np.clip(np.arange(values.size + 1) * self.step, low, high)
        areas = values * np.diff(edges)
        return np.array([areas.sum(), areas @ (edges[:-1] + edges[1:] - 2 * origin)])


def grid_pair(
    model: YearModel, payout: Payout, step: float, reach: float, rarest: float
) -> tuple[Grid, Grid]:
    """A grid that goes past `reach`, and one of twice its step to check it by.

    The transform is twice as long as the grid, and damped by e^−d along it. That shrinks what wraps round by
    e^−d and magnifies rounding by up to e^(d/2); d balances the two at the chance `rarest`.
    """
    damping = max(2 / 3 * math.log(rarest / _ROUNDING), _LEAST_DAMPING)
    half = fft.next_fast_len(math.ceil(reach / step / 2) + 3, real=True)
    fine, coarse = _Transform(2 * half, damping), _Transform(half, damping)
    for weight, severity in model.scenarios:
        survival = payout.on_lattice(severity, step, 2 * half)
        fine.add(weight, model, survival)
        coarse.add(weight, model, (survival[::2] + survival[1::2]) / 2)
    return fine.grid(step), coarse.grid(2 * step)


class _Transform:
    def __init__(self, cells: int, damping: float) -> None:
        self.wrapped = math.exp(-damping)
        decay = damping / (2 * cells)
        self.damping = np.exp(-decay * np.arange(cells))
        sines = np.sin(np.arange(cells + 1) * (np.pi / (2 * cells)))
        self.one_less_z = -math.expm1(-decay) + 2 * math.exp(-decay) * sines * (sines + 1j * sines[::-1])
        self.total = np.zeros(cells + 1, complex)
        self.single = np.zeros(cells)

    def add(self, weight: float, model: YearModel, survival: Floats) -> None:
        transform = fft.rfft(survival * self.damping, 2 * survival.size)
        self.total += weight * model.counts.chance_of_any(self.one_less_z * transform)
        self.single += weight * model.counts.mean * survival

    def grid(self, step: float) -> Grid:
        survival = fft.irfft(self.total / self.one_less_z)[: self.single.size] / self.damping
        size = max(survival[0], math.sqrt(self.single @ self.single / self.single.size))
        noise = _ROUNDING * size / self.damping + self.wrapped * abs(survival[-1])
        # Where rounding hides it, the total is large through one large payment or not at all.
        survival = np.where(survival > noise, survival, np.minimum(self.single, noise))
        return Grid(step, np.minimum.accumulate(np.minimum(survival, 1)), noise, self.single)
