"""The model `window_mean`, against which the skill of the others is measured."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from services.numerics.arrays import Floats, Ints


@dataclass(frozen=True)
class WindowMean:
    """Independent normal years, with the mean and the standard deviation of the window."""

    mean: float
    sd: float

    @classmethod
    def fit(cls, times: Ints, values: Floats) -> Self:
        return cls(float(values.mean()), float(values.std(ddof=1)))

    def expected(self, horizon: int) -> float:
        return self.mean

    def simulate_years(self, paths: int, rng: np.random.Generator) -> Iterator[Floats]:
        while True:
            yield rng.normal(self.mean, self.sd, paths)
