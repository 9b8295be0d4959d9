"""Many small minimisations within a box at once, by Newton's method on central differences.

SciPy's optimisers take one problem at a time, and a threshold search has thousands.
"""

from collections.abc import Callable
from itertools import combinations

import numpy as np

from services.numerics.arrays import Floats, Ints

# Takes the numbers of some problems and points of shape (problems, points, coordinates). Of the order of 1.
Objective = Callable[[Ints, Floats], Floats]

_STEP = 2e-4
_LONGEST_MOVE = 3.0
_SHORTER = np.array([0.5, 0.2, 0.05, 1e-2, 1e-3, 1e-5])
_SETTLED = 1e-13
_MAX_STEPS = 150
_VAST = 1e100


@np.errstate(all="ignore")
def minimise(
    objective: Objective, starts: Floats, lower: Floats, upper: Floats, steps: int = _MAX_STEPS
) -> tuple[Floats, Floats]:
    """The point that each problem settles at, and its value there. The bounds may differ by problem."""
    lower, upper = np.broadcast_to(lower, starts.shape), np.broadcast_to(upper, starts.shape)
    points, rows = np.clip(starts, lower, upper), np.arange(len(starts))
    values = objective(rows, points[:, None])[:, 0]
    for _ in range(steps):
        if not rows.size:
            break
        at, low, high = points[rows], lower[rows], upper[rows]
        gradient, hessian = derivatives(objective, rows, at)
        free = ~(((at <= low) & (gradient > 0)) | ((at >= high) & (gradient < 0)))
        move = _move(gradient * free, np.where(free[:, None] & free[..., None], hessian, np.eye(at.shape[1])))
        to = np.clip(at + move, low, high)
        reached = objective(rows, to[:, None])[:, 0]
        worse = np.flatnonzero(~(reached <= values[rows] + _SETTLED))
        if worse.size:
            trials = np.clip(
                at[worse, None] + _SHORTER[:, None] * move[worse, None], low[worse, None], high[worse, None]
            )
            tried = objective(rows[worse], trials)
            to[worse], reached[worse] = trials[np.arange(worse.size), tried.argmin(1)], tried.min(1)
        gain = values[rows] - reached
        taken = gain >= -_SETTLED
        points[rows[taken]], values[rows[taken]] = to[taken], reached[taken]
        rows = rows[gain > _SETTLED]
    return points, values


def _move(gradient: Floats, hessian: Floats) -> Floats:
    """Downhill whatever the sign of the curvature, and not too far along any of its axes."""
    curvatures, axes = np.linalg.eigh(hessian)
    along = np.einsum("rij,ri->rj", axes, gradient) / np.maximum(np.abs(curvatures), 1e-9)
    return np.asarray(-np.einsum("rij,rj->ri", axes, np.clip(along, -_LONGEST_MOVE, _LONGEST_MOVE)))


@np.errstate(all="ignore")
def derivatives(objective: Objective, rows: Ints, at: Floats, step: float = _STEP) -> tuple[Floats, Floats]:
    """Gradients and Hessians; 0 where the objective is so vast nearby that they could overflow."""
    size = at.shape[1]
    axes, pairs = np.eye(size), list(combinations(range(size), 2))
    moves = step * np.vstack([axes, *(axes[i] + axes[j] for i, j in pairs)])
    values = objective(rows, at[:, None] + np.vstack([np.zeros(size), moves, -moves]))
    values = np.where((np.abs(values) < _VAST).all(axis=1, keepdims=True), values, 0.0)
    ahead, behind = np.split(values[:, 1:] - values[:, :1], 2, axis=1)
    bends = (ahead + behind) / step**2
    hessian = bends[:, :size, None] * axes
    for column, (i, j) in enumerate(pairs, start=size):
        hessian[:, i, j] = hessian[:, j, i] = (bends[:, column] - bends[:, i] - bends[:, j]) / 2
    return (ahead - behind)[:, :size] / (2 * step), hessian
