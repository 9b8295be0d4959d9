"""Profile-likelihood intervals for a GPD's shape ξ and its modified scale σ − ξu.

Given τ = ξ/σ, the best ξ is the mean of ln(1 + τy). Multiplying that ξ and its σ by e⁻ᵗ lowers the
log-likelihood by n(eᵗ − 1 − t), whatever the losses. So the confidence region at each τ is a known segment,
and each end of an interval is the extreme over τ of those segments' ends. One grid over τ gives all four
ends, so they need no search by `find_interval_end`.
"""

import math

import numpy as np

from services.numerics.arrays import Floats
from services.numerics.profile_likelihood import chi_square_drop
from services.severity.mle.gpd import GRID, GpdFit
from services.severity.sample import Sample

# A long tail is condensed into bins, which bounds the cost of its likelihood. This sets how many.
_BINS = 200
# Each round spreads the points over the two steps around the best one, which makes the step 4.5 times finer.
_ROUNDS, _POINTS = 6, 10
_NEWTON_STEPS = 4


def gpd_profile_intervals(excesses: Floats, threshold: float, fit: GpdFit, confidence: float) -> Floats:
    """Returns a row [low, high] for ξ and another for the modified scale. The excesses must be ascending.

    Each end is found by a grid search over τ, which is refined around its best point.
    """
    nodes = Sample(excesses).condensed_at(np.arange(0), _BINS)
    largest, scaled = float(excesses[-1]), np.exp(nodes.logs - nodes.logs[-1])

    def profile(s: Floats) -> tuple[Floats, Floats, Floats]:
        """Returns τ in units of the largest excess, the best ξ (even below −1), and the NLL per loss."""
        # At s = 0 the ratio ξ/τ would be 0/0, so a point beside it stands in.
        tau = np.expm1(np.where(s == 0, 1e-9, s))
        xi = np.log1p(tau[:, None] * scaled) @ nodes.weights / nodes.n
        return tau, xi, np.log(xi / tau) + 1 + xi

    def segment_ends(s: Floats) -> Floats:
        """Returns, for each s, the lowest and highest ξ on its segment, and the same for the modified scale.

        The lowest values are negated, so that each end of an interval is the maximum of a row.
        """
        tau, best, nll = profile(s)
        slack = max_nll - nll
        # The floor keeps the two roots apart, since Newton's step is 0/0 where they meet.
        xi = best * np.exp(-_log_scale_factors(np.maximum(slack, 1e-20)))
        in_region = (slack >= 0) & (xi.max(axis=0) >= -1)
        xi = np.maximum(xi, -1)
        ends = np.sort([xi, xi * (largest / tau - threshold)], axis=1) * [[-1], [1]]
        return np.where(in_region, ends.reshape(4, -1), -math.inf)

    # As in the fit, s is ln(1 + τ·largest excess). The floor keeps it finite at ξ = −1.
    best_s = math.log(max(1 + fit.xi * largest / fit.scale, 1e-12))
    # At ξ = −1 the GPD is uniform up to the largest excess, which is the unit, so its NLL is 0.
    min_nll = 0.0 if fit.xi == -1 else float(profile(np.array([best_s]))[2][0])
    max_nll = min_nll + chi_square_drop(confidence) / nodes.n
    s = np.union1d(GRID, [best_s])
    found = segment_ends(s)
    for _ in range(_ROUNDS):
        extremes = found.argmax(axis=1)
        neighbours = s[np.maximum(extremes - 1, 0)], s[np.minimum(extremes + 1, s.size - 1)]
        finer = np.linspace(*neighbours, _POINTS)[1:-1].ravel()
        s, order = np.unique(np.append(s, finer), return_index=True)
        found = np.hstack([found, segment_ends(finer)])[:, order]
    return np.asarray(found.max(axis=1).reshape(2, 2) * [-1, 1])


def _log_scale_factors(slack: Floats) -> Floats:
    """Returns the two roots t of eᵗ − 1 − t = slack, by Newton's method from about ±√(2 × slack)."""
    root = np.sqrt(2 * slack)
    t: Floats = np.array([-root, np.log1p(slack + root)])
    for _ in range(_NEWTON_STEPS):
        t -= (np.expm1(t) - t - slack) / np.expm1(t)
    return t
