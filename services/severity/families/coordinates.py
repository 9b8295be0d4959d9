"""Coordinates for a numerical search over a family's parameters.

Good coordinates make the likelihood nearly quadratic, and put each limit of the family along a straight line.
They describe losses in the sample's own unit, so that 0 is a sensible value of each. Each family chooses its
own in `Family.coordinates`.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, Self, TypeVar

import numpy as np

from services.numerics.arrays import Floats
from services.severity.distributions.parametric import ParametricDistribution

_Family_co = TypeVar("_Family_co", bound=ParametricDistribution, covariant=True)
# Takes one array for each coordinate, and returns one for each parameter.
ParameterValues = Callable[..., dict[str, Floats]]

# A search follows a shape this far in logarithms, unless its family sets other bounds.
MAX_LOG_SHAPE = 16.0
SHAPE_BOUNDS = (-MAX_LOG_SHAPE, MAX_LOG_SHAPE)
# The bounds of ln(shape × spread), for a shape that is an exponent of x, as the Weibull's is. Such a family
# is followed towards its Pareto limit until 1 / shape is 40 times the spread of the log-losses.
EXPONENT_BOUNDS = (-math.log(40), 9.0)
_LOCATION_BOUNDS = (-400.0, 400.0)


@dataclass(frozen=True)
class Coordinates(Generic[_Family_co]):
    """A map from the points of a box, between `lower` and `upper`, to the members of a family."""

    family: type[_Family_co]
    values: ParameterValues
    lower: Floats
    upper: Floats

    @classmethod
    def of(
        cls, family: type[_Family_co], values: ParameterValues, *shape_bounds: tuple[float, float]
    ) -> Self:
        """Returns coordinates that are one for each shape, within these bounds, and then the location."""
        lower, upper = np.array([*shape_bounds, _LOCATION_BOUNDS]).T
        return cls(family, values, lower, upper)

    def at(self, points: Floats) -> _Family_co:
        """Returns the distribution at points of shape (..., coordinates). Its parameters are (..., 1)."""
        return self.family(**self.values(*(points[..., i, None] for i in range(points.shape[-1]))))


def bounded_exp(log: Floats) -> Floats:
    """Returns exp(log), kept positive and finite so that it is a valid parameter."""
    return np.exp(np.minimum(np.maximum(log, -690), 690))
