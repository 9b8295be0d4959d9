"""Maximum likelihood for truncated or censored losses, by Newton's method from the best points of a grid.

Truncation hides the part of a family that sets it apart from a Pareto distribution, so the likelihood often
rises for ever towards that limit. The estimate is then a member next to the limit, and says so.
"""

import math
from itertools import product

import numpy as np

from schemas.messages import Notice
from services.messages.formatting import listed
from services.numerics import newton
from services.numerics.arrays import Floats, Ints
from services.severity.likelihood import Likelihood, out_of_range
from services.severity.mle.coordinates import Coordinates, coordinates
from services.severity.mle.estimate import Estimate, check_range
from services.severity.sample import Sample

_SHAPE_GRID = (-3.0, -2.0, -1.0, 0.0, 1.0, 2.0, 3.5, 6.0)
_LOCATION_GRID = (-8.0, -3.0, -1.5, -0.7, 0.0, 0.7, 1.5, 3.0, 8.0)
_TRACE_STEPS = 12
_TRACE_BINS = 60
_CLIMBS = 6
# A direction is flat if the curvature per loss is lost in rounding, or if the standard error passes 30.
_LEAST_CURVATURE = 1e-7
_LEAST_INFORMATION = 1e-3
# The standard error of a parameter's logarithm beyond which it says little.
_WEAK = 1.0


def estimate(model: str, sample: Sample) -> Estimate:
    likelihood, space = Likelihood.condensed(sample), coordinates(model, sample.spread)
    return estimate_at(survey(sample, space)[0], likelihood, space, sample)


def summit(likelihood: Likelihood, space: Coordinates, starts: Floats) -> Floats:
    """The highest point reached from any of the starts."""
    points, values = newton.minimise(_per_loss(likelihood, space), starts, space.lower, space.upper)
    return np.asarray(points[np.argmin(values)])


def survey(sample: Sample, space: Coordinates) -> Floats:
    """The highest summit, and after it a trace of the ridges that run towards the family's limits.

    The trace is the best point for each value of each coordinate on a grid. Unlike a climb, it cannot
    overshoot a peak and come to rest on the plateau beyond.
    """
    likelihood = Likelihood.condensed(sample, sample.condensed_at(np.arange(0), _TRACE_BINS))
    # A composite can peak with its join among the very smallest losses.
    smallest = np.quantile(sample.logs, [0.01, 0.04, 0.12]) / sample.spread
    size = space.lower.size
    grid = np.array(list(product(*[_SHAPE_GRID] * (size - 1), [*_LOCATION_GRID, *smallest])))
    grid = np.clip(grid, space.lower, space.upper)
    grid = grid[np.argsort(likelihood.nll(space.at(grid)), kind="stable")]
    firsts = [np.unique(column, return_index=True)[1] for column in grid.T]
    starts, held = (
        grid[np.concatenate(firsts)],
        np.repeat(np.eye(size, dtype=bool), [*map(len, firsts)], axis=0),
    )
    lower, upper = np.where(held, starts, space.lower), np.where(held, starts, space.upper)
    ridge, values = newton.minimise(_per_loss(likelihood, space), starts, lower, upper, steps=_TRACE_STEPS)
    best = summit(likelihood, space, ridge[np.argsort(values, kind="stable")[:_CLIMBS]])
    return np.vstack([summit(Likelihood.condensed(sample), space, best[None]), ridge])


def _per_loss(likelihood: Likelihood, space: Coordinates) -> newton.Objective:
    def objective(_: Ints, points: Floats) -> Floats:
        return likelihood.nll(space.at(points)) / likelihood.n

    return objective


def estimate_at(
    point: Floats, likelihood: Likelihood, space: Coordinates, sample: Sample, subject: str = "the model"
) -> Estimate:
    """The parameters at a summit, in the user's unit. Those that the losses leave free have no error."""
    if not np.isfinite(likelihood.nll(space.at(point))):
        raise out_of_range(sample)
    parameters, own = space.family.parameters, space.values(*point)
    values = {p.name: float(p.rescaled(float(own[p.name]), sample.unit)) for p in parameters}
    check_range({p.name: values[p.name] for p in parameters if p.unit != "log_money"})
    relative = dict(zip(values, _relative_errors(point, likelihood, space).tolist(), strict=True))
    errors = {p.name: relative[p.name] * (1 if p.unit == "log_money" else values[p.name]) for p in parameters}
    if free := [name for name, error in relative.items() if math.isnan(error)]:
        message = (
            f"The likelihood of {subject} has no single maximum: it is highest at a limit of the family. The "
            "fit stands next to that limit. It describes the recorded losses and no others, and has no "
            f"standard error for {' or '.join(free)}, which they do not determine."
        )
        return Estimate(values, errors, (Notice(code="at_limit", message=message),))
    if weak := [name for name, error in relative.items() if error > _WEAK * max(1, sample.spread)]:
        message = (
            f"The losses hardly determine {subject}: very different values of {listed(weak)} describe them "
            "about as well. Go by the VaR's interval rather than by the standard errors."
        )
        return Estimate(values, errors, (Notice(code="weakly_identified", message=message),))
    return Estimate(values, errors)


def _relative_errors(point: Floats, likelihood: Likelihood, space: Coordinates) -> Floats:
    """The standard errors of the parameters' logarithms (of mu itself), by the delta method."""
    if ((point <= space.lower) | (point >= space.upper)).any():
        return np.full(point.size, math.nan)

    def logs(points: Floats) -> Floats:
        values = space.values(*points.T)
        parameters = space.family.parameters
        return np.array(
            [values[p.name] if p.unit == "log_money" else np.log(values[p.name]) for p in parameters]
        )

    hessian = newton.derivatives(_per_loss(likelihood, space), np.arange(1), point[None], 1e-3)[1][0]
    curvatures, axes = np.linalg.eigh(hessian)
    slopes = (logs(point + 1e-5 * axes.T) - logs(point - 1e-5 * axes.T)) / 2e-5
    flat = curvatures < max(_LEAST_CURVATURE, _LEAST_INFORMATION / likelihood.n)
    # At the rim of a plateau the curvature is that of its other side.
    beside = likelihood.nll(space.at(np.clip([point + axes.T, point - axes.T], space.lower, space.upper)))
    flat |= beside.min(axis=0) - likelihood.nll(space.at(point)) < _LEAST_INFORMATION
    errors = np.sqrt(slopes[:, ~flat] ** 2 @ (1 / curvatures[~flat]) / likelihood.n)
    moves = np.abs(slopes[:, flat]).sum(axis=1) > 1e-3 * np.abs(slopes).sum(axis=1)
    return np.where(moves | (errors == 0), math.nan, errors)
