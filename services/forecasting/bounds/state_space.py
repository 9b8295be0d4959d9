"""The posterior of a window under the state-space model of `priors`.

Given its dynamics, the model is linear and Gaussian. So a Kalman filter integrates out the level, the drift
and the factors, the prior 1/σ integrates out the scale, and what is left is Student's t.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from services.forecasting.bounds.kalman import KalmanFilters, run_filters
from services.forecasting.bounds.priors import DYNAMICS
from services.forecasting.bounds.yeo_johnson import (
    inverse_yeo_johnson,
    yeo_johnson,
    yeo_johnson_log_derivative,
)
from services.numerics.arrays import Bools, Floats, Ints

_POWERS = np.array([dynamics.power for dynamics in DYNAMICS])
_LOG_PRIORS = np.log([dynamics.prior for dynamics in DYNAMICS])
# It keeps the logarithm finite for a constant window.
_MIN_SUM_OF_SQUARES = 1e-30


@dataclass(frozen=True)
class StateSpaceYears:
    """Future years under each of the dynamics. They are `Components`.

    The Yeo-Johnson transform of each is Student's t.
    """

    degrees_of_freedom: int
    powers: Floats
    centres: Floats
    scales: Floats

    def _t(self, values: Floats) -> Floats:
        return (yeo_johnson(values, self.powers) - self.centres) / self.scales

    def survival(self, values: Floats) -> Floats:
        probabilities: Floats = special.stdtr(self.degrees_of_freedom, -self._t(values))
        return probabilities

    def log_density(self, values: Floats) -> Floats:
        df = self.degrees_of_freedom
        logs: Floats = -(df + 1) / 2 * np.log1p(self._t(values) ** 2 / df) - special.betaln(0.5, df / 2)
        return logs + yeo_johnson_log_derivative(values, self.powers) - np.log(self.scales * math.sqrt(df))

    def inverse_survival(self, exceedance: Floats) -> Floats:
        t = special.stdtrit(self.degrees_of_freedom, exceedance)
        return inverse_yeo_johnson(self.centres - self.scales * t, self.powers)


@dataclass(frozen=True)
class StateSpacePosterior:
    """The posterior under each of the dynamics, in the window's last year."""

    degrees_of_freedom: int
    filters: KalmanFilters
    scales: Floats

    def select(self, kept: Ints) -> "StateSpacePosterior":
        """Returns the components with these indices."""
        return replace(self, filters=self.filters[kept], scales=self.scales[kept])

    def years(self, horizons: Sequence[int]) -> StateSpaceYears:
        """Returns the predictive distributions at these horizons."""
        filters, moments = self.filters, []
        for _ in range(max(horizons)):
            filters = filters.predict_next_year()
            moments.append(filters.observation_moments())
        centres, variances = np.array([moments[horizon - 1] for horizon in horizons]).transpose(1, 0, 2)
        scales = self.scales * np.sqrt(variances)
        return StateSpaceYears(self.degrees_of_freedom, filters.power, centres[:, None], scales[:, None])

    def simulate_years(self, drawn: Ints, rng: np.random.Generator) -> Iterator[Floats]:
        """Yields the value in year 1, 2, ... of a path from each of the components drawn.

        σ is drawn at once, and the state with the first year. Stored forecasts rely on that order.
        """
        df = self.degrees_of_freedom
        return self._simulate(drawn, self.scales[drawn] * np.sqrt(df / rng.chisquare(df, len(drawn))), rng)

    def _simulate(self, drawn: Ints, sigma: Floats, rng: np.random.Generator) -> Iterator[Floats]:
        filters, paths = self.filters, len(drawn)
        eigenvalues, eigenvectors = np.linalg.eigh(filters.covariance)
        roots = eigenvectors * np.sqrt(np.maximum(eigenvalues, 0))[:, None, :]
        state = filters.mean.T.take(drawn, axis=1)
        for root in roots.T:
            state += root.take(drawn, axis=1) * (sigma * rng.standard_normal(paths))
        level, drift, fast, slow = state
        drift_persistence, fast_persistence, slow_persistence = (
            filters.transition[:, index, index][drawn] for index in (1, 2, 3)
        )
        slow_sigma, power = sigma * np.sqrt(filters.shocks[:, 3, 3])[drawn], filters.power[drawn]
        skewed = np.flatnonzero(power != 1)
        while True:
            level, drift = level + drift, drift * drift_persistence
            fast = fast * fast_persistence + sigma * rng.standard_normal(paths)
            slow = slow * slow_persistence + slow_sigma * rng.standard_normal(paths)
            values = level + fast + slow
            values[skewed] = inverse_yeo_johnson(values[skewed], power[skewed])
            yield values


def fit_state_space(with_loss: Bools, values: Floats) -> tuple[StateSpacePosterior, Floats]:
    """Returns the posterior under each of `DYNAMICS`, and the log of its prior times its marginal likelihood.

    `values` holds the standardised ln(loss) of the years that `with_loss` marks.
    """
    filters, squares, log_determinants = run_filters(with_loss, yeo_johnson(values[:, None], _POWERS))
    df, squares = len(values) - 1, squares + _MIN_SUM_OF_SQUARES
    log_likelihoods = (
        math.lgamma(df / 2) - math.log(2) - (df * np.log(np.pi * squares) + log_determinants) / 2
    )
    # As in Box and Cox (1964), the Jacobian counts one value fewer, because the flat level uses one up.
    log_jacobians = df * yeo_johnson_log_derivative(values[:, None], _POWERS).mean(axis=0)
    posterior = StateSpacePosterior(df, filters, np.sqrt(squares / df))
    return posterior, _LOG_PRIORS + log_likelihoods + log_jacobians
