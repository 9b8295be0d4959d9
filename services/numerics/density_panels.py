"""Adaptive Gauss-Legendre quadrature of densities on a line, from their logarithms.

Several densities are integrated at once, as numbered rows. A panel is split, at a knot if it holds one, until
a polynomial describes the density on it. Panels of negligible mass are dropped. All terms are positive and
relative to the row's peak, so nothing cancels or underflows, and a gamma kernel with a negative shape is no
special case.

It is separate from `quadrature`, which needs only a total, because a distribution function and quantiles need
the polynomial to be accurate at every point of a panel.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre

from services.numerics.arrays import Floats, Ints
from services.numerics.log_space import NEGLIGIBLE

# Takes rows of shape (panels, 1) and points of shape (panels, nodes), and returns the log density at each.
LogDensity = Callable[[Ints, Floats], Floats]

_ORDER = 16
_NODES, _WEIGHTS = legendre.leggauss(_ORDER)
# These turn the values at a panel's nodes into the Legendre series through them, and into its integral.
_TO_SERIES = np.linalg.inv(legendre.legvander(_NODES, _ORDER - 1)).T
_TO_INTEGRAL = legendre.legint(_TO_SERIES, lbnd=-1, axis=1)
# Stands in for a log density of −∞, whose differences would be NaN.
_LOG_DENSITY_FLOOR = -1e200
# The most by which the log density may vary over a panel of significant mass.
_MAX_LOG_VARIATION = 16.0
_MAX_ROUNDS = 60
# A row that asks for more cuts than this in one round is chasing its own rounding errors.
_MAX_CUTS = 200
_NEWTON_STEPS = 5
_NO_KNOTS = np.empty(0)


@dataclass(frozen=True)
class DensityPanels:
    """Integrated densities. The panels are in order of row, and from left to right within a row."""

    rows: Ints
    lows: Floats
    highs: Floats
    # The normalised density at each panel's nodes, times half its width.
    heights: Floats
    # The logarithm of each row's integral.
    log_totals: Floats

    @cached_property
    def points(self) -> Floats:
        """Returns the Gauss points, of shape (panels, nodes)."""
        return _gauss_points(self.lows, self.highs)

    @cached_property
    def weights(self) -> Floats:
        """Returns the probability of each of `points`. Those of one density sum to 1."""
        return self.heights * _WEIGHTS

    @cached_property
    def _masses(self) -> Floats:
        return np.asarray(self.weights.sum(axis=1))

    @cached_property
    def _cumulative_before(self) -> Floats:
        """Returns each panel's row number plus the probability to its left, so that one search serves all."""
        before = np.cumsum(self._masses) - self._masses
        return np.asarray(before - before[np.searchsorted(self.rows, self.rows)] + self.rows)

    def cdf(self, point: float) -> Floats:
        """Returns each row's distribution function at the point."""
        masses = np.where(self.highs <= point, self._masses, 0.0)
        cut = (self.lows < point) & (point < self.highs)
        position = 2 * (point - self.lows[cut]) / (self.highs[cut] - self.lows[cut]) - 1
        masses[cut] = _legendre_series(self.heights[cut] @ _TO_INTEGRAL, position)
        return np.clip(np.bincount(self.rows, masses), 0.0, 1.0)

    def quantiles(self, levels: Floats, rows: Ints | int = 0) -> Floats:
        """Returns the quantile at each level, of the density in the corresponding row."""
        first, last = np.searchsorted(self.rows, rows), np.searchsorted(self.rows, rows, side="right") - 1
        panel = np.clip(
            np.searchsorted(self._cumulative_before, rows + levels, side="right") - 1, first, last
        )
        target = levels - (self._cumulative_before[panel] - rows)
        heights = self.heights[panel]
        density, integral = heights @ _TO_SERIES, heights @ _TO_INTEGRAL
        # The sums of the Gauss weights bracket the answer, and Newton's method polishes it.
        passed = (np.cumsum(heights * _WEIGHTS, axis=1) < target[:, None]).sum(axis=1)
        brackets = np.concatenate([[-1.0], _NODES, [1.0, 1.0]])
        position = brackets[passed + 1]
        for _ in range(_NEWTON_STEPS):
            basis = legendre.legvander(position, _ORDER)
            slope = np.maximum(np.einsum("ij,ij->i", density, basis[:, :-1]), 1e-300)
            position = position - (np.einsum("ij,ij->i", integral, basis) - target) / slope
            position = np.clip(position, brackets[passed], brackets[passed + 2])
        return np.asarray(self.lows[panel] + (position + 1) / 2 * (self.highs[panel] - self.lows[panel]))


