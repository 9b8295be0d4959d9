"""Profile-likelihood intervals for a GPD's shape ξ and its modified scale σ − ξu.

Given τ = ξ/σ, the best ξ is the mean of ln(1 + τy). Multiplying that ξ and its σ by e⁻ᵗ lowers the
log-likelihood by n(eᵗ − 1 − t), whatever the losses. So the likely parameters at each τ are a known segment,
and each end of an interval is the extreme over τ of those segments' ends.
"""

import math

import numpy as np
from scipy import special

from services.numerics.arrays import Floats
from services.severity.mle.gpd import GRID, GpdFit
from services.severity.sample import Sample

_BINS = 200
# Each round narrows the search for an end 4.5 times.
_ROUNDS, _POINTS = 6, 10


def gpd_intervals(excesses: Floats, threshold: float, fit: GpdFit, confidence: float) -> Floats:
    """Rows of [low, high] for ξ and for the modified scale. The excesses are rising."""
    nodes = Sample(excesses).condensed_at(np.arange(0), _BINS)
    top, shares = float(excesses[-1]), np.exp(nodes.logs - nodes.logs[-1])

    def profile(s: Floats) -> tuple[Floats, Floats, Floats]:
        """τ in units of the largest excess, the best ξ (which may lie below −1), and the NLL per loss."""
        tau = np.expm1(np.where(s == 0, 1e-9, s))
        xi = np.log1p(tau[:, None] * shares) @ nodes.weights / nodes.n
        return tau, xi, np.log(xi / tau) + 1 + xi

    def reaches(s: Floats) -> Floats:
        """For each s, how far down and up its segment carries ξ, and then the modified scale."""
        tau, best, nll = profile(s)
        slack = ceiling - nll
        xi = best * np.exp(-_stretches(np.maximum(slack, 1e-20)))
        likely = (slack >= 0) & (xi.max(axis=0) >= -1)
        xi = np.maximum(xi, -1)
        ends = np.sort([xi, xi * (top / tau - threshold)], axis=1) * [[-1], [1]]
        return np.where(likely, ends.reshape(4, -1), -math.inf)

    # As in the fit, s is ln(1 + τ·largest excess).
    summit = math.log(max(1 + fit.xi * top / fit.scale, 1e-12))
    least = 0.0 if fit.xi == -1 else float(profile(np.array([summit]))[2][0])
    ceiling = least + float(special.chdtri(1, 1 - confidence)) / 2 / nodes.n
    s = np.union1d(GRID, [summit])
    found = reaches(s)
    for _ in range(_ROUNDS):
        leaders = found.argmax(axis=1)
        around = s[np.maximum(leaders - 1, 0)], s[np.minimum(leaders + 1, s.size - 1)]
        more = np.linspace(*around, _POINTS)[1:-1].ravel()
        s, places = np.unique(np.append(s, more), return_index=True)
        found = np.hstack([found, reaches(more)])[:, places]
    return np.asarray(found.max(axis=1).reshape(2, 2) * [-1, 1])


def _stretches(slack: Floats) -> Floats:
    """The two roots of eᵗ − 1 − t = slack, by Newton's method."""
    root = np.sqrt(2 * slack)
    t: Floats = np.array([-root, np.log1p(slack + root)])
    for _ in range(4):
        t -= (np.expm1(t) - t - slack) / np.expm1(t)
    return t
