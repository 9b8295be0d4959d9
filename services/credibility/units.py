"""Working units, in which the largest ratio and the largest weight are near 1 and no square overflows."""

import math
import sys
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from services.credibility.panel import Panel
from services.errors import InputError
from services.messages.catalogue import credibility_premiums as messages
from services.numerics.arrays import Floats


@dataclass(frozen=True)
class WorkingUnits:
    """The units of ratio and of weight. They are powers of two, so changing units changes no digit."""

    ratio_exponent: int
    weight_exponent: int

    @classmethod
    def for_panel(cls, panel: Panel) -> Self:
        """Returns the units in which the panel's largest ratio and largest weight lie from ½ to 1."""
        return cls(*(math.frexp(values.max())[1] for values in (panel.ratios, panel.weights)))

    def rescale(self, panel: Panel) -> Panel:
        """Returns the panel in these units."""
        return replace(
            panel,
            ratios=np.ldexp(panel.ratios, -self.ratio_exponent),
            weights=np.ldexp(panel.weights, -self.weight_exponent),
        )

    def restore(self, value: float, *, ratio: int = 0, weight: int = 0) -> float:
        """Returns a value in the user's units, or raises an error if it would overflow or underflow.

        `ratio` and `weight` are the powers of those units that the value has, such as `ratio=2` for a
        variance of ratios.
        """
        shift = ratio * self.ratio_exponent + weight * self.weight_exponent
        exponent = math.frexp(value)[1] + shift
        if value and not (
            math.isfinite(value) and sys.float_info.min_exp <= exponent <= sys.float_info.max_exp
        ):
            raise out_of_range_error()
        return math.ldexp(value, shift)

    def restore_ratios(self, values: Floats) -> list[float]:
        """Returns ratios in the user's unit, or raises an error if one is not finite."""
        return _finite_list(np.ldexp(values, self.ratio_exponent))

    def restore_weights(self, values: Floats) -> list[float]:
        """Returns weights in the user's unit, or raises an error if one is not finite."""
        return _finite_list(np.ldexp(values, self.weight_exponent))


def _finite_list(values: Floats) -> list[float]:
    if not np.isfinite(values).all():
        raise out_of_range_error()
    return list(values.tolist())


def out_of_range_error() -> InputError:
    """Returns the error for a figure that floating point cannot hold."""
    return InputError(messages.OUT_OF_RANGE())
