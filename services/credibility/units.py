"""Working units near the largest values, in which no square overflows."""

import math
import sys
from dataclasses import dataclass

import numpy as np

from services.errors import InputError
from services.numerics.arrays import Floats


@dataclass(frozen=True)
class Units:
    """Exponents of two, so that changing units changes no digit."""

    ratio: int
    weight: int

    def restored(self, value: float, *, ratio: int = 0, weight: int = 0) -> float:
        """In the user's units, for a value that has these powers of the working units."""
        unit = ratio * self.ratio + weight * self.weight
        exponent = math.frexp(value)[1] + unit
        if value and not (
            math.isfinite(value) and sys.float_info.min_exp <= exponent <= sys.float_info.max_exp
        ):
            raise out_of_range()
        return math.ldexp(value, unit)

    def ratios(self, values: Floats) -> list[float]:
        return _finite(np.ldexp(values, self.ratio))

    def weights(self, values: Floats) -> list[float]:
        return _finite(np.ldexp(values, self.weight))


def _finite(values: Floats) -> list[float]:
    if not np.isfinite(values).all():
        raise out_of_range()
    return list(values.tolist())


def out_of_range() -> InputError:
    return InputError(
        "out_of_range",
        "The observations, their variances or their totals lie beyond the range of floating point. "
        "Bring the losses nearer to 1 with `data.scale`, or give the weights in another unit.",
    )
