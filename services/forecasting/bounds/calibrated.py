"""The distribution whose quantiles are the `calibrated` bounds."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.optimize import elementwise

from schemas.forecasts import ForecastModel
from services.forecasting.bounds.predictive import WindowPredictive
from services.forecasting.bounds.priors import PRIORS
from services.numerics.arrays import Floats, Ints

# Every model but the ensemble.
SINGLE_MODELS = tuple(PRIORS)
_NEGLIGIBLE_PROBABILITY = 1e-12


@dataclass(frozen=True)
class CalibratedDistribution:
    """The posterior predictive distribution of one window, or a weighted mixture of those of several."""

    parts: Sequence[WindowPredictive]
    weights: Floats

    @classmethod
    def from_windows(cls, windows: Sequence[tuple[WindowPredictive, Mapping[ForecastModel, float]]]) -> Self:
        """Returns the mixture of windows that each come with their models' weights, which total 1."""
        used = [
            (predictive, shares)
            for predictive, shares in windows
            if sum(shares.values()) > _NEGLIGIBLE_PROBABILITY
        ]
        weights = np.array([sum(shares.values()) for _, shares in used])
        return cls([predictive.mix_models(shares) for predictive, shares in used], weights / weights.sum())

    @property
    def loss_free_probability(self) -> float:
        return float(self.weights @ [part.loss_free_probability for part in self.parts])

    def bounds(self, horizons: Sequence[int], levels: Sequence[float]) -> Floats:
        """Returns the quantiles in money, by horizon and level. One that overflows is infinity.

        Nothing is simulated: each is the root of the mixture's survival function less its target, found in
        ln(loss) by Chandrupatla's bracketing method.
        """
        with_loss = self.weights * [1 - part.loss_free_probability for part in self.parts]
        exceedance = (1 - np.array(levels)) / with_loss.sum()
        loss_free = exceedance > 1 - _NEGLIGIBLE_PROBABILITY
        # The bound at these levels is set to 0 at the end, so any valid probability will do.
        exceedance[loss_free] = 0.5
        tails, shares = [part.tail(horizons, exceedance) for part in self.parts], with_loss / with_loss.sum()

        def relative_excess(log_loss: Floats, row: Ints, target: Floats) -> Floats:
            probabilities = [
                share * tail.survival(log_loss, row) for share, tail in zip(shares, tails, strict=True)
            ]
            excess: Floats = np.sum(probabilities, axis=0) / target - 1
            return excess

        # A mixture's quantile lies among those of its parts.
        low, high = (
            np.min([tail.low for tail in tails], axis=0),
            np.max([tail.high for tail in tails], axis=0),
        )
        if (low < high).any():
            # The bracket is widened a little, so that the root lies strictly inside it.
            padding, rows = 1e-3 * (1 + high - low), np.arange(len(horizons))[:, None]
            high = elementwise.find_root(
                relative_excess,
                (low - padding, high + padding),
                args=(rows, exceedance),
                tolerances={"xatol": 1e-10},
            ).x
        with np.errstate(over="ignore"):
            losses = np.exp(high)
        # A constant window makes a point mass, and rounding must not leave the bound just short of it.
        for part in self.parts:
            if part.log_sd == 0:
                losses[np.abs(high - np.log(part.unit)) < 1e-9] = part.unit
        return np.where(loss_free, 0.0, losses)

    def simulate_years(self, paths: int, rng: np.random.Generator) -> Iterator[Floats]:
        """Yields each path's loss in year 1, 2, ... The paths are independent of one another."""
        order = rng.permutation(paths)
        counts = rng.multinomial(paths, self.weights).tolist()
        parts = [part.simulate_years(count, rng) for part, count in zip(self.parts, counts, strict=True)]
        return (np.concatenate(year)[order] for year in zip(*parts, strict=True))
