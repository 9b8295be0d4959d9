"""Array types, and the step from a computed number to a reported one."""

import math
from typing import SupportsFloat

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
# One value, or many (posterior draws, say) that broadcast with the other arguments.
Value = float | Floats


def finite_or_none(value: SupportsFloat) -> float | None:
    """The caller owes the user a warning for each None."""
    number = float(value)
    return number if math.isfinite(number) else None
