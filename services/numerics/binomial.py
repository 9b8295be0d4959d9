"""The binomial distribution from `scipy.special`, since `scipy.stats` takes half a second to import."""

import numpy as np
from scipy import special

from services.numerics.arrays import Floats


def binomial_probabilities(size: int, probability: float) -> Floats:
    """Returns the probability of each count of successes, from 0 to `size`."""
    counts = np.arange(size + 1)
    log_ways = special.gammaln(size + 1) - (special.gammaln(counts + 1) + special.gammaln(size - counts + 1))
    logs = log_ways + special.xlogy(counts, probability) + special.xlog1py(size - counts, -probability)
    return np.asarray(np.exp(logs))


def clopper_pearson_interval(count: int, size: int, confidence: float) -> tuple[float, float]:
    """Returns the exact two-sided interval for a probability, from the quantiles of beta distributions."""
    tail = (1 - confidence) / 2
    low = special.betaincinv(count, size - count + 1, tail) if count else 0.0
    high = special.betainccinv(count + 1, size - count, tail) if count < size else 1.0
    return float(low), float(high)
