"""Densities on a line, integrated panel by panel from their logarithms; several at once, as numbered rows.

A panel is cut, at a knot where it holds one, until a polynomial describes the density on it. Panels of
negligible mass are dropped. All terms are positive and relative to the row's peak, so nothing cancels or
underflows, and a gamma kernel with a negative shape is no special case.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre

from services.numerics.arrays import Floats, Ints
from services.numerics.log_space import NEGLIGIBLE

# Takes rows of shape (panels, 1) and points of shape (panels, nodes).
LogDensity = Callable[[Ints, Floats], Floats]

_ORDER = 16
_NODES, _WEIGHTS = legendre.leggauss(_ORDER)
_TO_SERIES = np.linalg.inv(legendre.legvander(_NODES, _ORDER - 1)).T
_TO_INTEGRAL = legendre.legint(_TO_SERIES, lbnd=-1, axis=1)
_FLOOR = -1e200
# The most by which the log density may vary over a panel that counts.
_STEEPEST = 16.0
_ROUNDS = 60
# A row that asks for more cuts than this in one round is chasing its own rounding errors.
_MOST_CUTS = 200
_NO_KNOTS = np.empty(0)


@dataclass(frozen=True)
class Panels:
    """In order of row, and from left to right within a row."""

    rows: Ints
    lows: Floats
    highs: Floats
    # The normalised density at each panel's nodes, times half its width.
    heights: Floats
    # ln of each row's integral.
    log_totals: Floats

    @cached_property
    def points(self) -> Floats:
        return _points(self.lows, self.highs)

    @cached_property
    def weights(self) -> Floats:
        """Of `points`. Each row's sum to 1."""
        return self.heights * _WEIGHTS

    @cached_property
    def _masses(self) -> Floats:
        return np.asarray(self.weights.sum(axis=1))

    @cached_property
    def _before(self) -> Floats:
        """The row's number plus its probability to the left of the panel."""
        before = np.cumsum(self._masses) - self._masses
        return np.asarray(before - before[np.searchsorted(self.rows, self.rows)] + self.rows)

    def cdf(self, point: float) -> Floats:
        """For each row."""
        masses = np.where(self.highs <= point, self._masses, 0.0)
        cut = (self.lows < point) & (point < self.highs)
        place = 2 * (point - self.lows[cut]) / (self.highs[cut] - self.lows[cut]) - 1
        masses[cut] = _series(self.heights[cut] @ _TO_INTEGRAL, place)
        return np.clip(np.bincount(self.rows, masses), 0.0, 1.0)

    def quantiles(self, levels: Floats, rows: Ints | int = 0) -> Floats:
        first, last = np.searchsorted(self.rows, rows), np.searchsorted(self.rows, rows, side="right") - 1
        at = np.clip(np.searchsorted(self._before, rows + levels, side="right") - 1, first, last)
        wanted = levels - (self._before[at] - rows)
        heights = self.heights[at]
        density, integral = heights @ _TO_SERIES, heights @ _TO_INTEGRAL
        # The sums of the Gauss weights bracket the answer, and Newton's method polishes it.
        passed = (np.cumsum(heights * _WEIGHTS, axis=1) < wanted[:, None]).sum(axis=1)
        fences = np.concatenate([[-1.0], _NODES, [1.0, 1.0]])
        place = fences[passed + 1]
        for _ in range(5):
            basis = legendre.legvander(place, _ORDER)
            slope = np.maximum(np.einsum("ij,ij->i", density, basis[:, :-1]), 1e-300)
            place = place - (np.einsum("ij,ij->i", integral, basis) - wanted) / slope
            place = np.clip(place, fences[passed], fences[passed + 2])
        return np.asarray(self.lows[at] + (place + 1) / 2 * (self.highs[at] - self.lows[at]))


@np.errstate(over="ignore", under="ignore", divide="ignore")
def integrate(
    log_density: LogDensity, edges: Floats, knots: Floats = _NO_KNOTS, tolerance: float = 1e-10
) -> Panels:
    """`edges` holds each row's first cuts, which span its mass. At the sorted `knots` a derivative jumps."""
    edges = np.sort(np.atleast_2d(edges), axis=1)
    count = len(edges)
    rows, columns = np.nonzero(np.diff(edges, axis=1) > 0)
    lows, highs = edges[rows, columns], edges[rows, columns + 1]
    kept: list[tuple[Ints, Floats, Floats, Floats, Floats]] = []
    largest = np.full(count, -np.inf)
    for remaining in range(_ROUNDS, -1, -1):
        logs = np.maximum(log_density(rows[:, None], _points(lows, highs)), _FLOOR)
        peaks, log_widths = logs.max(axis=1), np.log((highs - lows) / 2)
        heights = np.exp(logs - peaks[:, None])
        sizes = peaks + log_widths
        best = largest.copy()
        np.maximum.at(best, rows, sizes)
        counts = sizes + _headroom(logs) >= best[rows] - NEGLIGIBLE
        noise = 1e-14 * np.abs(peaks)
        error = np.abs(heights @ _TO_SERIES[:, -2:]).sum(axis=1)
        rough = (error * np.exp(sizes - best[rows]) > tolerance) & (error > noise)
        rough |= peaks - logs.min(axis=1) > _STEEPEST + noise
        cuts = _cuts(lows, highs, knots)
        again = counts & rough & (lows < cuts) & (cuts < highs)
        again &= (remaining > 0) & (np.bincount(rows, again)[rows] < _MOST_CUTS + edges.shape[1])
        done = counts & ~again
        np.maximum.at(largest, rows[done], sizes[done])
        kept.append((rows[done], lows[done], highs[done], heights[done], sizes[done]))
        if not again.any():
            break
        rows = np.tile(rows[again], 2)
        lows, highs = np.append(lows[again], cuts[again]), np.append(cuts[again], highs[again])
    rows, lows, highs, heights, sizes = (np.concatenate(each) for each in zip(*kept, strict=True))
    heights = heights * np.exp(sizes - largest[rows])[:, None]
    totals = np.bincount(rows, heights @ _WEIGHTS)
    order = np.lexsort((lows, rows))
    heights /= totals[rows, None]
    return Panels(rows[order], lows[order], highs[order], heights[order], largest + np.log(totals))


def _points(lows: Floats, highs: Floats) -> Floats:
    return np.asarray(lows[:, None] + (highs - lows)[:, None] * ((_NODES + 1) / 2))


def _series(coefficients: Floats, places: Floats) -> Floats:
    return np.asarray((coefficients * legendre.legvander(places, _ORDER)).sum(axis=1))


def _headroom(logs: Floats) -> Floats:
    """How far a concave function can rise above its highest node, between the nodes or beyond them."""
    each, top = np.arange(len(logs)), logs.argmax(axis=1)
    beside = np.minimum(logs[each, np.maximum(top - 1, 0)], logs[each, np.minimum(top + 1, _ORDER - 1)])
    return np.asarray(2 * (logs[each, top] - beside))


def _cuts(lows: Floats, highs: Floats, knots: Floats) -> Floats:
    middles = (lows + highs) / 2
    if not knots.size:
        return middles
    after = np.searchsorted(knots, middles)
    left, right = knots[np.maximum(after - 1, 0)], knots[np.minimum(after, knots.size - 1)]
    nearest = np.where(middles - left < right - middles, left, right)
    return np.where(np.abs(nearest - middles) < 0.45 * (highs - lows), nearest, middles)
