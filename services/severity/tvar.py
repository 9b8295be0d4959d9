"""Tail value at risk of any distribution."""

import math

import numpy as np
from numpy.typing import ArrayLike

from services.numerics.arrays import Floats
from services.severity.distributions.base import Distribution


@np.errstate(over="ignore")
def tail_value_at_risk(distribution: Distribution, levels: ArrayLike, limit: float = math.inf) -> Floats:
    """Returns the mean of min(VaR, limit) over all higher levels; infinity if it diverges or overflows.

    For a continuous distribution this is E[min(X, limit) | X > VaR]. An atom at the VaR counts with just the
    part of its probability that lies above the level.
    """
    var = np.minimum(distribution.quantile(levels), limit)
    tvar = var + distribution.layer_mean(var, limit) / (1 - np.asarray(levels))
    # Rounding must not carry a mean past the largest possible loss.
    return np.asarray(np.minimum(tvar, np.minimum(distribution.inverse_survival(0.0), limit)))
