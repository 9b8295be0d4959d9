"""Maximum likelihood for the Burr and for the Lomax, which is the Burr with c = 1.

Either likelihood can have several peaks, or none: it may rise for ever towards a simpler distribution. Each
is reduced to a profile in one parameter, every peak of the profile is found, and the highest must beat the
limits. With u = c·ln(x/scale), the log-density of ln x is ln c + ln d − d·ln(1 + eᵘ) − ln(1 + e⁻ᵘ).
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

from schemas.messages import Notice
from services.errors import InputError
from services.messages.formatting import exact
from services.numerics.arrays import Floats
from services.severity.mle.estimate import Estimate
from services.severity.mle.plain import weibull_maximum
from services.severity.sample import Condensed, Sample

_GRID_STEP = 0.25
# The search ends where d passes e¹⁴, about a million: the model is then its limit to six digits.
_LOG_D_REACH = 14.0
# A peak that gains less log-likelihood per loss over a limit is within rounding of it.
_ROUNDING = 1e-13
# Half the 90% point of χ²₁: a 5% likelihood-ratio test of a limit, which lies on the boundary.
_SIGNIFICANT_GAIN = 1.3528


@dataclass(frozen=True)
class _Point:
    c: float
    d: float
    log_scale: float

    def nll(self, nodes: Condensed) -> float:
        """Per loss, and of the logarithms, as are all the likelihoods here."""
        u = self.c * (nodes.logs - self.log_scale)
        shared = np.log1p(np.exp(-np.abs(u)))
        terms = (1 + self.d) * shared + np.maximum(self.d * u, -u)
        return nodes.mean(terms) - math.log(self.c * self.d)


@dataclass(frozen=True)
class _Limit:
    """What the family tends to at an edge of its parameters."""

    approach: str
    remedy: str
    nll: float


def lomax(sample: Sample) -> Estimate:
    nodes = sample.condensed

    def best_at(log_scale: float) -> _Point:
        return _Point(1.0, 1 / nodes.mean(np.logaddexp(0, nodes.logs - log_scale)), log_scale)

    def slope(log_scale: float) -> float:
        u = nodes.logs - log_scale
        return nodes.mean(expit(-u) - best_at(log_scale).d * expit(u))

    top = float(nodes.logs[-1])
    log_mean = top + math.log(nodes.mean(np.exp(nodes.logs - top)))
    grid = np.arange(nodes.logs[0] - 10, log_mean + _LOG_D_REACH, _GRID_STEP)
    limit = _Limit(
        "shape and scale grow without bound, towards the exponential distribution",
        "Use the exponential.",
        log_mean + 1 - nodes.mean(nodes.logs),
    )
    peak, warnings = _highest(sample, [best_at(at) for at in _troughs(slope, grid)], [limit])
    values = {"shape": peak.d, "scale": sample.amount(peak.log_scale)}
    return Estimate.from_information(values, _information(nodes, peak)[1:, 1:], warnings)


def burr(sample: Sample) -> Estimate:
    nodes = sample.condensed
    shape, log_scale = weibull_maximum(nodes)
    alpha = _pareto_index(nodes)
    solved = {_LOG_D_REACH: _Point(shape, math.exp(_LOG_D_REACH), log_scale + _LOG_D_REACH / shape)}

    def best_at(log_d: float) -> _Point:
        near = solved[min(solved, key=lambda other: abs(other - log_d))]
        solved[log_d] = _newton(nodes, _Point(near.c, math.exp(log_d), near.log_scale))
        return solved[log_d]

    slopes: dict[float, float] = {}

    def slope(log_d: float) -> float:
        # Remembered, so that a slope within rounding of zero keeps the sign that it had on the grid.
        if log_d not in slopes:
            point = best_at(log_d)
            u = point.c * (nodes.logs - point.log_scale)
            slopes[log_d] = point.d * nodes.mean(np.logaddexp(0, u)) - 1
        return slopes[log_d]

    # Once n·d is well below 1, no loss is left under the scale and the profile only climbs to the Pareto.
    grid = np.arange(_LOG_D_REACH, math.log(0.01 / sample.n), -_GRID_STEP)
    limits = [
        _Limit(
            "d and scale grow without bound, towards the Weibull distribution",
            "Use the Weibull.",
            1 - math.log(shape) - shape * (nodes.mean(nodes.logs) - log_scale),
        ),
        _Limit(
            f"c grows and d shrinks without bound, towards a Pareto distribution with index {alpha:.4g} "
            f"that starts at the smallest loss, {exact(sample.losses[0])}",
            "Losses look like this when only those above a threshold are recorded. If so, set `truncation`.",
            1 - math.log(alpha),
        ),
    ]
    peak, warnings = _highest(sample, [best_at(at) for at in _troughs(slope, grid)], limits)
    values = {"c": peak.c, "d": peak.d, "scale": sample.amount(peak.log_scale)}
    return Estimate.from_information(values, _information(nodes, peak), warnings)


def pareto_corner(sample: Sample) -> dict[str, float]:
    """A Burr next to its Pareto limit, towards which the likelihood always has a local rise."""
    nodes, d = sample.condensed, 1e-6 / sample.n
    c = _pareto_index(nodes) / d
    return {"c": c, "d": d, "scale": math.exp(nodes.logs[0] + math.log(sample.n * d) / c)}


def _pareto_index(nodes: Condensed) -> float:
    """The estimate for a Pareto distribution that starts at the smallest loss."""
    return 1 / nodes.mean(nodes.logs - nodes.logs[0])


def _troughs(slope: Callable[[float], float], grid: Floats) -> Iterator[float]:
    """The local minima of the function that has this slope."""
    scan = sorted((float(at), slope(float(at))) for at in grid)
    for (left, before), (right, after) in pairwise(scan):
        if before < 0 <= after:
            yield brentq(slope, left, right, xtol=1e-13, disp=False)


def _newton(nodes: Condensed, point: _Point) -> _Point:
    """The best c and scale for the point's d. The problem is convex in c and c·ln(scale)."""
    nll, reach = point.nll(nodes), 4.0
    for _ in range(500):
        u = point.c * (nodes.logs - point.log_scale)
        above, below = expit(u), expit(-u)
        pull, curvature = point.d * above - below, (1 + point.d) * above * below
        # The step turns u into u + stretch·(u − pivot) + shift; this pivot makes the two independent.
        stiffness = nodes.mean(curvature) + 1e-300
        pivot = nodes.mean(curvature * u) / stiffness
        arm = u - pivot
        force, torque = nodes.mean(pull), nodes.mean(pull * arm) - 1
        shift, stretch = -force / stiffness, -torque / (1 + nodes.mean(curvature * arm * arm))
        gain = -(shift * force + stretch * torque)
        # With a large c the likelihood is straight between losses, where Newton's step has no natural size.
        shift, stretch, length = min(max(shift, -reach), reach), max(stretch, -0.5), 1.0
        for _ in range(60):
            c = point.c * (1 + length * stretch)
            trial = _Point(c, point.d, point.log_scale - length * (shift - stretch * pivot) / c)
            if gain < 1e-13:  # Too small for the likelihood to show, and the last step that is needed.
                return trial
            if (trial_nll := trial.nll(nodes)) <= nll:
                break
            length /= 2
        if trial_nll >= nll:
            return point
        point, nll, reach = trial, trial_nll, max(4.0, 4 * length * abs(shift))
    raise InputError("no_convergence", "The search for the likelihood's maximum did not settle.")


