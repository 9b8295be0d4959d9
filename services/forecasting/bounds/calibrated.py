"""The law whose quantiles are the `calibrated` bounds: one window's predictive, or a mixture of several."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.optimize import elementwise

from schemas.forecasts import ForecastModel
from services.forecasting.bounds.predictive import Predictive
from services.forecasting.bounds.priors import PRIORS
from services.numerics.arrays import Floats, Ints

MODELS = tuple(PRIORS)


@dataclass(frozen=True)
class Calibrated:
    parts: Sequence[Predictive]
    weights: Floats

    @classmethod
    def of(cls, windows: Sequence[tuple[Predictive, Mapping[ForecastModel, float]]]) -> Self:
        """Each window comes with the weights of the models on it. All the weights add up to 1."""
        used = [(predictive, shares) for predictive, shares in windows if sum(shares.values()) > 1e-12]
        weights = np.array([sum(shares.values()) for _, shares in used])
        return cls([predictive.of(shares) for predictive, shares in used], weights / weights.sum())

    @property
    def loss_free_probability(self) -> float:
        return float(self.weights @ [part.loss_free_probability for part in self.parts])

    def bounds(self, horizons: Sequence[int], levels: Sequence[float]) -> Floats:
        """Quantiles in money, by horizon and level, with no simulation. Overflow is infinity."""
        with_loss = self.weights * [1 - part.loss_free_probability for part in self.parts]
        beyond = (1 - np.array(levels)) / with_loss.sum()
        loss_free = beyond > 1 - 1e-12
        beyond[loss_free] = 0.5
        tails, shares = [part.tail(horizons, beyond) for part in self.parts], with_loss / with_loss.sum()

        def surplus(log_loss: Floats, row: Ints, wanted: Floats) -> Floats:
            chances = [share * tail.chance(log_loss, row) for share, tail in zip(shares, tails, strict=True)]
            found: Floats = np.sum(chances, axis=0) / wanted - 1
            return found

        # A mixture's quantile lies among those of its parts.
        low, high = (
            np.min([tail.low for tail in tails], axis=0),
            np.max([tail.high for tail in tails], axis=0),
        )
        if (low < high).any():
            margin, rows = 1e-3 * (1 + high - low), np.arange(len(horizons))[:, None]
            high = elementwise.find_root(
                surplus, (low - margin, high + margin), args=(rows, beyond), tolerances={"xatol": 1e-10}
            ).x
        with np.errstate(over="ignore"):
            losses = np.exp(high)
        # A constant window puts a step in the law, and rounding must not leave the bound just short of it.
        for part in self.parts:
            if part.spread == 0:
                losses[np.abs(high - np.log(part.unit)) < 1e-9] = part.unit
        return np.where(loss_free, 0.0, losses)

    def years(self, paths: int, rng: np.random.Generator) -> Iterator[Floats]:
        """Each path's loss in year 1, 2, ... The paths are independent of one another."""
        order = rng.permutation(paths)
        counts = rng.multinomial(paths, self.weights).tolist()
        parts = [part.years(count, rng) for part, count in zip(self.parts, counts, strict=True)]
        return (np.concatenate(year)[order] for year in zip(*parts, strict=True))
