"""The model `extreme_value`, in which the annual losses are independent and Weibull."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import optimize

from services.forecasting.cir.likelihood import is_constant
from services.numerics.arrays import Floats, Ints


@dataclass(frozen=True)
class ExtremeValue:
    """Gumbel's distribution for minima, which is that of the logarithm of a Weibull variable."""

    location: float
    scale: float

    @classmethod
    def fit(cls, times: Ints, values: Floats) -> Self:
        """Returns the maximum-likelihood fit. A constant series has a scale of 0.

        The likelihood equation says that the scale is the mean deviation under weights e^(value/scale). It is
        solved by Brent's method, in a tenth of the time that SciPy's general fit takes.
        """
        centre, sd = float(values.mean()), float(values.std())
        if is_constant(values) or sd == 0:
            return cls(centre, 0.0)
        deviations = (values - centre) / sd
        largest, mean = float(deviations.max()), float(deviations.mean())

        def weights(scale: float) -> Floats:
            return np.exp((deviations - largest) / scale)

        def excess(scale: float) -> float:
            tilted = weights(scale)
            return float(tilted @ deviations / tilted.sum()) - mean - scale

        # The weighted mean is within scale·ln(n) of the largest deviation, which brackets the root.
        scale = optimize.brentq(excess, largest / (2 + math.log(len(values))), 2 * largest, xtol=1e-14)
        location = largest + scale * math.log(weights(scale).mean())
        return cls(centre + sd * location, sd * scale)

    def expected(self, horizon: int) -> float:
        return self.location - np.euler_gamma * self.scale

    def simulate_years(self, paths: int, rng: np.random.Generator) -> Iterator[Floats]:
        while True:
            yield self.location - rng.gumbel(0, self.scale, paths)
