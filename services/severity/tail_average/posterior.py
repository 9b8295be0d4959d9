"""Fits a tail average: a posterior over thresholds and tails, above the recorded losses themselves."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp, ndtr, softmax

from services.errors import InputError
from services.messages.catalogue import tail_average as messages
from services.numerics.arrays import Floats
from services.severity.tail_average.draws import TailDraws
from services.severity.tail_average.grid import LikelihoodGrid, likelihood_grid, misfit
from services.severity.tail_average.priors import GREATEST_SHAPE, LEAST_SHAPE, DefaultShapePrior, ShapePrior
from services.severity.tail_average.tails import FORMULAS
from services.severity.tail_average.thresholds import Exceedances, candidate_thresholds

FEWEST_LOSSES, FEWEST_AMOUNTS = 5, 3
DEFAULT_DRAWS = 2000
# The prior and the losses conflict where `conflict_p_value` is below this.
CONFLICT_LEVEL = 0.05
# About one sound fit in ten has an Anderson–Darling statistic above this. Beyond it the p-value falls by
# about a factor of e for every 0.2, and the threshold's weight falls with it.
_TOLERATED_MISFIT, _MISFIT_SCALE = 0.6, 0.2
# The draws are stratified by the loss that this many samples of the same size would bring once.
_SAMPLES = 10
# A loss this close, relatively, to the threshold or the limit differs from it only by rounding.
_ROUNDING = 1e-12


@dataclass(frozen=True)
class ThresholdWeight:
    threshold: float
    # The number of losses above it, censored ones included.
    exceedances: int
    weight: float


@dataclass(frozen=True)
class TailAverage:
    draws: TailDraws
    thresholds: list[ThresholdWeight]
    # The mean and the standard deviation of the GPD's shape by the losses alone, under a flat prior.
    data_shape: float
    data_shape_sd: float
    # Twice the probability that a shape from the prior lies on the unlikelier side of one from the losses.
    conflict_p_value: float

    @property
    def has_conflict(self) -> bool:
        return self.conflict_p_value < CONFLICT_LEVEL


@dataclass(frozen=True)
class _ThresholdPosterior:
    losses: Exceedances
    grids: list[LikelihoodGrid]
    # The posterior probability of each cell of each grid. Together they sum to 1.
    probabilities: list[Floats]

    def misfit(self) -> float:
        """Returns the least misfit among the kinds of tail, each at its posterior mean."""
        return min(
            misfit(
                self.losses,
                grid.kind,
                float(np.average(grid.shapes, weights=cells.sum(axis=1))),
                float(np.exp(np.average(np.log(grid.scales), weights=cells))),
            )
            for grid, cells in zip(self.grids, self.probabilities, strict=True)
            if cells.any()
        )


def fit_tail_average(
    losses: Floats,
    *,
    truncation: float = 0.0,
    censoring: float = math.inf,
    prior: ShapePrior | DefaultShapePrior | None = None,
    draws: int = DEFAULT_DRAWS,
    seed: int | np.random.Generator = 0,
) -> TailAverage:
    """Returns the posterior for positive losses in any order, or raises InputError if they cannot give one.

    Losses at or above `censoring` are known only to have reached it. The model is that of a loss which
    reaches `truncation`. Since no threshold lies below the smallest loss, the truncation changes no estimate.
    """
    prior = prior or DefaultShapePrior()
    uncensored = losses[losses < censoring * (1 - _ROUNDING)]
    _check(losses, uncensored, truncation, prior)
    candidates = candidate_thresholds(uncensored, losses.size - uncensored.size, censoring)
    posteriors = [_threshold_posterior(each, prior) for each in candidates]
    penalties = np.array([max(each.misfit() - _TOLERATED_MISFIT, 0.0) for each in posteriors])
    weights = softmax(np.log([each.weight for each in candidates]) - penalties / _MISFIT_SCALE)

    shapes = prior.shapes()["gpd"]
    by_data = weights @ [
        softmax(logsumexp(each.grids[0].log_mass, axis=1) + np.log(np.gradient(shapes)))
        for each in posteriors
    ]
    data_shape = float(by_data @ shapes)
    prior_below = float(by_data @ ndtr((shapes - prior.mean) / prior.sd))
    return TailAverage(
        draws=_sample(posteriors, weights, losses.size, draws, np.random.default_rng(seed)),
        thresholds=[
            ThresholdWeight(each.threshold, each.size, float(weight))
            for each, weight in zip(candidates, weights, strict=True)
        ],
        data_shape=data_shape,
        data_shape_sd=math.sqrt(by_data @ (shapes - data_shape) ** 2),
        conflict_p_value=max(2 * min(prior_below, 1 - prior_below), 0.0),
    )


def _check(
    losses: Floats, uncensored: Floats, truncation: float, prior: ShapePrior | DefaultShapePrior
) -> None:
    if not (LEAST_SHAPE <= prior.mean <= GREATEST_SHAPE and 0 < prior.sd < math.inf):
        raise InputError(messages.INVALID_SHAPE_PRIOR(least=LEAST_SHAPE, greatest=GREATEST_SHAPE))
    if not (np.isfinite(losses) & (losses > 0)).all():
        raise InputError(messages.LOSSES_NOT_POSITIVE())
    if uncensored.size < FEWEST_LOSSES:
        template = messages.TOO_FEW_BELOW_LIMIT if uncensored.size < losses.size else messages.TOO_FEW_LOSSES
        raise InputError(template(needed=FEWEST_LOSSES, count=uncensored.size))
    if losses.min() < truncation * (1 - _ROUNDING):
        raise InputError(messages.LOSS_BELOW_TRUNCATION(truncation=truncation, smallest=float(losses.min())))
    if (distinct := np.unique(uncensored).size) < FEWEST_AMOUNTS:
        raise InputError(messages.TOO_FEW_AMOUNTS(needed=FEWEST_AMOUNTS, count=distinct))


def _threshold_posterior(losses: Exceedances, prior: ShapePrior | DefaultShapePrior) -> _ThresholdPosterior:
    grids = [likelihood_grid(losses, kind, shapes) for kind, shapes in prior.shapes().items()]
    logs = [
        grid.log_mass
        + np.log(prior.cell_widths(grid.shapes))[:, None]
        + prior.log_density(grid.kind, grid.shapes[:, None], grid.scales / losses.threshold)
        for grid in grids
    ]
    largest = max(each.max() for each in logs)
    masses = [np.exp(each - largest) for each in logs]
    total = sum(each.sum() for each in masses)
    return _ThresholdPosterior(losses, grids, [each / total for each in masses])


def _sample(
    posteriors: list[_ThresholdPosterior], weights: Floats, n: int, count: int, rng: np.random.Generator
) -> TailDraws:
    """Returns draws by systematic sampling of the cells, in the order of a rare loss.

    A quantile of the rare loss over the draws then has almost no sampling error.
    """
    columns = []
    for posterior, weight in zip(posteriors, weights, strict=True):
        threshold, above = posterior.losses.threshold, posterior.losses.size
        for grid, cells in zip(posterior.grids, posterior.probabilities, strict=True):
            shape = grid.shapes[:, None]
            excess = FORMULAS[grid.kind].excess_at(math.log(_SAMPLES * above), threshold, shape, grid.scales)
            values = (threshold + excess, weight * cells, threshold, above, grid.kind, shape, grid.scales)
            columns.append([each.ravel() for each in np.broadcast_arrays(*map(np.asarray, values))])
    rare, probability, *cell_values = (np.concatenate(each) for each in zip(*columns, strict=True))
    order = np.argsort(rare)
    chosen = order[np.searchsorted(np.cumsum(probability[order]), (np.arange(count) + 0.5) / count)]
    rng.shuffle(chosen)
    thresholds, exceedances, kinds, shapes, scales = (each[chosen] for each in cell_values)
    return TailDraws(thresholds, rng.beta(exceedances + 0.5, n - exceedances + 0.5), kinds, shapes, scales)
