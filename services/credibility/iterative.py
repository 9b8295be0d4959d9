"""The iterative (Bichsel-Straub) estimator of a between-variance.

It is the fixed point of a = Σ Z(X − X_Z)² ÷ degrees of freedom, where X_Z is the credibility-weighted mean.
Divided by a, the right side falls as a rises, so there is at most one positive solution and it can be
bracketed. Repeated substitution would converge very slowly when the solution is near 0.
"""

import math

import numpy as np
from scipy import optimize

from services.numerics.arrays import Floats, Ints


def iterative_between_variance(means: Floats, weights: Floats, within: float, groups: Ints) -> float:
    """Returns the variance of the true means about their group's, or 0 if there is no positive solution.

    It is found by Brent's method on ln a, so the tolerance is relative. A mean's own variance is `within` ÷
    its weight, which must be positive. The groups must be numbered without gaps.
    """
    degrees_of_freedom = len(means) - int(groups.max()) - 1

    def mean_square(factors: Floats) -> float:
        centres = np.bincount(groups, factors * means) / np.bincount(groups, factors)
        return float(factors @ (means - centres[groups]) ** 2) / degrees_of_freedom

    def residual(log_between: float) -> float:
        return mean_square(weights / (weights + within / math.exp(log_between))) / math.exp(log_between) - 1

    # The solutions if every weight were the largest, and if the within-variance were 0.
    low, high = (mean_square(weights) - within) / float(weights.max()), mean_square(np.ones(len(means)))
    if low <= 0 or high <= 0:
        return 0.0
    if residual(math.log(high)) >= 0:
        return high
    if residual(math.log(low)) <= 0:
        return low
    return math.exp(optimize.brentq(residual, math.log(low), math.log(high), xtol=1e-14, maxiter=1000))
