"""The iterative (Bichsel-Straub) estimator of a between-variance.

It is the fixed point of a = Σ Z(X − X_Z)² / freedom. Divided by a, the right side falls as a rises, so there
is at most one positive solution and it can be bracketed. Repeated substitution would crawl when it is near 0.
"""

import math

import numpy as np
from scipy import optimize

from services.numerics.arrays import Floats, Ints


def iterative_between_variance(means: Floats, weights: Floats, noise: float, groups: Ints) -> float:
    """The variance about each group's mean; 0 if there is no positive solution.

    A mean's own variance is `noise` ÷ its weight, which is positive. Groups are numbered without gaps.
    """
    freedom = len(means) - int(groups.max()) - 1

    def spread(shares: Floats) -> float:
        centres = np.bincount(groups, shares * means) / np.bincount(groups, shares)
        return float(shares @ (means - centres[groups]) ** 2) / freedom

    def surplus(log_between: float) -> float:
        return spread(weights / (weights + noise / math.exp(log_between))) / math.exp(log_between) - 1

    # The solutions if every weight were the largest, and if there were no noise.
    low, high = (spread(weights) - noise) / float(weights.max()), spread(np.ones(len(means)))
    if low <= 0 or high <= 0:
        return 0.0
    if surplus(math.log(high)) >= 0:
        return high
    if surplus(math.log(low)) <= 0:
        return low
    return math.exp(optimize.brentq(surplus, math.log(low), math.log(high), xtol=1e-14, maxiter=1000))
