"""Stratified samples, whose quantiles have far less error than those of independent draws."""

import numpy as np
from scipy.special import ndtri

from services.numerics.arrays import Floats, Ints


def systematic_sample(probabilities: Floats, count: int, rng: np.random.Generator) -> Ints:
    """Returns positions in random order, each as often as its probability implies, to within one."""
    cumulative = np.cumsum(probabilities)
    return rng.permutation(np.searchsorted(cumulative, (np.arange(count) + 0.5) / count * cumulative[-1]))


def normal_sample(count: int, rng: np.random.Generator) -> Floats:
    """Returns evenly spaced quantiles of the standard normal distribution, in random order."""
    return np.asarray(rng.permutation(ndtri((np.arange(count) + 0.5) / count)))
