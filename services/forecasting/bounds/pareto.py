"""The posterior of a window under Pareto losses, with and without a drift.

In year t, the standardised ln(loss) is μ + b·t + σ·E, where E is standard exponential. As in `state_space`,
μ has a flat prior and σ the prior 1/σ. The drift b is either 0 or has a Laplace prior. Given b, both μ and σ
integrate out in closed form, and b is integrated by quadrature. Without a drift, the predictive quantiles are
exact prediction limits, whatever the Pareto index.

A forecast replaces the window's posterior of σ by that of a longer span, from `pareto_index`.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import count

import numpy as np
from scipy import special

from schemas.forecasts import ParetoIndex, Regime
from services.forecasting.models.estimation import minimise_on_grid
from services.numerics.arrays import Floats, Ints

# The prior mean of |b|/σ. It is near that of the drifts in `priors`.
_DRIFT_SCALE = 0.3
# The nodes of the drift's quadrature lie at distances from its mode in proportion to the sinh of these.
_NODES, _NODE_STEP = np.linspace(-5, 5, 41, retstep=True)
# They reach to where the log-likelihood has dropped by this much. That is sought at distances that double,
# in units of the steepest drift that could be the mode.
_NEGLIGIBLE_DROP, _TRIAL_DISTANCES = 12, 2.0 ** np.arange(-20, 4)
# It keeps the logarithms finite for a constant window.
_MIN_SPREAD = 1e-15

# The regime of each component of a posterior.
PARETO_REGIMES: list[Regime] = ["drifting_pareto" if index else "pareto" for index in range(1 + len(_NODES))]
PARETO_COMPONENTS: dict[Regime, slice] = {"pareto": slice(1), "drifting_pareto": slice(1, None)}


@dataclass(frozen=True)
class ParetoYears:
    """Future years under each drift. They are `Components`.

    Of n past values and a new one, the new one is the least with probability 1/(n + 1). Its distance from the
    past minimum is Lomax on either side, with a scale that is n times smaller below.
    """

    size: int
    minima: Floats
    shapes: Floats
    spreads: Floats

    def _log_distance(self, values: Floats) -> Floats:
        """Returns ln(1 + distance from the minimum / the Lomax scale on that side)."""
        excess = (values - self.minima) / self.spreads
        return np.log1p(np.maximum(excess, -self.size * excess))

    def survival(self, values: Floats) -> Floats:
        beyond = np.exp(-self.shapes * self._log_distance(values)) / (self.size + 1)
        return np.where(values >= self.minima, self.size * beyond, 1 - beyond)

    def log_density(self, values: Floats) -> Floats:
        peak = np.log(self.size / (self.size + 1) * self.shapes / self.spreads)
        logs: Floats = peak - (self.shapes + 1) * self._log_distance(values)
        return logs

    def inverse_survival(self, exceedance: Floats) -> Floats:
        above, below = exceedance * (self.size + 1) / self.size, (1 - exceedance) * (self.size + 1)
        distance = self.spreads * np.expm1(-np.log(np.minimum(above, below)) / self.shapes)
        return self.minima + np.where(above <= 1, distance, -distance / self.size)


@dataclass(frozen=True)
class ParetoPosterior:
    """The posterior under each drift. Time is 0 in the window's last year."""

    # The number of years with a loss.
    size: int
    drifts: Floats
    # The least value, once the drift is taken out. μ lies below it by an exponential of mean σ/size.
    minima: Floats
    # 1/σ has a gamma distribution with this shape, and with the spread as its rate.
    shapes: Floats
    spreads: Floats

    def select(self, kept: Ints) -> "ParetoPosterior":
        """Returns the components with these indices."""
        arrays = {name: value[kept] for name, value in vars(self).items() if name != "size"}
        return replace(self, **arrays)

    def with_indices(self, indices: Mapping[Regime, ParetoIndex], log_sd: float) -> "ParetoPosterior":
        """Returns the whole posterior with each regime's index replaced by a gamma of this mean and sd.

        `log_sd` is the standard deviation by which ln(loss) was standardised, so the index is 1/(σ·log_sd).
        """
        shapes, spreads = self.shapes.copy(), self.spreads.copy()
        for regime, index in indices.items():
            shapes[PARETO_COMPONENTS[regime]] = (index.mean / index.sd) ** 2
            spreads[PARETO_COMPONENTS[regime]] = index.mean / index.sd**2 / log_sd
        return ParetoPosterior(self.size, self.drifts, self.minima, shapes, spreads)

    def years(self, horizons: Sequence[int]) -> ParetoYears:
        """Returns the predictive distributions at these horizons."""
        minima = self.minima + self.drifts * np.array(horizons)[:, None, None]
        return ParetoYears(self.size, minima, self.shapes, self.spreads)

    def simulate_years(self, drawn: Ints, rng: np.random.Generator) -> Iterator[Floats]:
        """Yields the value in year 1, 2, ... of a path from each of the components drawn."""
        paths, drift = len(drawn), self.drifts[drawn]
        sigma = self.spreads[drawn] / rng.standard_gamma(self.shapes[drawn])
        level = self.minima[drawn] - sigma * rng.standard_exponential(paths) / self.size
        return (level + drift * year + sigma * rng.standard_exponential(paths) for year in count(1))


def fit_pareto(times: Ints, values: Floats) -> tuple[ParetoPosterior, Floats]:
    """Returns the posterior of standardised values, and the log evidence of each of its components.

    The first component has no drift, and its evidence is its marginal likelihood. The others are the nodes of
    the quadrature, and their evidence adds up to the marginal likelihood with a drift. As a function of the
    drift that likelihood has one sharp peak, so the trapezoidal rule is taken in the inverse hyperbolic sine
    of the distance from the peak.
    """
    size = len(values)

    def minima_and_spreads(drifts: Floats) -> tuple[Floats, Floats]:
        residuals = values - drifts * times
        minima = residuals.min(axis=1)
        # The Laplace prior is conjugate: it adds this term to the spread, and 1 to the shape.
        spreads = residuals.sum(axis=1) - size * minima + np.abs(drifts[:, 0]) / _DRIFT_SCALE
        return minima, np.maximum(spreads, _MIN_SPREAD)

    # A steeper drift than this leaves a greater spread than no drift does.
    middle = float(times.mean())
    steepest = 2 * max(float(np.ptp(values)), _MIN_SPREAD) / min(middle - times[0], times[-1] - middle)
    mode = minimise_on_grid(lambda drifts: minima_and_spreads(drifts)[1], -steepest, steepest)
    # The spread is convex in the drift, so the likelihood only falls beyond the last distance that matters.
    distances = steepest * _TRIAL_DISTANCES
    either_side = minima_and_spreads(mode + np.append(-distances, distances)[:, None])[1].reshape(2, -1)
    drops = size * np.log(either_side.min(axis=0) / either_side.min())
    width = 2 * distances[drops < _NEGLIGIBLE_DROP].max() / math.sinh(_NODES[-1])

    drifts = np.append(0.0, mode + width * np.sinh(_NODES))
    priors = np.append(1.0, width * np.cosh(_NODES) * _NODE_STEP / (2 * _DRIFT_SCALE))
    shapes = np.append(size - 1.0, np.full(len(_NODES), size))
    minima, spreads = minima_and_spreads(drifts[:, None])
    log_evidence = np.log(priors / size) + special.gammaln(shapes) - shapes * np.log(spreads)
    return ParetoPosterior(size, drifts, minima, shapes, spreads), log_evidence
