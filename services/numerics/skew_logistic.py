"""The distribution of the logarithm of a Lomax or Burr loss, with survival function (1 + eᵗ)^(−shape)."""

import numpy as np

from services.numerics.arrays import Floats, Value
from services.numerics.log_space import NEGLIGIBLE, cumulative_hazard, log_cdf_from_hazard


def log_density(shape: Value, t: Floats) -> Floats:
    shared = np.log1p(np.exp(-np.abs(t)))
    return np.asarray(np.log(shape) + np.minimum(t, 0) - shape * np.maximum(t, 0) - (shape + 1) * shared)


def log_survival(shape: Value, t: Floats) -> Floats:
    return -shape * np.logaddexp(0.0, t)


def log_cdf(shape: Value, t: Floats) -> Floats:
    return log_cdf_from_hazard(np.log(shape) + np.where(t < -NEGLIGIBLE, t, np.log(np.logaddexp(0.0, t))))


def quantile(shape: Value, below: Floats, above: Floats) -> Floats:
    """Returns the t with the probability `below` to its left and `above` to its right, which sum to 1."""
    hazard = cumulative_hazard(below, above)
    return hazard / shape + log_cdf_from_hazard(np.log(hazard) - np.log(shape))
