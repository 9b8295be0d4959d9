"""Kalman filters for the state-space model of `priors`, run side by side for all the dynamics."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from services.forecasting.bounds.priors import DYNAMICS, StateSpaceDynamics
from services.numerics.arrays import Bools, Floats, Ints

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


def run_filters(is_observed: Bools, values: Floats) -> tuple[KalmanFilters, Floats, Floats]:
    """Returns the filters in the last year, with the two sums that their likelihoods need.

    Those are the sums of the squared standardised prediction errors and of the log prediction variances.
    `values` has a row for each year that is observed, and a column for each of `DYNAMICS`.
    """
    years = is_observed[is_observed.argmax() + 1 :].tolist()
    filters, gains, variances = _run_covariances(tuple(years))
    mean, errors = values[0][:, None] * np.eye(4)[0], np.empty_like(variances)
    seen = 0
    for observed in years:
        mean = np.einsum("cij,cj->ci", filters.transition, mean)
        if observed:
            errors[seen] = values[seen + 1] - mean @ _OBSERVATION
            mean += gains[seen] * errors[seen, :, None]
            seen += 1
    return replace(filters, mean=mean), (errors**2 / variances).sum(axis=0), np.log(variances).sum(axis=0)


@lru_cache(maxsize=4)
def _run_covariances(is_observed: tuple[bool, ...]) -> tuple[KalmanFilters, Floats, Floats]:
    """Returns the filters after these years, and the gain and prediction variance of each observed one.

    None of that depends on the values, so the windows of a backtest mostly share it. The means are left at 0.
    """
    transition, shocks, covariance = _INITIAL.transition, _INITIAL.shocks, _INITIAL.covariance
    gains, variances = [], []
    for observed in is_observed:
        covariance = transition @ covariance @ transition.mT + shocks
        if observed:
            cross_covariance = covariance @ _OBSERVATION
            variances.append(cross_covariance @ _OBSERVATION)
            gains.append(cross_covariance / variances[-1][:, None])
            covariance = covariance - gains[-1][:, :, None] * cross_covariance[:, None, :]
    return replace(_INITIAL, covariance=covariance), np.array(gains), np.array(variances)


def _initial_filters() -> KalmanFilters:
    """Returns the filters after a first value of 0."""
    table = np.array(DYNAMICS)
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
    return KalmanFilters(
        column["power"],
        transition,
        shocks,
        np.zeros((len(table), 4)),
        conditioning @ stationary @ conditioning.T,
    )


_INITIAL = _initial_filters()
