"""Kalman filters for the state-space model of `priors`, run side by side for all the dynamics."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from schemas.forecasts import ForecastModel
from services.forecasting.bounds.priors import PRIORS, StateSpaceDynamics
from services.numerics.arrays import Floats, Ints

# The state is (level, drift, fast factor, slow factor), and a year shows the sum of all but the drift.
_OBSERVATION = np.array([1.0, 0.0, 1.0, 1.0])


@dataclass(frozen=True)
class KalmanFilters:
    """A Kalman filter for each of the dynamics, along the first axis. Variances are in units of σ²."""

    power: Floats
    transition: Floats
    shocks: Floats
    mean: Floats
    covariance: Floats

    def __getitem__(self, kept: Ints) -> "KalmanFilters":
        return KalmanFilters(*(array[kept] for array in vars(self).values()))

    def predict_next_year(self) -> "KalmanFilters":
        """Returns the filters one year later, before that year is observed."""
        covariance = self.transition @ self.covariance @ self.transition.mT + self.shocks
        return replace(self, mean=np.einsum("cij,cj->ci", self.transition, self.mean), covariance=covariance)

    def observation_moments(self) -> tuple[Floats, Floats]:
        """Returns the mean and the variance of the current year's value, under each filter."""
        return self.mean @ _OBSERVATION, self.covariance @ _OBSERVATION @ _OBSERVATION

    def update(self, error: Floats, variance: Floats) -> "KalmanFilters":
        """Returns the filters after an observation with this prediction error and this predicted variance."""
        cross_covariance = self.covariance @ _OBSERVATION
        gain = cross_covariance / variance[:, None]
        covariance = self.covariance - gain[:, :, None] * cross_covariance[:, None, :]
        return replace(self, mean=self.mean + gain * error[:, None], covariance=covariance)


@cache
def initial_filters(models: tuple[ForecastModel, ...]) -> tuple[KalmanFilters, Floats, Ints]:
    """Returns the filters after a first value of 0, their log priors, and the index of each one's model."""
    table = np.array([dynamics for model in models for dynamics in PRIORS[model]])
    column = dict(zip(StateSpaceDynamics._fields, table.T, strict=True))
    ones = np.ones(len(table))

    def diagonal(*entries: Floats) -> Floats:
        return np.column_stack(entries)[:, :, None] * np.eye(4)

    fast, slow, slow_shock = column["persistence"], column["slow_persistence"], column["slow_size"] ** 2
    transition = diagonal(ones, column["drift_persistence"], fast, slow)
    transition[:, 0, 1] = 1
    stationary = diagonal(0 * ones, column["drift_size"] ** 2, 1 / (1 - fast**2), slow_shock / (1 - slow**2))
    # Under a flat prior the first value says only that the level is that value less the two factors.
    conditioning = np.vstack([[0, 0, -1, -1], np.eye(4)[1:]])
    shocks = diagonal(0 * ones, 0 * ones, ones, slow_shock)
    filters = KalmanFilters(
        column["power"],
        transition,
        shocks,
        np.zeros((len(table), 4)),
        conditioning @ stationary @ conditioning.T,
    )
    model_indices = np.repeat(np.arange(len(models)), [len(PRIORS[model]) for model in models])
    return filters, np.log(column["prior"]), model_indices
