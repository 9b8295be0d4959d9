"""The least and greatest quantile over the parameters whose likelihood is near its maximum.

This is the profile-likelihood interval for models in which a quantile cannot be solved for a parameter.
All is in the sample's own unit.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.optimize import Bounds, NonlinearConstraint, minimize
from scipy.special import xlog1py

from schemas.fit_models import ThresholdPoint, ThresholdSearch
from services.numerics import newton
from services.numerics.arrays import Floats
from services.severity.distributions.truncated import recorded
from services.severity.families.family import Family
from services.severity.families.gpd import Gpd
from services.severity.families.spliced import Spliced
from services.severity.likelihood import Likelihood
from services.severity.mle.coordinates import Coordinates, bounded_exp, coordinates
from services.severity.mle.incomplete import survey
from services.severity.mle.thresholds.bodies import best_bodies
from services.severity.mle.thresholds.models import body_coordinates
from services.severity.mle.thresholds.search import plausible_drop
from services.severity.sample import Sample

_TAIL_LOWER, _TAIL_UPPER = np.array([-25.0, -600.0]), np.array([600.0, 600.0])
_LOG_REACH = 700.0
_IMPOSSIBLE = 1e12
_THRESHOLD_GROUPS = 6
_OUTER_STARTS = 3
_BINS = 100


@dataclass(frozen=True)
class Region:
    """The points whose NLL is within `drop` of that at the summit, which is the first of `leads`."""

    space: Coordinates
    nll: Callable[[Floats], Floats]
    leads: Floats
    drop: float
    truncation: float = 0.0

    @np.errstate(all="ignore")
    def log_quantile_range(self, level: float) -> tuple[float, float]:
        low, high = (side * self._reach(level, side) for side in (-1, 1))
        return low if low > -_LOG_REACH else -math.inf, high if high < _LOG_REACH else math.inf

    def _reach(self, level: float, side: int) -> float:
        """A search from inside can stall on the plateau next to a limit, so others come from outside."""
        reaches = side * self._log_quantiles(self._rim, level)
        farthest = max(float(reaches.max()), self._search(self._rim[reaches.argmax()], level, side))
        return max([farthest, *(self._search(start, level, side) for start in self._outside)])

    @cached_property
    def _ceiling(self) -> float:
        return float(self.nll(self.leads[0])) + self.drop

    def _axes(self, point: Floats) -> Floats:
        """A row for each principal axis, a standard error long, or 1 where the likelihood is flatter."""
        hessian = newton.derivatives(lambda _, at: self.nll(at), np.arange(1), point[None], 1e-3)[1][0]
        curvatures, axes = np.linalg.eigh(hessian)
        return np.asarray(axes.T / np.sqrt(np.maximum(np.abs(curvatures), 1))[:, None])

    @cached_property
    def _rim(self) -> Floats:
        """Points of the region, among the leads and along its axes."""
        lengths = np.array([0.5, 1.0, 1.8, 4.0, 8.0, 12.0, 16.0, 20.0, 23.0])
        moves = np.concatenate(np.multiply.outer(np.append(-lengths, lengths), self._axes(self.leads[0])))
        points = np.vstack([self.leads[1:], self._inside(self.leads[0] + moves)])
        return np.vstack([self.leads[0], points[self.nll(points) <= self._ceiling]])

    @cached_property
    def _outside(self) -> Floats:
        """The leads nearest to the region's boundary, on either side of it."""
        gaps = np.abs(self.nll(self.leads[1:]) - self._ceiling - self.drop / 2)
        nearest = np.argsort(gaps, kind="stable")[:_OUTER_STARTS]
        return np.asarray(self.leads[1:][nearest[np.isfinite(gaps[nearest])]])

    def _inside(self, points: Floats) -> Floats:
        return np.asarray(np.clip(points, self.space.lower, self.space.upper))

    def _log_quantiles(self, points: Floats, level: float) -> Floats:
        quantiles = recorded(self.space.at(points), self.truncation).quantile(level)[..., 0]
        return np.asarray(np.clip(np.nan_to_num(np.log(quantiles)), -_LOG_REACH, _LOG_REACH))

    def _search(self, start: Floats, level: float, side: int) -> float:
        """By sequential quadratic programming. Only a point that lies in the region can set the answer."""
        step, size = 1e-4, start.size
        stencil = step * np.vstack([np.zeros(size), np.eye(size), -np.eye(size)])
        axes, farthest = self._axes(start), -math.inf

        @lru_cache(maxsize=4)
        def look(offset: tuple[float, ...]) -> tuple[Floats, Floats]:
            """The objective and the slack at a point, and the gradient of each."""
            nonlocal farthest
            points = self._inside(start + (np.nan_to_num(offset) + stencil) @ axes)
            slack = self._ceiling - np.minimum(self.nll(points), _IMPOSSIBLE)
            reach = side * self._log_quantiles(points, level)
            if slack[0] > -1e-4 * self.drop:
                farthest = max(farthest, float(reach[0]))
            both = np.array([-reach, slack])
            return both[:, 0], (both[:, 1 : size + 1] - both[:, size + 1 :]) / (2 * step)

        scale = max(float(np.linalg.norm(look((0.0,) * size)[1][0])), 1e-6)
        box = np.hstack([axes, -axes]).T
        room = np.concatenate([start - self.space.lower, self.space.upper - start])

        def values(z: Floats) -> Floats:
            return look(tuple(z))[0]

        def slopes(z: Floats) -> Floats:
            return look(tuple(z))[1]

        def objective(z: Floats) -> float:
            return float(values(z)[0]) / scale

        def gradient(z: Floats) -> Floats:
            return np.asarray(slopes(z)[0] / scale)

        within = NonlinearConstraint(
            lambda z: np.append(box @ z + room, values(z)[1]),
            0,
            math.inf,
            jac=lambda z: np.vstack([box, slopes(z)[1]]),
        )
        minimize(
            objective,
            np.zeros(size),
            jac=gradient,
            method="SLSQP",
            bounds=Bounds(-40.0, 40.0),
            constraints=within,
            options={"ftol": 1e-6, "maxiter": 60},
        )
        return farthest


