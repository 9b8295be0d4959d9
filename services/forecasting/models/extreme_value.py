"""The model `extreme_value`, in which the annual losses are independent and Weibull."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import stats

from services.forecasting.cir.likelihood import is_constant
from services.numerics.arrays import Floats, Ints


@dataclass(frozen=True)
class ExtremeValue:
    """Gumbel's distribution for minima, which is that of the logarithm of a Weibull variable."""

    location: float
    scale: float

    @classmethod
    def fit(cls, times: Ints, values: Floats) -> Self:
        """Returns the maximum-likelihood fit. A constant series has a scale of 0."""
        centre, sd = float(values.mean()), float(values.std())
        if is_constant(values) or sd == 0:
            return cls(centre, 0.0)
        location, scale = stats.gumbel_l.fit((values - centre) / sd)
        return cls(centre + sd * float(location), sd * float(scale))

    def expected(self, horizon: int) -> float:
        return self.location - np.euler_gamma * self.scale

    def simulate_years(self, paths: int, rng: np.random.Generator) -> Iterator[Floats]:
        while True:
            yield self.location - rng.gumbel(0, self.scale, paths)
