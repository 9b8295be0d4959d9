"""The posterior predictive law of future losses, from one window of years.

Given its dynamics (see `priors`), a model is linear and Gaussian. So a Kalman filter integrates out the
level, the drift and the factors, the prior 1/σ integrates out the scale, and what is left is Student's t. The
dynamics are averaged by their marginal likelihoods. No parameter is ever replaced by an estimate.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy import special

from schemas.forecasts import ForecastModel
from services.forecasting.bounds.priors import PRIORS, Dynamics
from services.numerics.arrays import Floats, Ints

# The state is (level, drift, fast factor, slow factor), and a year shows the sum of all but the drift.
_SEEN = np.array([1.0, 0.0, 1.0, 1.0])
_NEGLIGIBLE_WEIGHT = 1e-12


def _bend(values: Floats, power: Floats) -> Floats:
    """Yeo and Johnson's transform."""
    exponent = np.where(values >= 0, power, 2 - power)
    bent: Floats = np.sign(values) * np.expm1(exponent * np.log1p(np.abs(values))) / exponent
    return bent


def _unbend(bent: Floats, power: Floats) -> Floats:
    exponent = np.where(bent >= 0, power, 2 - power)
    values: Floats = np.sign(bent) * np.expm1(np.log1p(exponent * np.abs(bent)) / exponent)
    return values


def _log_slope(values: Floats, power: Floats) -> Floats:
    slope: Floats = (power - 1) * np.sign(values) * np.log1p(np.abs(values))
    return slope


@dataclass(frozen=True)
class _Filters:
    """A Kalman filter for each of the dynamics, along the first axis. Variances are in units of σ²."""

    power: Floats
    transition: Floats
    shocks: Floats
    mean: Floats
    covariance: Floats

    def __getitem__(self, kept: Ints) -> "_Filters":
        return _Filters(*(array[kept] for array in vars(self).values()))

    def a_year_on(self) -> "_Filters":
        covariance = self.transition @ self.covariance @ self.transition.mT + self.shocks
        return replace(self, mean=np.einsum("cij,cj->ci", self.transition, self.mean), covariance=covariance)

    def expected(self) -> tuple[Floats, Floats]:
        return self.mean @ _SEEN, self.covariance @ _SEEN @ _SEEN

    def after(self, error: Floats, variance: Floats) -> "_Filters":
        shared = self.covariance @ _SEEN
        gain = shared / variance[:, None]
        covariance = self.covariance - gain[:, :, None] * shared[:, None, :]
        return replace(self, mean=self.mean + gain * error[:, None], covariance=covariance)


@cache
def _start(models: tuple[ForecastModel, ...]) -> tuple[_Filters, Floats, Ints]:
    """The filters after a first value of 0, with their log priors and the index of the model of each."""
    table = np.array([dynamics for model in models for dynamics in PRIORS[model]])
    column = dict(zip(Dynamics._fields, table.T, strict=True))
    ones = np.ones(len(table))

    def diagonal(*entries: Floats) -> Floats:
        return np.column_stack(entries)[:, :, None] * np.eye(4)

    fast, slow, slow_shock = column["persistence"], column["slow_persistence"], column["slow_size"] ** 2
    transition = diagonal(ones, column["drift_kept"], fast, slow)
    transition[:, 0, 1] = 1
    stationary = diagonal(0 * ones, column["drift_size"] ** 2, 1 / (1 - fast**2), slow_shock / (1 - slow**2))
    # Under a flat prior the first value says only that the level is that value less the two factors.
    pinned = np.vstack([[0, 0, -1, -1], np.eye(4)[1:]])
    shocks = diagonal(0 * ones, 0 * ones, ones, slow_shock)
    filters = _Filters(
        column["power"], transition, shocks, np.zeros((len(table), 4)), pinned @ stationary @ pinned.T
    )
    owners = np.repeat(np.arange(len(models)), [len(PRIORS[model]) for model in models])
    return filters, np.log(column["prior"]), owners


@dataclass(frozen=True)
class Tail:
    """Of ln(loss) in a year with a loss."""

    # Of exceeding values, each at the horizon of the given index.
    chance: Callable[[Floats, Ints], Floats]
    # By horizon and level: the least and the greatest quantile under any one of the dynamics.
    low: Floats
    high: Floats