def of_incomplete(sample: Sample, fitted: Family, drop: float) -> Region:
    likelihood, space = Likelihood.condensed(sample), coordinates(fitted.name, sample.spread)
    points = survey(sample, space)
    return Region(space, lambda at: likelihood.nll(space.at(at)), points, drop, likelihood.truncation)


@dataclass(frozen=True)
class _Tail:
    """A GPD in ln(1 + ξ·top/scale) and ln(scale), where every point allows the largest excess, `top`."""

    threshold: float
    top: float
    # The estimate, and for one next to the bound on ξ a point off the plateau there.
    leads: Floats

    def values(self, s: Floats, log_scale: Floats) -> dict[str, Floats]:
        scale = bounded_exp(log_scale)
        xi = np.clip(scale * np.expm1(s) / self.top, -1, 1e300)
        return {"threshold": np.asarray(self.threshold), "xi": xi, "tail_scale": scale}


def _tail(sample: Sample, threshold: float, xi: float, scale: float) -> _Tail:
    top = float(sample.losses[-1]) - threshold
    leads = [[math.log(max(1 + xi * (top / scale), 1e-10)), math.log(scale) - math.log(sample.unit)]]
    if xi < -0.9:
        leads.append([-2.0, leads[0][1] - 0.3])
    return _Tail(sample.in_own_unit(threshold), top / sample.unit, np.clip(leads, _TAIL_LOWER, _TAIL_UPPER))


def _split_likelihood(sample: Sample, thresholds: list[float]) -> Likelihood:
    cuts = np.searchsorted(sample.losses, thresholds, side="right")
    return Likelihood.condensed(sample, sample.condensed_at(cuts, _BINS))


def of_peaks(sample: Sample, fitted: Gpd, drop: float) -> Region:
    """The third coordinate is ln(tail_probability), of which the number of exceedances is the evidence."""
    threshold, xi, scale, share = map(float, fitted.values.values())
    tail = _tail(sample, threshold, xi, scale)
    above = _split_likelihood(sample, [threshold]).above(tail.threshold)
    space = Coordinates(
        Gpd,
        lambda s, log_scale, log_share: (
            tail.values(s, log_scale) | {"tail_probability": np.exp(np.minimum(log_share, 0))}
        ),
        np.append(_TAIL_LOWER, -50.0),
        np.append(_TAIL_UPPER, 0.0),
    )
    below = sample.count_up_to(threshold)

    def nll(at: Floats) -> Floats:
        given_above = above.nll(space.at(at * [1, 1, 0]))
        return np.asarray(given_above - above.n * at[..., 2] - xlog1py(below, -np.exp(at[..., 2])))

    return Region(space, nll, np.array([[*lead, math.log(share)] for lead in tail.leads]), drop)


def of_spliced(
    sample: Sample, fitted: Spliced, search: ThresholdSearch | None, drop: float, confidence: float
) -> list[Region]:
    """A region for each of several plausible thresholds, the smaller the less likely the threshold is."""
    if search is None:
        tails = [(float(fitted.threshold), float(fitted.xi), float(fitted.tail_scale), drop)]
    else:
        best, reach = min(point.nll for point in search.profile), plausible_drop(confidence)
        plausible = [point for point in search.profile if point.nll <= best + reach]
        tails = [
            (point.threshold, point.xi, point.tail_scale, drop * (1 - (point.nll - best) / reach))
            for point in _representatives(plausible)
        ]
    thresholds = [threshold for threshold, *_ in tails]
    likelihood, body = _split_likelihood(sample, thresholds), body_coordinates(type(fitted), sample)
    bodies, _ = best_bodies(likelihood, body, np.array([sample.in_own_unit(each) for each in thresholds]))

    def region(summit: Floats, tail: _Tail, drop: float) -> Region:
        space = Coordinates(
            type(fitted),
            lambda shape, place, s, log_scale: body.values(shape, place) | tail.values(s, log_scale),
            np.append(body.lower, _TAIL_LOWER),
            np.append(body.upper, _TAIL_UPPER),
        )
        leads = np.array([[*summit, *lead] for lead in tail.leads])
        return Region(space, lambda at: likelihood.nll(space.at(at)), leads, drop, likelihood.truncation)

    return [
        region(summit, _tail(sample, threshold, xi, scale), left)
        for summit, (threshold, xi, scale, left) in zip(bodies, tails, strict=True)
    ]


def _representatives(points: list[ThresholdPoint]) -> list[ThresholdPoint]:
    """The likeliest in each stretch of tail sizes, and those with the lightest and the heaviest tail."""
    sizes = np.log([point.exceedances for point in points])
    groups = np.digitize(sizes, np.linspace(sizes.min(), sizes.max(), _THRESHOLD_GROUPS + 1)[1:-1])
    nll, xi = np.array([(point.nll, point.xi) for point in points]).T
    chosen = [np.argmin(np.where(groups == group, nll, math.inf)) for group in np.unique(groups)]
    return [points[i] for i in np.union1d(chosen, [xi.argmin(), xi.argmax()])]
