"""What the estimators of the Burr and of the Lomax share. The Lomax is the Burr with c = 1.

Either likelihood can have several local maxima, or none: it may rise for ever towards a simpler distribution.
Each is reduced to a profile in one parameter, every local maximum of the profile is found, and the highest
must beat the limits. With u = c·ln(x/scale), the log-density of ln x is ln c + ln d − d·ln(1 + eᵘ) − ln(1 +
e⁻ᵘ).
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

from services.errors import InputError
from services.messages import Message
from services.messages.catalogue import maximum_likelihood as messages
from services.numerics.arrays import Floats
from services.severity.sample import Condensed, Sample

GRID_STEP = 0.25  # In the logarithm of the profiled parameter.
# The search ends where d passes e¹⁴, about a million: the model is then its limit to six digits.
MAX_LOG_D = 14.0
# A maximum that gains less log-likelihood per loss over a limit is within rounding of it.
_ROUNDING = 1e-13
# Half the 90% point of χ²₁: a 5% likelihood-ratio test of a limit, which lies on the boundary.
_SIGNIFICANT_GAIN = 1.3528


@dataclass(frozen=True)
class BurrPoint:
    """The parameters of a Burr, in the sample's own unit."""

    c: float
    d: float
    log_scale: float

    def nll(self, nodes: Condensed) -> float:
        """Returns the negative log-likelihood per loss. Like all those here, it is of the log-losses."""
        u = self.c * (nodes.logs - self.log_scale)
        shared = np.log1p(np.exp(-np.abs(u)))
        terms = (1 + self.d) * shared + np.maximum(self.d * u, -u)
        return nodes.mean(terms) - math.log(self.c * self.d)


@dataclass(frozen=True)
class LimitingModel:
    """A simpler distribution that the family tends to at an edge of its parameters."""

    # How the parameters approach it, and what to do then.
    approach: Message
    nll: float


def local_minima(slope: Callable[[float], float], grid: Floats) -> Iterator[float]:
    """Yields the local minima of the function with this slope, bracketed on the grid and then refined."""
    scan = sorted((float(at), slope(float(at))) for at in grid)
    for (left, before), (right, after) in pairwise(scan):
        if before < 0 <= after:
            yield brentq(slope, left, right, xtol=1e-13, disp=False)


def best_local_maximum(
    sample: Sample, maxima: list[BurrPoint], limits: list[LimitingModel]
) -> tuple[BurrPoint, tuple[Message, ...]]:
    """Returns the highest of the maxima, with a warning if it is hardly better than a limit.

    Raises an `InputError` if a limit is at least as good.
    """
    nodes = sample.condensed
    limit = min(limits, key=lambda limit: limit.nll)
    best = min(maxima, key=lambda point: point.nll(nodes), default=None)
    if best is None or (gain := limit.nll - best.nll(nodes)) < _ROUNDING:
        nll = sample.n * (limit.nll + nodes.mean(nodes.logs) + math.log(sample.unit))
        raise InputError(messages.NO_MAXIMUM(limit=limit.approach, nll=nll))
    if sample.n * gain >= _SIGNIFICANT_GAIN:
        return best, ()
    return best, (messages.NEAR_LIMIT(gain=sample.n * gain, limit=limit.approach),)


def burr_information(nodes: Condensed, best: BurrPoint) -> Floats:
    """Returns the observed information in ln c, ln d and ln scale, at a point where the scores vanish."""
    c, d = best.c, best.d
    u = c * (nodes.logs - best.log_scale)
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
