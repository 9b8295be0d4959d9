"""Integrals of a severity's survival function S that a `Distribution` does not offer."""

import math

import numpy as np
from scipy.special import expit

from services.aggregate.discrete import Discrete
from services.numerics import quadrature
from services.numerics.arrays import Floats
from services.severity.distributions.base import Distribution

# Simpson's rule serves a cell across which S falls and bends by less than these shares of itself.
_FALL, _BEND = 0.02, 2e-4
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_PANEL_CHANCES = expit(np.append(np.arange(20, -20, -0.25), np.arange(-20, -660, -2.0)))
_FARTHEST = 1e300
# Other cells are cut into panels: one near 0 at these shares of its upper edge, and then any evenly.
_TOWARDS_ZERO, _EVENLY = np.append(0, np.geomspace(2.0**-40, 1, 41)), np.linspace(0, 1, 17)
_PANEL_TOLERANCE, _ROUNDS, _MOST_PANELS = 1e-9, 6, 4096


def mean_survival(severity: Distribution, edges: Floats) -> Floats:
    """The mean of S over each cell between neighbouring edges."""
    heights = severity.survival(np.concatenate([edges, (edges[:-1] + edges[1:]) / 2]))
    left, right, middle = heights[: edges.size - 1], heights[1 : edges.size], heights[edges.size :]
    means = (left + 4 * middle + right) / 6
    if isinstance(severity, Discrete):
        rough = left > right
    else:
        rough = (left - right > _FALL * left) | (np.abs(left + right - 2 * middle) > _BEND * left)
        rough &= left > 1e-20 * left[0]
    if rough.any():
        low, high = edges[:-1][rough], edges[1:][rough]
        areas = (
            severity.layer_mean(low, high) if isinstance(severity, Discrete) else _areas(severity, low, high)
        )
        means[rough] = np.clip(areas / (high - low), right[rough], left[rough])
    return means


def _areas(severity: Distribution, low: Floats, high: Floats) -> Floats:
    """`layer_mean` of rising cells, to 9 digits in a few calls of S, since a posterior has many laws."""
    first = np.unique(np.maximum(high[0] * _TOWARDS_ZERO, low[0]))
    start, end = np.append(first[:-1], low[1:]), np.append(first[1:], high[1:])
    cell = np.append(np.zeros(first.size - 1, int), np.arange(1, low.size))
    areas = np.zeros(low.size)
    for _ in range(_ROUNDS):
        width = end - start
        heights = severity.survival(start + quadrature.NODES[:, None] * width)
        fine, coarse = width * (quadrature.FINE @ heights), width * (quadrature.COARSE @ heights[::2])
        unsure = np.abs(fine - coarse) > _PANEL_TOLERANCE * (areas + np.bincount(cell, fine, low.size))[cell]
        areas += np.bincount(cell[~unsure], fine[~unsure], low.size)
        if not unsure.any():
            return areas
        cuts = start[unsure, None] + width[unsure, None] * _EVENLY
        start, end, cell = cuts[:, :-1].ravel(), cuts[:, 1:].ravel(), cell[unsure].repeat(_EVENLY.size - 1)
        if cell.size > _MOST_PANELS:
            break
    rest = np.unique(cell)
    areas[rest] = severity.layer_mean(low[rest], high[rest])
    return areas


@np.errstate(over="ignore")
def layer_square(severity: Distribution, low: float, high: float) -> float:
    """The second moment of the layer from low to high: the integral of 2(x − low)·S(x)."""
    if isinstance(severity, Discrete):
        return float(severity.weights @ np.clip(severity.losses - low, 0, high - low) ** 2)
    index = float(severity.tail_index)
    if high == math.inf and index <= 2:
        return math.inf
    marks = np.minimum(severity.inverse_survival(_PANEL_CHANCES), _FARTHEST)
    end = min(high, float(marks[-1]))
    if end <= low:
        return 0.0
    # Panels are short both in probability and in the logarithm of the amount.
    start = max(low, min(float(marks[0]), end), end * 1e-300, 1e-300)
    steps = np.geomspace(start, max(start, end), 2 + int(abs(math.log(end) - math.log(start))))
    edges = np.unique(np.clip(np.concatenate([[low, end], marks, steps]), low, end))
    half = np.diff(edges)[:, None] / 2
    x = edges[:-1, None] + half * (1 + _NODES)
    total = float((2 * (x - low) * severity.survival(x) * half @ _WEIGHTS).sum())
    if high == math.inf and index < math.inf:
        total += 2 * float(end * severity.survival(end)) * end / (index - 2)
    return total