def _highest(sample: Sample, peaks: list[_Point], limits: list[_Limit]) -> tuple[_Point, tuple[Notice, ...]]:
    nodes = sample.condensed
    limit = min(limits, key=lambda limit: limit.nll)
    peak = min(peaks, key=lambda peak: peak.nll(nodes), default=None)
    if peak is None or (gain := limit.nll - peak.nll(nodes)) < _ROUNDING:
        nll = sample.n * (limit.nll + nodes.mean(nodes.logs) + math.log(sample.unit))
        raise InputError(
            "no_maximum",
            f"The likelihood has no maximum: it is highest as {limit.approach} (NLL {nll:.4f}). "
            f"{limit.remedy}",
        )
    if sample.n * gain >= _SIGNIFICANT_GAIN:
        return peak, ()
    message = (
        "The model fits hardly better than a simpler one, so its standard errors understate how far the "
        f"parameters can move. The log-likelihood is only {sample.n * gain:.3g} lower where "
        f"{limit.approach}. {limit.remedy}"
    )
    return peak, (Notice(code="near_limit", message=message),)


def _information(nodes: Condensed, peak: _Point) -> Floats:
    """The observed information in ln c, ln d and ln scale, at a point where the scores vanish."""
    c, d = peak.c, peak.d
    u = c * (nodes.logs - peak.log_scale)
    above = expit(u)
    curvature = (1 + d) * above * expit(-u)
    c_d, c_scale, d_scale = (
        d * nodes.mean(above * u),
        -c * nodes.mean(curvature * u),
        -c * d * nodes.mean(above),
    )
    per_loss = np.array(
        [
            [1 + nodes.mean(curvature * u * u), c_d, c_scale],
            [c_d, 1, d_scale],
            [c_scale, d_scale, c * c * nodes.mean(curvature)],
        ]
    )
    return np.asarray(nodes.n * per_loss, dtype=np.float64)
