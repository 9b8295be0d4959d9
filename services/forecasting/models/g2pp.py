"""G2++: the log-loss is a constant φ plus two correlated Ornstein-Uhlenbeck factors.

The factors are observed: r is the moving average less φ, and q the log-loss less its moving average. So they
add up to the data exactly, and |q| is the volatility.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Self

import numpy as np

from services.forecasting.cir.likelihood import MAX_SPEED
from services.forecasting.history import ForecastHistory
from services.forecasting.models.ar1 import Ar1
from services.forecasting.models.estimation import unit_deviations
from services.forecasting.models.volatility import ewma
from services.numerics.arrays import Floats


@dataclass(frozen=True)
class G2pp:
    """A constant level plus the factors r and q, each of which is an AR(1) process when seen yearly."""

    level: float
    r: Ar1
    q: Ar1
    # The correlation of the two factors' shocks over a year.
    rho: float

    @classmethod
    def fit(cls, history: ForecastHistory, ewma_weight: float) -> Self:
        """Returns the model with each factor fitted alone, about a mean of 0."""
        times, values = history.log_loss_years - history.years[-1], history.log_losses
        level, average = float(values.mean()), ewma(values, ewma_weight)
        factors, shocks = [], []
        for observed in (average - level, values - average):
            factor = Ar1.fit(times, observed, min_phi=0.0, mean=0.0)
            kept = factor.phi**history.gaps
            factors.append(factor)
            shocks.append(unit_deviations((observed[1:] - kept * observed[:-1]) / np.sqrt(1 - kept**2)))
        return cls(level, factors[0], factors[1], float(np.clip(shocks[0] @ shocks[1], -1, 1)))

    def parameters(self) -> dict[str, float]:
        """Returns the parameters in continuous time. a and psi belong to r, and b and zeta to q."""
        a, b = (-math.log(max(factor.phi, math.exp(-MAX_SPEED))) for factor in (self.r, self.q))
        return {
            "a": a,
            "psi": self.r.sd * math.sqrt(2 * a / (1 - self.r.phi**2)),
            "b": b,
            "zeta": self.q.sd * math.sqrt(2 * b / (1 - self.q.phi**2)),
            "rho": self.rho,
            "level": self.level,
            "r0": self.r.last,
            "q0": self.q.last,
            "state_age": self.r.state_age,
        }

    def mean(self, horizon: int) -> float:
        return self.level + self.r.expected(horizon) + self.q.expected(horizon)

    def volatility(self, horizon: int) -> float:
        """Returns E|q|, which is the mean of a folded normal distribution."""
        centre, sd = abs(self.q.expected(horizon)), self.q.standard_deviation(horizon)
        # At 40 standard deviations from 0 the folding changes nothing. This also avoids dividing by 0.
        if sd <= centre / 40:
            return centre
        z = centre / sd / math.sqrt(2)
        return sd * math.sqrt(2 / math.pi) * math.exp(-z * z) + centre * math.erf(z)

    def simulate(self, paths: int, seed: int) -> Iterator[Floats]:
        return islice(self._simulate_years(paths, np.random.default_rng(seed)), self.r.state_age, None)

    def _simulate_years(self, paths: int, rng: np.random.Generator) -> Iterator[Floats]:
        r, q = np.full(paths, self.r.last), np.full(paths, self.q.last)
        while True:
            shared, independent = rng.standard_normal((2, paths))
            r = self.r.phi * r + self.r.sd * shared
            q = self.q.phi * q + self.q.sd * (self.rho * shared + math.sqrt(1 - self.rho**2) * independent)
            yield self.level + r + q
