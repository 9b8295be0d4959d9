"""The posterior predictive distribution of future losses, from one window of years.

Given its dynamics (see `priors`), a model is linear and Gaussian. So a Kalman filter integrates out the
level, the drift and the factors, the prior 1/σ integrates out the scale, and what is left is Student's t. The
dynamics are averaged by their marginal likelihoods. No parameter is ever replaced by an estimate.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from schemas.forecasts import ForecastModel
from services.forecasting.bounds.kalman import KalmanFilters, initial_filters
from services.forecasting.bounds.yeo_johnson import (
    inverse_yeo_johnson,
    yeo_johnson,
    yeo_johnson_log_derivative,
)
from services.numerics.arrays import Floats, Ints

# Dynamics whose weight is below this share of the largest are dropped.
_NEGLIGIBLE_WEIGHT = 1e-12


@dataclass(frozen=True)
class LogLossTail:
    """The survival function of ln(loss) in a year with a loss, and a bracket for each quantile sought."""

    # It returns the probability of exceeding each value, at the horizon with the given index.
    survival: Callable[[Floats, Ints], Floats]
    # The least and the greatest quantile under any one of the dynamics, by horizon and level.
    low: Floats
    high: Floats


@dataclass(frozen=True)
class WindowPredictive:
    """The predictive distribution from one window: a loss is either 0 or unit·exp(log_sd·z).

    z is the inverse Yeo-Johnson transform of a mixture of Student's t, with a component for each of the
    dynamics. `unit` is the geometric mean of the window's losses, and `log_sd` is the standard deviation of
    their logarithms, or 0 if they are all equal.
    """

    unit: float
    log_sd: float
    degrees_of_freedom: int
    loss_free_probability: float
    # The years of evidence behind that probability, which is the sum of its beta distribution's parameters.
    loss_free_weight: float
    # These four have an entry for each of the dynamics. `model_indices` points into `models`.
    filters: KalmanFilters
    scales: Floats
    weights: Floats
    model_indices: Ints
    models: tuple[ForecastModel, ...]

    def mix_models(self, shares: Mapping[ForecastModel, float]) -> "WindowPredictive":
        """Returns the mixture of the models named, in proportion to their shares."""
        weights = (
            self.weights * np.array([shares.get(model, 0.0) for model in self.models])[self.model_indices]
        )
        kept = np.flatnonzero(weights > _NEGLIGIBLE_WEIGHT * weights.max())
        return replace(
            self,
            filters=self.filters[kept],
            scales=self.scales[kept],
            weights=weights[kept] / weights[kept].sum(),
            model_indices=self.model_indices[kept],
        )

    def _marginals(self, years: int) -> tuple[Floats, Floats]:
        """Returns the centre and the scale of each t, by year and dynamics."""
        filters, moments = self.filters, []
        for _ in range(years):
            filters = filters.predict_next_year()
            moments.append(filters.observation_moments())
        centres, variances = np.array(moments).transpose(1, 0, 2)
        return centres, self.scales * np.sqrt(variances)

    def log_scores(self, loss: float) -> Floats:
        """Returns each model's log density at the log of next year's loss.

        For a loss of 0, it returns the log probability of a loss-free year.
        """
        if loss == 0:
            return np.full(len(self.models), math.log(self.loss_free_probability))
        value = np.array((math.log(loss) - math.log(self.unit)) / self.log_sd)
        (centres,), (scales,) = self._marginals(1)
        t = (yeo_johnson(value, self.filters.power) - centres) / scales
        logs = yeo_johnson_log_derivative(value, self.filters.power) - np.log(scales)
        # This is the log density of Student's t, with the Jacobian of the standardisation.
        df = self.degrees_of_freedom
        logs -= (df + 1) / 2 * np.log1p(t * t / df)
        logs -= special.betaln(0.5, df / 2) + math.log(self.log_sd * math.sqrt(df))
        densities = np.bincount(self.model_indices, self.weights * np.exp(logs - logs.max()))
        # The floor keeps the logarithm finite where a density underflows.
        scores: Floats = np.log(np.maximum(densities, 1e-300)) + logs.max()
        return scores + math.log1p(-self.loss_free_probability)

    def tail(self, horizons: Sequence[int], exceedance: Floats) -> LogLossTail:
        """Returns the survival function at these horizons, with brackets for its quantiles.

        `exceedance` holds the probability, given a loss, of exceeding each of the quantiles sought.
        """
        centres, scales = (part[np.array(horizons) - 1] for part in self._marginals(max(horizons)))
        power, origin = self.filters.power, math.log(self.unit)

        def survival(log_loss: Floats, row: Ints) -> Floats:
            if self.log_sd == 0:
                return (log_loss < origin).astype(np.float64)
            transformed = yeo_johnson((log_loss[..., None] - origin) / self.log_sd, power)
            t = (centres[row] - transformed) / scales[row]
            probability: Floats = special.stdtr(self.degrees_of_freedom, t) @ self.weights
            return probability

        t = special.stdtrit(self.degrees_of_freedom, exceedance)[:, None]
        quantiles = origin + self.log_sd * inverse_yeo_johnson(centres[:, None] - scales[:, None] * t, power)
        return LogLossTail(survival, quantiles.min(axis=2), quantiles.max(axis=2))

    def simulate_years(self, paths: int, rng: np.random.Generator) -> Iterator[Floats]:
        """Yields each path's loss in year 1, 2, ... A path draws its parameters once, and keeps them."""
        drawn = rng.choice(len(self.weights), paths, p=self.weights)
        sigma = self.scales[drawn] * np.sqrt(
            self.degrees_of_freedom / rng.chisquare(self.degrees_of_freedom, paths)
        )
        share, weight = self.loss_free_probability, self.loss_free_weight
        loss_free = rng.beta(share * weight, (1 - share) * weight, paths)
        filters = self.filters
        eigenvalues, eigenvectors = np.linalg.eigh(filters.covariance)
        roots = eigenvectors * np.sqrt(np.maximum(eigenvalues, 0))[:, None, :]
        state = filters.mean[drawn]
        for axis in range(4):
            state += roots[drawn, :, axis] * (sigma * rng.standard_normal(paths))[:, None]
        level, drift, fast, slow = state.T
        drift_persistence, fast_persistence, slow_persistence = (
            filters.transition[drawn, index, index] for index in (1, 2, 3)
        )
        slow_size, power = np.sqrt(filters.shocks[drawn, 3, 3]), filters.power[drawn]
        while True:
            level, drift = level + drift, drift * drift_persistence
            fast = fast * fast_persistence + sigma * rng.standard_normal(paths)
            slow = slow * slow_persistence + sigma * slow_size * rng.standard_normal(paths)
            with np.errstate(over="ignore"):
                losses = self.unit * np.exp(self.log_sd * inverse_yeo_johnson(level + fast + slow, power))
            yield np.where(rng.random(paths) < loss_free, 0.0, losses)


