"""Profile-likelihood intervals for a quantile, from a complete sample.

The shapes and one quantile together fix a distribution. The interval holds the quantiles at which the best
choice of shapes brings the log-likelihood within `drop` of its maximum.
"""

import math
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
from scipy.optimize import brentq, minimize

from services.errors import InputError
from services.numerics.arrays import Floats
from services.severity.families.family import Family
from services.severity.mle.models import Model
from services.severity.sample import Sample

# Quantiles are sought within e^±700 of the median loss, which is nearly all of floating point.
_LOG_REACH = 700.0
# A shape that runs to a limit of its family is followed this far, in logarithms.
_SHAPE_REACH = 18.0
# Finite, so that the searches can do arithmetic on it.
_IMPOSSIBLE = 1e100


@dataclass(frozen=True)
class QuantileProfile:
    """Works in the sample's own unit, and in logarithms of quantiles and shapes."""

    sample: Sample
    model: Model
    fitted: Family

    def interval(self, level: float, drop: float) -> tuple[float | None, float | None]:
        """An end is None where the likelihood sets no bound within the range of floating point."""
        with np.errstate(all="ignore"):
            if not self._peaks:
                return None, None
            best = self._nll(self._peaks[0])
            # The likely parameters can form an island round each peak; the interval spans them all.
            islands = [peak for peak in self._peaks if self._nll(peak) <= best + drop]
            low = min(self._end(peak, level, best, drop, -1) for peak in islands)
            high = max(self._end(peak, level, best, drop, 1) for peak in islands)
        low, high = self.sample.amount(low), self.sample.amount(high)
        return low if 0 < low < math.inf else None, high if 0 < high < math.inf else None

    @cached_property
    def _peaks(self) -> list[Family]:
        """The estimate first. Empty if the losses span too much to be put in one unit."""
        if np.abs(self.sample.logs[[0, -1]]).max() > _LOG_REACH:
            return []
        try:
            peaks = [self.fitted.rescaled(1 / self.sample.unit)]
        except InputError:
            return []
        if self.model.other_peak:
            peaks.append(replace(self.fitted, **self.model.other_peak(self.sample)))
        return peaks if self._nll(peaks[0]) < _IMPOSSIBLE else []

    @cached_property
    def _losses(self) -> Floats:
        return np.exp(self.sample.condensed.logs)

    def _nll(self, distribution: Family) -> float:
        nll = -float(self.sample.condensed.weights @ distribution.log_density(self._losses))
        return nll if abs(nll) < _IMPOSSIBLE else _IMPOSSIBLE

    def _nll_through(self, log_shapes: Floats, peak: Family, level: float, log_quantile: float) -> float:
        """The NLL of the distribution that has these shapes and this quantile."""
        try:
            shaped = replace(peak, **dict(zip(self.model.shapes, np.exp(log_shapes), strict=True)))
            return self._nll(shaped.rescaled(float(np.exp(log_quantile) / shaped.quantile(level))))
        except InputError:
            return _IMPOSSIBLE

    def _end(self, peak: Family, level: float, best: float, drop: float, direction: int) -> float:
        """Walks from the peak's quantile until the profile has dropped; infinite if it never does."""
        origin = float(np.log(peak.quantile(level)))
        if abs(origin) > _LOG_REACH:
            return direction * math.inf
        shapes = np.log([float(peak.values[name]) for name in self.model.shapes])
        path = {origin: shapes}

        @cache
        def excess(log_quantile: float) -> float:
            if log_quantile == origin:
                nll = self._nll(peak)
            else:
                start = path[min(path, key=lambda other: abs(other - log_quantile))]
                nll, found = self._best_shapes(peak, level, log_quantile, start, shapes)
                if nll < best + 4 * drop + 1:  # Points far outside would be poor starts.
                    path[log_quantile] = found
            # The root of the deviance is nearly straight, so few steps find where it crosses.
            return math.sqrt(max(nll - best, 0)) - math.sqrt(drop)

        step = self.sample.spread / math.sqrt(self.sample.n)
        inside = origin
        while direction * inside < _LOG_REACH:
            outside = float(np.clip(inside + direction * step, -_LOG_REACH, _LOG_REACH))
            if excess(outside) > 0:
                return brentq(excess, inside, outside, xtol=1e-7 * step, disp=False)
            inside, step = outside, 2 * step
        return direction * math.inf

    def _best_shapes(
        self, peak: Family, level: float, log_quantile: float, start: Floats, centre: Floats
    ) -> tuple[float, Floats]:
        if not start.size:
            return self._nll_through(start, peak, level, log_quantile), start

        def objective(log_shapes: Floats) -> float:
            if np.abs(log_shapes - centre).max() > _SHAPE_REACH:
                return _IMPOSSIBLE
            return self._nll_through(log_shapes, peak, level, log_quantile)

        size = 1 / math.sqrt(self.sample.n)
        simplex = np.vstack([start, start - size * np.eye(start.size)])
        found = minimize(
            objective,
            start,
            method="Nelder-Mead",
            options={"initial_simplex": simplex, "xatol": 0.01 * size, "fatol": 1e-7, "maxfev": 600},
        )
        return float(found.fun), found.x
