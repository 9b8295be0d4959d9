"""The likelihood of one kind of tail above one threshold, on a grid of shapes and scales."""

from dataclasses import dataclass

import numpy as np

from services.numerics.arrays import Floats
from services.severity.tail_average.tails import FORMULAS, TailKind
from services.severity.tail_average.thresholds import Exceedances

# These are in standard errors of the log scale. The first finds each shape's best scale, roughly, and the
# second covers the likelihood around it.
_SEARCH = np.linspace(-8.0, 8.0, 9)
_NODES = np.linspace(-4.5, 4.5, 19)


@dataclass(frozen=True)
class LikelihoodGrid:
    """Each matrix has a row for each shape. `log_mass` is the log likelihood plus ln(width in log scale)."""

    kind: TailKind
    shapes: Floats
    scales: Floats
    log_mass: Floats


def likelihood_grid(losses: Exceedances, kind: TailKind, shapes: Floats) -> LikelihoodGrid:
    """Returns the grid. Each shape has scales of its own, since the two are strongly correlated."""
    shape, observed = shapes[:, None], losses.counts.sum()
    middle = int(np.searchsorted(np.cumsum(losses.counts), observed / 2))
    share_below = (losses.counts[:middle].sum() + losses.counts[middle] / 2) / losses.size
    excess = (losses.lower[middle] + losses.upper[middle]) / 2
    start = FORMULAS[kind].scale_through(excess, -np.log1p(-share_below), losses.threshold, shape)
    error = np.full(shape.shape, 1 / np.sqrt(observed))
    if kind == "gpd":
        error *= np.sqrt(1 + 2 * np.maximum(shape, 0.0))
        # A bounded tail must reach the largest loss.
        start = np.maximum(start, -shape * (losses.limit if losses.censored else losses.lower[-1]))
    tried = start * np.exp(error * _SEARCH)
    best = np.argmax(_log_likelihood(losses, kind, shape, tried), axis=1)
    scales = np.take_along_axis(tried, best[:, None], axis=1) * np.exp(error * _NODES)
    return LikelihoodGrid(kind, shapes, scales, _log_likelihood(losses, kind, shape, scales) + np.log(error))


def _log_likelihood(losses: Exceedances, kind: TailKind, shape: Floats, scale: Floats) -> Floats:
    """Returns the multinomial log likelihood of the bands, with the censored losses beyond the limit."""
    hazard = FORMULAS[kind].cumulative_hazard
    lower, upper = (
        hazard(edges, losses.threshold, shape[..., None], scale[..., None])
        for edges in (losses.lower, losses.upper)
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        total = (np.log(-np.expm1(lower - upper)) - lower) @ losses.counts.astype(float)
    if losses.censored:
        total -= losses.censored * hazard(losses.limit, losses.threshold, shape, scale)
    # A band that lies wholly beyond the end of a bounded tail gives ∞ − ∞.
    return np.where(np.isnan(total), -np.inf, total)


def misfit(losses: Exceedances, grid: LikelihoodGrid) -> float:
    """Returns the Anderson–Darling statistic of the grid's best tail, by bands so that ties do not count."""
    best = np.unravel_index(np.argmax(grid.log_mass), grid.log_mass.shape)
    hazard, shape, scale = FORMULAS[grid.kind].cumulative_hazard, grid.shapes[best[0]], grid.scales[best]
    lower, upper = (
        -np.expm1(-hazard(edges, losses.threshold, shape, scale)) for edges in (losses.lower, losses.upper)
    )
    fitted = np.clip((lower + upper) / 2, 0.5 / losses.size, 1 - 0.5 / losses.size)
    observed = (np.cumsum(losses.counts) - losses.counts / 2) / losses.size
    return float(losses.counts @ ((observed - fitted) ** 2 / (fitted * (1 - fitted))))
