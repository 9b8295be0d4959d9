"""The model `ensemble`: a mixture of the other models. Its weights are set in `rolling_origin`."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from schemas.forecasts import ForecastModel
from services.forecasting.models.base import LogLossProcess
from services.numerics.arrays import Floats


@dataclass(frozen=True)
class Ensemble:
    """A weighted mixture of fitted models."""

    # Each has a model's name, its weight and its fit. A model may come more than once.
    members: Sequence[tuple[ForecastModel, float, LogLossProcess]]

    def parameters(self) -> dict[str, float]:
        """Returns the total weight of each model."""
        weights: dict[str, float] = {}
        for model, weight, _ in self.members:
            weights[model] = weights.get(model, 0) + weight
        return weights

    def mean(self, horizon: int) -> float:
        return sum(weight * process.mean(horizon) for _, weight, process in self.members)

    def volatility(self, horizon: int) -> float:
        return sum(weight * process.volatility(horizon) for _, weight, process in self.members)

    def simulate(self, paths: int, seed: int) -> Iterator[Floats]:
        """Yields each path's log-loss in year 1, 2, ... Each member simulates its share of the paths."""
        ends = np.round(paths * np.cumsum([0, *(weight for _, weight, _ in self.members)]))
        counts = np.diff(ends).astype(int).tolist()
        seeds = np.random.SeedSequence(seed).generate_state(len(counts)).tolist()
        parts = [
            process.simulate(count, member_seed)
            for (_, _, process), count, member_seed in zip(self.members, counts, seeds, strict=True)
            if count
        ]
        return (np.concatenate(year) for year in zip(*parts, strict=True))
