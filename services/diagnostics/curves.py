"""Curves over the sorted losses, thinned so that both the body and the far tail stay visible."""

import math

import numpy as np
from scipy import special, stats

from schemas.diagnostics import DistributionPoint, HillPoint, MeanExcessPoint, StabilityPoint
from services.diagnostics.gpd_intervals import gpd_intervals
from services.errors import InputError
from services.numerics.arrays import Floats, Ints
from services.severity.mle.gpd import fit_gpd

_LEAST_EXCEEDANCES, _LEAST_FOR_GPD = 10, 25
_MOST_GPD_FITS = 40
# Beyond this the exact Kolmogorov quantile is slow, and its limit is right to a thousandth of itself.
_LARGEST_EXACT_BAND = 20_000


def distribution(ascending: Floats, points: int, confidence: float) -> list[DistributionPoint]:
    n = len(ascending)
    above = np.append(_thinned(_counts_above(ascending), points - 1), 0)
    # Σ 1 / (number at risk), with tied losses leaving one at a time.
    hazards = special.digamma(n + 1) - special.digamma(above + 1)
    exact = n <= _LARGEST_EXACT_BAND
    width = stats.kstwo.ppf(confidence, n) if exact else special.kolmogi(1 - confidence) / math.sqrt(n)
    return [
        DistributionPoint(
            loss=loss,
            cumulative_hazard=hazard,
            probability=-math.expm1(-hazard),
            empirical=share,
            interval=[max(share - width, 0.0), min(share + width, 1.0)],
        )
        for loss, hazard, share in zip(ascending[n - above - 1], hazards, 1 - above / n, strict=True)
    ]


def mean_excess(ascending: Floats, points: int, confidence: float) -> list[MeanExcessPoint]:
    curve = []
    for count in _exceedances(ascending, points, _LEAST_EXCEEDANCES):
        threshold = ascending[-count - 1]
        unit = ascending[-1] - threshold
        excesses = (ascending[-count:] - threshold) / unit
        mean = excesses.mean()
        # On the log scale, which keeps the interval positive and leans it the way that the mean is skewed.
        error = excesses.std(ddof=1) / mean / math.sqrt(count)
        factor = math.exp(special.stdtrit(count - 1, (1 + confidence) / 2) * error)
        curve.append(
            MeanExcessPoint(
                threshold=threshold,
                exceedances=count,
                mean_excess=mean * unit,
                interval=[mean / factor * unit, mean * factor * unit],
            )
        )
    return curve


def hill(ascending: Floats, points: int, confidence: float) -> list[HillPoint]:
    spacings = np.diff(np.log(ascending))[::-1]
    log_excesses = np.cumsum(spacings * np.arange(1, len(ascending)))
    return [
        HillPoint(
            threshold=ascending[-count - 1],
            exceedances=count,
            xi=log_excesses[count - 1] / count,
            # Under a Pareto tail the sum of the log excesses is ξ times a gamma variable.
            interval=[
                log_excesses[count - 1] / special.gammaincinv(count, (1 + side) / 2)
                for side in (confidence, -confidence)
            ],
        )
        for count in _exceedances(ascending, points, _LEAST_EXCEEDANCES)
    ]


def threshold_stability(ascending: Floats, points: int, confidence: float) -> list[StabilityPoint]:
    counts = _exceedances(ascending, min(points, _MOST_GPD_FITS), _LEAST_FOR_GPD)
    fits = (_gpd_point(ascending[-count - 1], ascending[-count:], confidence) for count in counts)
    if curve := [point for point in fits if point]:
        return curve
    raise InputError("no_gpd_fit", "The losses are too tied or too far apart for a GPD above any threshold.")


def _gpd_point(threshold: float, tail: Floats, confidence: float) -> StabilityPoint | None:
    # In units of the median excess, the search stays within floating point.
    unit = float(tail[len(tail) // 2] - threshold)
    with np.errstate(over="ignore", under="ignore"):
        excesses = (tail - threshold) / unit
    if tail[0] == tail[-1] or excesses[0] < 1e-100 or excesses[-1] > 1e100:
        return None
    fit = fit_gpd(excesses)
    xi_interval, modified_interval = gpd_intervals(excesses, threshold / unit, fit, confidence)
    return StabilityPoint(
        threshold=threshold,
        exceedances=len(tail),
        xi=fit.xi,
        xi_interval=xi_interval.tolist(),
        tail_scale=fit.scale * unit,
        modified_scale=fit.scale * unit - fit.xi * threshold,
        modified_scale_interval=(modified_interval * unit).tolist(),
    )


def _counts_above(ascending: Floats) -> Ints:
    """For each distinct amount but the largest, how many losses exceed it; rising."""
    return np.flatnonzero(np.diff(ascending[::-1])) + 1


def _exceedances(ascending: Floats, points: int, least: int) -> list[int]:
    counts = _counts_above(ascending)
    if not (counts >= least).any():
        code = "too_few_losses" if len(ascending) <= least else "too_many_ties"
        raise InputError(code, f"No loss has {least} larger ones above it.")
    return [int(count) for count in _thinned(counts[counts >= least], points)]


def _thinned(counts: Ints, points: int) -> Ints:
    """At most `points` of the rising counts, falling: half evenly spaced, and half by equal ratios."""
    if len(counts) > points:
        ends = counts[0], counts[-1]
        wanted = np.append(np.linspace(*ends, points // 2), np.geomspace(*ends, points - points // 2))
        counts = counts[np.unique(np.searchsorted(counts, wanted.round()))]
    return counts[::-1]
