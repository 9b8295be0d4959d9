"""What a span of years says about the Pareto index of annual losses, under an informative prior.

The prior is 1/α on the index α, as in `pareto`, but with far less weight below a least credible index. Above
that it is unchanged, so lighter tails are treated alike whatever their index.
"""

import math

import numpy as np
from scipy import special

from schemas.forecasts import ParetoIndex
from services.numerics.arrays import Floats

# At this index the 100-year loss is already 32 times the 10-year loss. A floor nearer to 1 would leave the
# 99% bound too low for an index of 1.
_LEAST_CREDIBLE_INDEX = 2 / 3
# The factor on the prior below that index. It is not 0, so that a long record can overrule it.
_WEIGHT_BELOW = 0.01
_ORDERS = np.arange(3)[:, None]


def estimate_index(weights: Floats, shapes: Floats, rates: Floats) -> tuple[ParetoIndex, float]:
    """Returns the posterior mean and sd of the index, and the log of a factor on the evidence.

    The arguments give the posterior under the prior 1/α, which is a mixture of gamma distributions whose
    weights total 1. The informative prior multiplies the marginal likelihood by the factor. A gamma's moment
    of order r above a point is its whole moment times the survival function of a gamma with r more shape.
    """
    above = special.gammaincc(shapes + _ORDERS, _LEAST_CREDIBLE_INDEX * rates)
    moments = special.poch(shapes, _ORDERS) / rates**_ORDERS * (_WEIGHT_BELOW + (1 - _WEIGHT_BELOW) * above)
    factor, first, second = (moments @ weights).tolist()
    mean = first / factor
    return ParetoIndex(mean=mean, sd=math.sqrt(second / factor - mean**2)), math.log(factor)
