"""Mixtures of distributions of a future year's value, and their quantiles."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from services.numerics.arrays import Floats

# A quantile is accepted once a step moves it by less than this, or by less than its rounding.
_TOLERANCE, _RELATIVE_TOLERANCE = 1e-10, 1e-15
# Newton's method needs about five steps. Where it has not settled after these, as at a point mass, the rest
# are bisections, enough of them to close the widest bracket that a level allows.
_NEWTON_STEPS, _MAX_STEPS = 15, 200


class Components(Protocol):
    """Distributions of a standardised ln(loss), side by side, at several horizons.

    The arrays that the methods return are by horizon, level and component. Their arguments broadcast to that.
    """

    def survival(self, values: Floats) -> Floats:
        """Returns the probability of exceeding each value."""

    def log_density(self, values: Floats) -> Floats:
        """Returns the logarithm of the density at each value."""

    def inverse_survival(self, exceedance: Floats) -> Floats:
        """Returns the value that is exceeded with each probability."""


def invert_survival(
    survival_and_density: Callable[[Floats], tuple[Floats, Floats]],
    exceedance: Floats,
    *,
    start: Floats,
    low: Floats,
    high: Floats,
) -> Floats:
    """Returns the values between `low` and `high` that are exceeded with the given probabilities.

    It takes Newton's steps on the logarithm of the survival function, which is nearly straight in the tail,
    and bisects where a step would leave the bracket. A value that has settled is not moved again, so none
    depends on the others.
    """
    values, unsettled = np.clip(start, low, high), low < high
    for step in range(_MAX_STEPS):
        if not unsettled.any():
            break
        survival, density = survival_and_density(values)
        too_low = survival > exceedance
        low, high = np.where(too_low, values, low), np.where(too_low, high, values)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            newton = values + np.log(survival / exceedance) * survival / density
        is_usable = (low <= newton) & (newton <= high) & (step < _NEWTON_STEPS)
        moved = np.where(unsettled, np.where(is_usable, newton, (low + high) / 2), values)
        unsettled = np.abs(moved - values) > _TOLERANCE + _RELATIVE_TOLERANCE * np.abs(values)
        values = moved
    return values