def fit_predictive(
    totals: Floats, loss_free_probability: float, models: Sequence[ForecastModel]
) -> WindowPredictive:
    """Returns the predictive distribution of every model, from a window of annual totals.

    Each model's weights add up to 1, so call `mix_models` to pick or mix the models. Losses whose logarithms
    span less than 1e-9 count as all equal.
    """
    with_loss = totals > 0
    positive = totals[with_loss]
    logs = np.log(positive)
    constant = np.ptp(logs) < 1e-9
    unit, log_sd = (positive.max(), 0.0) if constant else (np.exp(logs.mean()), logs.std())
    standardised = ((logs - logs.mean()) / (log_sd or np.inf))[:, None]

    filters, log_weights, model_indices = initial_filters(tuple(models))
    transformed = iter(yeo_johnson(standardised, filters.power))
    filters = replace(filters, mean=next(transformed)[:, None] * np.eye(4)[0])
    # Starting just above 0 keeps the logarithm finite for a constant window.
    sum_of_squares = np.full(len(model_indices), 1e-30)
    for has_loss in with_loss[with_loss.argmax() + 1 :]:
        filters = filters.predict_next_year()
        if has_loss:
            expected, variance = filters.observation_moments()
            error = next(transformed) - expected
            sum_of_squares = sum_of_squares + error**2 / variance
            log_weights = log_weights - np.log(variance) / 2
            filters = filters.update(error, variance)

    degrees_of_freedom = len(logs) - 1
    # As in Box and Cox (1964), the Jacobian counts one value fewer, because the flat level uses one up.
    log_weights = log_weights + degrees_of_freedom * (
        yeo_johnson_log_derivative(standardised, filters.power).mean(axis=0) - np.log(sum_of_squares) / 2
    )
    weights = np.concatenate(
        [special.softmax(log_weights[model_indices == index]) for index in range(len(models))]
    )
    return WindowPredictive(
        unit=float(unit),
        log_sd=float(log_sd),
        degrees_of_freedom=degrees_of_freedom,
        loss_free_probability=loss_free_probability,
        loss_free_weight=len(totals) + 1,
        filters=filters,
        scales=np.sqrt(sum_of_squares / degrees_of_freedom),
        weights=weights,
        model_indices=model_indices,
        models=tuple(models),
    )
