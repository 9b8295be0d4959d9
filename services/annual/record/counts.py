"""The posterior of next year's number of events: its mean, its trend and its overdispersion.

A year's count is negative binomial, with variance mean + dispersion × mean².
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln, softmax

from services.annual.record.trends import (
    SLOPE_SDS,
    SLOPE_WEIGHTS,
    TrendDraws,
    trend_models,
)
from services.numerics.arrays import Floats, Ints
from services.numerics.stratified import normal_sample, systematic_sample

# The grid is of the coefficient of variation of a year's rate. Its first point stands for a Poisson.
_VARIATIONS = np.append(1e-4, np.geomspace(0.01, 2.0, 15))
# Counts are Poisson with this prior probability. Otherwise the variation is exponential with this mean.
_POISSON_WEIGHT, _MEAN_VARIATION = 0.4, 0.35
_SCORING_STEPS = 12
# No step of Fisher scoring changes the logarithm of any year's mean by more than this.
_LARGEST_STEP = 2.0
# Some of the events share the trend of all, have none, or have their own, with these prior probabilities.
_SHARED_WEIGHT, _LEVEL_WEIGHT, _OWN_WEIGHT = 0.5, 0.2, 0.3
# A trend of their own is on this grid of its whole rise over the record, in logarithms.
_RISES = np.linspace(-6.0, 6.0, 121)


@dataclass(frozen=True)
class CountDraws:
    trend: TrendDraws
    # Next year's expected count, and the dispersion, of each draw.
    mean: Floats
    dispersion: Floats
    overdispersion_probability: float

    def yearly_means(self) -> Floats:
        """Returns the expected count of a whole year, with a row for each draw and a column for each year."""
        return np.asarray(self.mean[:, None] * np.exp(self.trend.log_levels()))

    def growth(self, exposure: Floats) -> Floats:
        """Returns each draw's count for next year over its average on record."""
        return np.asarray(exposure.sum() / (np.exp(self.trend.log_levels()) @ exposure))


def fit_counts(counts: Ints, exposure: Floats, draws: int, rng: np.random.Generator) -> CountDraws:
    """Returns draws given each year's count and the share of it observed. Some count must be positive.

    For each form of trend and each dispersion, Fisher scoring finds the posterior mode of the level and the
    slope, and Laplace's approximation gives the weight. The prior on the logarithm of the level is flat.
    """
    models, seen = trend_models(counts.size), exposure > 0
    # The axes are the trend model, the dispersion and the year.
    count, path, offset = counts[seen], models.paths[:, None, seen], np.log(exposure[seen])
    dispersion, precision = _VARIATIONS[:, None] ** 2, models.slope_sds[:, None] ** -2.0
    level = np.full((len(models.forms), _VARIATIONS.size), np.log(count.sum() / exposure.sum()))
    slope = np.zeros(level.shape)
    for _ in range(_SCORING_STEPS):
        mean = np.exp(offset + level[..., None] + slope[..., None] * path)
        weight, score = mean / (1 + dispersion * mean), (count - mean) / (1 + dispersion * mean)
        # Measured from the weighted centre of the path, the level and the slope are uncorrelated.
        level_precision = weight.sum(axis=2)
        centre = (weight * path).sum(axis=2) / level_precision
        centred = path - centre[..., None]
        slope_precision = (weight * centred**2).sum(axis=2) + precision
        slope_step = ((score * centred).sum(axis=2) - precision * slope) / slope_precision
        level_step = score.sum(axis=2) / level_precision
        largest = np.abs(level_step) + np.abs(slope_step) * counts.size
        damping = _LARGEST_STEP / np.maximum(largest, _LARGEST_STEP)
        level += damping * (level_step - centre * slope_step)
        slope += damping * slope_step
        if largest.max() < 1e-3:
            break
    mean = np.exp(offset + level[..., None] + slope[..., None] * path)
    log_weight = (
        _log_likelihood(count, mean, dispersion)
        - 0.5 * (precision * slope**2 + np.log(level_precision * slope_precision / precision))
        + models.log_prior[:, None]
        + _log_dispersion_prior()
    )
    probabilities = softmax(log_weight)
    cell = np.unravel_index(systematic_sample(probabilities.ravel(), draws, rng), probabilities.shape)
    slope_error = normal_sample(draws, rng) / np.sqrt(slope_precision[cell])
    # A gamma error is exact for a Poisson without a trend, however few the events.
    level_error = rng.gamma(level_precision[cell]) / level_precision[cell]
    return CountDraws(
        TrendDraws(models, probabilities.sum(axis=1), cell[0], slope[cell] + slope_error),
        np.exp(level[cell] - centre[cell] * slope_error) * level_error,
        _VARIATIONS[cell[1]] ** 2,
        float(probabilities[:, 1:].sum()),
    )


def growth_of_subset(
    parent: CountDraws, counts: Floats, exposure: Floats, rng: np.random.Generator
) -> Floats:
    """Returns next year's count over the average on record, for some of the events, such as the large ones.

    `counts` has a row for each draw and a column for each year. The subset shares the slope of its parent's
    draw, has none, or has its own along the same path. Given their number, the years of its events are
    multinomial, and that likelihood chooses. It is tempered by the overdispersion, which makes a year's
    events say less.
    """
    trend, size = parent.trend, counts.sum(axis=1, keepdims=True)
    grid = _RISES / exposure.size
    own_prior = np.exp(-0.5 * (grid[:, None] / SLOPE_SDS) ** 2) @ (SLOPE_WEIGHTS / SLOPE_SDS)
    # A record too short for any trend has only the model without one.
    own_weight = _OWN_WEIGHT * (len(trend.models.forms) > 1)
    prior = np.append(
        _SHARED_WEIGHT, own_weight * own_prior / own_prior.sum() + _LEVEL_WEIGHT * (_RISES == 0)
    )
    shares = exposure / exposure.sum()
    used, which = np.unique(trend.chosen, return_inverse=True)
    on_grid = np.array([np.exp(np.outer(grid, path)) @ shares for path in trend.models.paths[used]])
    log_average = np.log(np.column_stack([np.exp(trend.log_levels()) @ shares, on_grid[which]]))
    slopes = np.column_stack([trend.slopes, np.broadcast_to(grid, (trend.slopes.size, grid.size))])
    position = (counts * trend.models.paths[trend.chosen]).sum(axis=1, keepdims=True)
    tempering = 1 + parent.dispersion[:, None] * size / exposure.sum()
    with np.errstate(divide="ignore"):
        weights = softmax((slopes * position - size * log_average) / tempering + np.log(prior), axis=1)
    choice = (np.cumsum(weights, axis=1)[:, :-1] < rng.random(size.shape)).sum(axis=1)
    return np.asarray(np.exp(-log_average[np.arange(choice.size), choice]))


def _log_likelihood(count: Ints, mean: Floats, dispersion: Floats) -> Floats:
    size = 1 / dispersion
    constant = (gammaln(count + size) - gammaln(size) + count * np.log(dispersion)).sum(axis=1)
    return np.asarray(
        constant + (count * np.log(mean) - (count + size) * np.log1p(dispersion * mean)).sum(axis=2)
    )


def _log_dispersion_prior() -> Floats:
    cells = np.exp(-_VARIATIONS[1:] / _MEAN_VARIATION) * _VARIATIONS[1:]
    return np.asarray(np.log(np.append(_POISSON_WEIGHT, (1 - _POISSON_WEIGHT) * cells / cells.sum())))
