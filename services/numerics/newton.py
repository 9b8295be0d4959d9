"""Many small minimisations within a box at once, by Newton's method on central differences.

SciPy's optimisers take one problem at a time, and a threshold search has thousands.
"""

from collections.abc import Callable
from functools import cache
from itertools import combinations

import numpy as np

from services.numerics.arrays import Floats, Ints

# Takes the indices of some problems and points of shape (problems, points, coordinates), and returns a value
# for each point. The steps and the tolerance below assume magnitudes of the order of 1.
Objective = Callable[[Ints, Floats], Floats]

_DIFFERENCE_STEP = 2e-4
_LONGEST_MOVE = 3.0
# The fractions of a move that are tried when the whole move makes the objective worse.
_BACKTRACKING_FACTORS = np.array([0.5, 0.2, 0.05, 1e-2, 1e-3, 1e-5])
# By default, a problem has converged when a step lowers its objective by no more than this.
TOLERANCE = 1e-13
_MAX_STEPS = 150
_OBJECTIVE_CEILING = 1e100


@np.errstate(all="ignore")
def minimise(
    objective: Objective,
    starts: Floats,
    lower: Floats,
    upper: Floats,
    steps: int = _MAX_STEPS,
    tolerance: float = TOLERANCE,
) -> tuple[Floats, Floats]:
    """Returns the local minimum that each problem reaches from its start, and the objective there.

    The method is a projected Newton iteration with backtracking. The bounds may differ by problem.
    """
    lower, upper = np.broadcast_to(lower, starts.shape), np.broadcast_to(upper, starts.shape)
    points, rows = np.clip(starts, lower, upper), np.arange(len(starts))
    values = objective(rows, points[:, None])[:, 0]
    for _ in range(steps):
        if not rows.size:
            break
        current, low, high = points[rows], lower[rows], upper[rows]
        gradient, hessian = derivatives(objective, rows, current)
        # A coordinate is held at a bound that the gradient pushes it against.
        free = ~(((current <= low) & (gradient > 0)) | ((current >= high) & (gradient < 0)))
        move = _newton_move(
            gradient * free, np.where(free[:, None] & free[..., None], hessian, np.eye(current.shape[1]))
        )
        proposed = np.clip(current + move, low, high)
        proposed_values = objective(rows, proposed[:, None])[:, 0]
        worse = np.flatnonzero(~(proposed_values <= values[rows] + TOLERANCE))
        if worse.size:
            trials = np.clip(
                current[worse, None] + _BACKTRACKING_FACTORS[:, None] * move[worse, None],
                low[worse, None],
                high[worse, None],
            )
            trial_values = objective(rows[worse], trials)
            proposed[worse], proposed_values[worse] = (
                trials[np.arange(worse.size), trial_values.argmin(1)],
                trial_values.min(1),
            )
        gain = values[rows] - proposed_values
        accepted = gain >= -TOLERANCE
        points[rows[accepted]], values[rows[accepted]] = proposed[accepted], proposed_values[accepted]
        rows = rows[gain > tolerance]
    return points, values


def _newton_move(gradient: Floats, hessian: Floats) -> Floats:
    """Returns Newton's move, made to go downhill and limited in length along each eigenvector.

    The Hessian's eigenvalues are replaced by their absolute values, with a floor against division by zero.
    """
    curvatures, axes = np.linalg.eigh(hessian)
    along = np.einsum("rij,ri->rj", axes, gradient) / np.maximum(np.abs(curvatures), 1e-9)
    return np.asarray(-np.einsum("rij,rj->ri", axes, np.clip(along, -_LONGEST_MOVE, _LONGEST_MOVE)))


@cache
def _stencil(size: int) -> tuple[Floats, list[tuple[int, int]], Floats]:
    """Returns the axes, their pairs, and unit moves: none, along each axis and pair, and the reverse."""
    axes, pairs = np.eye(size), list(combinations(range(size), 2))
    moves = np.vstack([axes, *(axes[i] + axes[j] for i, j in pairs)])
    return axes, pairs, np.vstack([np.zeros(size), moves, -moves])


@np.errstate(all="ignore")
def derivatives(
    objective: Objective, rows: Ints, points: Floats, step: float = _DIFFERENCE_STEP
) -> tuple[Floats, Floats]:
    """Returns the gradients and Hessians by central differences.

    They are 0 where the objective nearby is so large that they could overflow.
    """
    size = points.shape[1]
    axes, pairs, stencil = _stencil(size)
    values = objective(rows, points[:, None] + step * stencil)
    values = np.where((np.abs(values) < _OBJECTIVE_CEILING).all(axis=1, keepdims=True), values, 0.0)
    rises, moves = values[:, 1:] - values[:, :1], size + len(pairs)
    ahead, behind = rises[:, :moves], rises[:, moves:]
    second_differences = (ahead + behind) / step**2
    hessian = second_differences[:, :size, None] * axes
    for column, (i, j) in enumerate(pairs, start=size):
        hessian[:, i, j] = hessian[:, j, i] = (
            second_differences[:, column] - second_differences[:, i] - second_differences[:, j]
        ) / 2
    return (ahead - behind)[:, :size] / (2 * step), hessian