@dataclass(frozen=True)
class Predictive:
    """A loss is 0, or unit·exp(spread·z), where z is a mixture of unbent Student's t."""

    unit: float
    spread: float
    freedom: int
    loss_free_probability: float
    # How many years of evidence that probability rests on: the two parameters of its beta law add up to this.
    loss_free_weight: float
    filters: _Filters
    scales: Floats
    weights: Floats
    owners: Ints
    models: tuple[ForecastModel, ...]

    def of(self, shares: Mapping[ForecastModel, float]) -> "Predictive":
        """The mixture of the models named, in proportion to their shares."""
        weights = self.weights * np.array([shares.get(model, 0.0) for model in self.models])[self.owners]
        kept = np.flatnonzero(weights > _NEGLIGIBLE_WEIGHT * weights.max())
        return replace(
            self,
            filters=self.filters[kept],
            scales=self.scales[kept],
            weights=weights[kept] / weights[kept].sum(),
            owners=self.owners[kept],
        )

    def _marginals(self, years: int) -> tuple[Floats, Floats]:
        """The centre and the scale of each t, by year and dynamics."""
        filters, found = self.filters, []
        for _ in range(years):
            filters = filters.a_year_on()
            found.append(filters.expected())
        centres, variances = np.array(found).transpose(1, 0, 2)
        return centres, self.scales * np.sqrt(variances)

    def log_scores(self, loss: float) -> Floats:
        """Each model's log density at the log of next year's loss, or its log probability of no loss."""
        if loss == 0:
            return np.full(len(self.models), math.log(self.loss_free_probability))
        value = np.array((math.log(loss) - math.log(self.unit)) / self.spread)
        (centres,), (scales,) = self._marginals(1)
        t = (_bend(value, self.filters.power) - centres) / scales
        logs = _log_slope(value, self.filters.power) - np.log(scales)
        logs -= (self.freedom + 1) / 2 * np.log1p(t * t / self.freedom)
        logs -= special.betaln(0.5, self.freedom / 2) + math.log(self.spread * math.sqrt(self.freedom))
        densities = np.bincount(self.owners, self.weights * np.exp(logs - logs.max()))
        scores: Floats = np.log(np.maximum(densities, 1e-300)) + logs.max()
        return scores + math.log1p(-self.loss_free_probability)

    def tail(self, horizons: Sequence[int], beyond: Floats) -> "Tail":
        """`beyond` holds the chances, given a loss, of exceeding each of the quantiles sought."""
        centres, scales = (part[np.array(horizons) - 1] for part in self._marginals(max(horizons)))
        power, origin = self.filters.power, math.log(self.unit)

        def chance(log_loss: Floats, row: Ints) -> Floats:
            if self.spread == 0:
                return (log_loss < origin).astype(np.float64)
            t = (centres[row] - _bend((log_loss[..., None] - origin) / self.spread, power)) / scales[row]
            found: Floats = special.stdtr(self.freedom, t) @ self.weights
            return found

        t = special.stdtrit(self.freedom, beyond)[:, None]
        quantiles = origin + self.spread * _unbend(centres[:, None] - scales[:, None] * t, power)
        return Tail(chance, quantiles.min(axis=2), quantiles.max(axis=2))

    def years(self, paths: int, rng: np.random.Generator) -> Iterator[Floats]:
        """Each path's loss in year 1, 2, ... A path draws its parameters once, and keeps them."""
        picked = rng.choice(len(self.weights), paths, p=self.weights)
        sigma = self.scales[picked] * np.sqrt(self.freedom / rng.chisquare(self.freedom, paths))
        share, weight = self.loss_free_probability, self.loss_free_weight
        loss_free = rng.beta(share * weight, (1 - share) * weight, paths)
        filters = self.filters
        sizes, axes = np.linalg.eigh(filters.covariance)
        roots = axes * np.sqrt(np.maximum(sizes, 0))[:, None, :]
        state = filters.mean[picked]
        for axis in range(4):
            state += roots[picked, :, axis] * (sigma * rng.standard_normal(paths))[:, None]
        level, drift, fast, slow = state.T
        drift_kept, fast_kept, slow_kept = (filters.transition[picked, place, place] for place in (1, 2, 3))
        slow_size, power = np.sqrt(filters.shocks[picked, 3, 3]), filters.power[picked]
        while True:
            level, drift = level + drift, drift * drift_kept
            fast = fast * fast_kept + sigma * rng.standard_normal(paths)
            slow = slow * slow_kept + sigma * slow_size * rng.standard_normal(paths)
            with np.errstate(over="ignore"):
                losses = self.unit * np.exp(self.spread * _unbend(level + fast + slow, power))
            yield np.where(rng.random(paths) < loss_free, 0.0, losses)


def predict(totals: Floats, loss_free_probability: float, models: Sequence[ForecastModel]) -> Predictive:
    """From a window of annual totals. Each model's weights add up to 1; `of` picks or mixes the models."""
    with_loss = totals > 0
    positive = totals[with_loss]
    logs = np.log(positive)
    constant = np.ptp(logs) < 1e-9
    unit, spread = (positive.max(), 0.0) if constant else (np.exp(logs.mean()), logs.std())
    values = ((logs - logs.mean()) / (spread or np.inf))[:, None]

    filters, log_weights, owners = _start(tuple(models))
    bent = iter(_bend(values, filters.power))
    filters = replace(filters, mean=next(bent)[:, None] * np.eye(4)[0])
    squares = np.full(len(owners), 1e-30)
    for has_loss in with_loss[with_loss.argmax() + 1 :]:
        filters = filters.a_year_on()
        if has_loss:
            expected, variance = filters.expected()
            error = next(bent) - expected
            squares, log_weights = squares + error**2 / variance, log_weights - np.log(variance) / 2
            filters = filters.after(error, variance)

    freedom = len(logs) - 1
    # As in Box and Cox (1964), the Jacobian is spared the one value that the flat level takes up.
    log_weights = log_weights + freedom * (
        _log_slope(values, filters.power).mean(axis=0) - np.log(squares) / 2
    )
    weights = np.concatenate([special.softmax(log_weights[owners == index]) for index in range(len(models))])
    return Predictive(
        unit=float(unit),
        spread=float(spread),
        freedom=freedom,
        loss_free_probability=loss_free_probability,
        loss_free_weight=len(totals) + 1,
        filters=filters,
        scales=np.sqrt(squares / freedom),
        weights=weights,
        owners=owners,
        models=tuple(models),
    )
