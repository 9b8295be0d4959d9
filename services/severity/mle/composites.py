"""Maximum likelihood for the composite Pareto models, over all splits of the sample into body and tail.

Each density is smooth at θ and log-concave in ln x, so the likelihood has one stationary point, its global
maximum. The sign of the score at a loss tells on which side of it that point lies. Bisection over the ordered
losses thus finds the best split, ties and both ends included, and given the split the estimate is a formula.
"""

import math
from bisect import bisect_left
from collections.abc import Callable

import numpy as np

from services.severity.families import exponential_pareto as exponential_body
from services.severity.families import inverse_gamma_pareto as inverse_gamma_body
from services.severity.families import lognormal_pareto as lognormal_body
from services.severity.mle.estimate import Estimate
from services.severity.sample import Sample


def _body_size(n: int, is_past_maximum: Callable[[int], bool]) -> int:
    """How many losses lie below the estimate of θ. In all three models the smallest does."""
    return bisect_left(range(n), True, lo=1, key=is_past_maximum)


def exponential_pareto(sample: Sample) -> Estimate:
    x, n, a = sample.losses, sample.n, exponential_body.K

    def balance(m: int) -> float:
        """What a·Σx/θ over the body comes to at the maximum."""
        return m - (a - 1) * (n - m)

    m = _body_size(n, lambda m: bool(a * np.sum(x[:m] / x[m]) <= balance(m)))
    top = float(x[m - 1])
    theta = top * (a * float(np.sum(x[:m] / top)) / balance(m))
    return Estimate.from_information({"theta": theta}, balance(m))


def inverse_gamma_pareto(sample: Sample) -> Estimate:
    x, n = sample.losses, sample.n
    alpha, k = inverse_gamma_body.ALPHA, inverse_gamma_body.K
    least = float(x[0])
    sums = np.cumsum(least / x)

    def balance(m: int) -> float:
        """What kθ·Σ1/x over the body comes to at the maximum."""
        return m * alpha + (alpha - k) * (n - m)

    def theta(m: int) -> float:
        return least * (balance(m) / (k * float(sums[m - 1])))

    m = _body_size(n, lambda m: theta(m) <= float(x[m]))
    return Estimate.from_information({"theta": theta(m)}, balance(m))


def lognormal_pareto(sample: Sample) -> Estimate:
    n, k2 = sample.n, lognormal_body.K**2
    heights = sample.logs - sample.logs[0]
    sums = np.cumsum(heights)

    def maximum(m: int) -> tuple[float, float, float]:
        """The body's mean and variance in logs, and how far above that mean the split puts ln θ."""
        mean = float(sums[m - 1]) / m
        deviations = heights[:m] - mean
        variance = float(deviations @ deviations) / m
        # Eliminating β from the two scores leaves a quadratic in that distance.
        half = k2 * (float(sums[-1]) - n * mean) / (2 * m)
        return mean, variance, half + math.sqrt(half**2 + k2 * variance * n / m)

    def is_past_maximum(m: int) -> bool:
        mean, _, distance = maximum(m)
        return bool(mean + distance <= heights[m])

    m = _body_size(n, is_past_maximum)
    mean, variance, distance = maximum(m)
    beta = n * k2 / (m * distance)
    information = [
        [beta**2 * m / k2, n * beta],
        [n * beta, n + beta**2 * m * (variance + distance**2) / k2],
    ]
    theta = sample.amount(float(sample.logs[0]) + mean + distance)
    return Estimate.from_information({"theta": theta, "beta": beta}, information)