@np.errstate(over="ignore", under="ignore", divide="ignore")
def integrate_density(
    log_density: LogDensity, edges: Floats, knots: Floats = _NO_KNOTS, tolerance: float = 1e-10
) -> DensityPanels:
    """Returns the panels, the total and so the distribution function of each unnormalised density.

    `edges` holds each row's first cuts, which must span its mass. The sorted `knots` are the points at which
    a derivative jumps. `tolerance` bounds a panel's error relative to the largest panel of its row.
    """
    edges = np.sort(np.atleast_2d(edges), axis=1)
    count = len(edges)
    rows, columns = np.nonzero(np.diff(edges, axis=1) > 0)
    lows, highs = edges[rows, columns], edges[rows, columns + 1]
    kept: list[tuple[Ints, Floats, Floats, Floats, Floats]] = []
    largest = np.full(count, -np.inf)
    for remaining in range(_MAX_ROUNDS, -1, -1):
        logs = np.maximum(log_density(rows[:, None], _gauss_points(lows, highs)), _LOG_DENSITY_FLOOR)
        peaks, log_widths = logs.max(axis=1), np.log((highs - lows) / 2)
        heights = np.exp(logs - peaks[:, None])
        log_sizes = peaks + log_widths
        best = largest.copy()
        np.maximum.at(best, rows, log_sizes)
        significant = log_sizes + _max_rise(logs) >= best[rows] - NEGLIGIBLE
        # The error is estimated by the last two Legendre coefficients, and ignored if rounding explains it.
        noise = 1e-14 * np.abs(peaks)
        error = np.abs(heights @ _TO_SERIES[:, -2:]).sum(axis=1)
        unresolved = (error * np.exp(log_sizes - best[rows]) > tolerance) & (error > noise)
        unresolved |= peaks - logs.min(axis=1) > _MAX_LOG_VARIATION + noise
        cuts = _cut_points(lows, highs, knots)
        to_split = significant & unresolved & (lows < cuts) & (cuts < highs)
        to_split &= (remaining > 0) & (np.bincount(rows, to_split)[rows] < _MAX_CUTS + edges.shape[1])
        done = significant & ~to_split
        np.maximum.at(largest, rows[done], log_sizes[done])
        kept.append((rows[done], lows[done], highs[done], heights[done], log_sizes[done]))
        if not to_split.any():
            break
        rows = np.tile(rows[to_split], 2)
        lows, highs = np.append(lows[to_split], cuts[to_split]), np.append(cuts[to_split], highs[to_split])
    rows, lows, highs, heights, log_sizes = (np.concatenate(each) for each in zip(*kept, strict=True))
    heights = heights * np.exp(log_sizes - largest[rows])[:, None]
    totals = np.bincount(rows, heights @ _WEIGHTS)
    order = np.lexsort((lows, rows))
    heights /= totals[rows, None]
    return DensityPanels(rows[order], lows[order], highs[order], heights[order], largest + np.log(totals))


def _gauss_points(lows: Floats, highs: Floats) -> Floats:
    return np.asarray(lows[:, None] + (highs - lows)[:, None] * ((_NODES + 1) / 2))


def _legendre_series(coefficients: Floats, positions: Floats) -> Floats:
    return np.asarray((coefficients * legendre.legvander(positions, _ORDER)).sum(axis=1))


def _max_rise(logs: Floats) -> Floats:
    """Returns how far a concave function can rise above its highest node, between the nodes or beyond."""
    panels, highest = np.arange(len(logs)), logs.argmax(axis=1)
    lower_neighbour = np.minimum(
        logs[panels, np.maximum(highest - 1, 0)], logs[panels, np.minimum(highest + 1, _ORDER - 1)]
    )
    return np.asarray(2 * (logs[panels, highest] - lower_neighbour))


def _cut_points(lows: Floats, highs: Floats, knots: Floats) -> Floats:
    """Returns where to split each panel: at the knot nearest its middle, or else at the middle.

    A knot is used only if it lies in the central 90% of the panel.
    """
    middles = (lows + highs) / 2
    if not knots.size:
        return middles
    after = np.searchsorted(knots, middles)
    left, right = knots[np.maximum(after - 1, 0)], knots[np.minimum(after, knots.size - 1)]
    nearest = np.where(middles - left < right - middles, left, right)
    return np.where(np.abs(nearest - middles) < 0.45 * (highs - lows), nearest, middles)
