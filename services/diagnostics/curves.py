"""Curves over the sorted losses, thinned so that both the body and the far tail stay visible.

Each takes the losses in ascending order, and gives at most `points` points, by rising loss or threshold.
"""

import math

import numpy as np
from scipy import special

from schemas.diagnostics import DistributionPoint, HillPoint, MeanExcessPoint, StabilityPoint
from services.diagnostics.gpd_intervals import gpd_profile_intervals
from services.errors import InputError
from services.messages.catalogue import diagnostics as messages
from services.numerics.arrays import Floats, Ints
from services.severity.mle.gpd import fit_gpd

_MIN_EXCEEDANCES, _MIN_EXCEEDANCES_FOR_GPD = 10, 25
_MAX_GPD_FITS = 40
# A GPD is fitted only if the excesses, in units of their median, lie in this range.
_MIN_EXCESS, _MAX_EXCESS = 1e-100, 1e100
# Beyond this many losses the exact Kolmogorov quantile is slow, and its limit is within 0.1% of it.
_MAX_LOSSES_FOR_EXACT_BAND = 20_000
# From this level and this many losses, the one-sided distribution gives the quantile to six digits.
_ONE_SIDED_FROM_LEVEL, _ONE_SIDED_FROM_LOSSES = 0.95, 30


def kolmogorov_quantile(level: float, n: int) -> float:
    """Returns a quantile of the two-sided Kolmogorov-Smirnov statistic of n losses.

    At a high level it comes from Smirnov's exact one-sided probability p, less the small probability of
    crossing both sides of the band, which tends to 2p⁴.
    """
    if n > _MAX_LOSSES_FOR_EXACT_BAND:
        return float(special.kolmogi(1 - level)) / math.sqrt(n)
    if level >= _ONE_SIDED_FROM_LEVEL and n >= _ONE_SIDED_FROM_LOSSES:
        each_side = (1 - level) / 2
        return float(special.smirnovi(n, each_side + each_side**4))
    # scipy.stats is slow to import, and the default level does without it.
    from scipy.stats import kstwo

    return float(kstwo.ppf(level, n))


def distribution_curve(ascending: Floats, points: int, confidence: float) -> list[DistributionPoint]:
    """Returns the Nelson-Aalen and the empirical distribution function, with a Kolmogorov-Smirnov band."""
    n = len(ascending)
    above = np.append(_thin_counts(_counts_above(ascending), points - 1), 0)
    # Σ 1 / (number at risk), with tied losses leaving one at a time.
    hazards = special.digamma(n + 1) - special.digamma(above + 1)
    half_width = kolmogorov_quantile(confidence, n)
    return [
        DistributionPoint(
            loss=loss,
            cumulative_hazard=hazard,
            probability=-math.expm1(-hazard),
            empirical=share,
            interval=[max(share - half_width, 0.0), min(share + half_width, 1.0)],
        )
        for loss, hazard, share in zip(ascending[n - above - 1], hazards, 1 - above / n, strict=True)
    ]


def mean_excess_curve(ascending: Floats, points: int, confidence: float) -> list[MeanExcessPoint]:
    """Returns the mean excess over each threshold, with Student's t interval for its logarithm."""
    curve = []
    for count in _exceedance_counts(ascending, points, _MIN_EXCEEDANCES):
        threshold = ascending[-count - 1]
        unit = ascending[-1] - threshold
        excesses = (ascending[-count:] - threshold) / unit
        mean = excesses.mean()
        # On the log scale, which keeps the interval positive and leans it the way that the mean is skewed.
        relative_error = excesses.std(ddof=1) / mean / math.sqrt(count)
        factor = math.exp(special.stdtrit(count - 1, (1 + confidence) / 2) * relative_error)
        curve.append(
            MeanExcessPoint(
                threshold=threshold,
                exceedances=count,
                mean_excess=mean * unit,
                interval=[mean / factor * unit, mean * factor * unit],
            )
        )
    return curve


def hill_curve(ascending: Floats, points: int, confidence: float) -> list[HillPoint]:
    """Returns Hill's estimate of ξ at each threshold u, which is the mean of ln(loss ÷ u) above it."""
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
        for count in _exceedance_counts(ascending, points, _MIN_EXCEEDANCES)
    ]


def threshold_stability_curve(ascending: Floats, points: int, confidence: float) -> list[StabilityPoint]:
    """Returns a GPD fitted by maximum likelihood above each threshold, with profile-likelihood intervals."""
    counts = _exceedance_counts(ascending, min(points, _MAX_GPD_FITS), _MIN_EXCEEDANCES_FOR_GPD)
    fits = (_gpd_point(ascending[-count - 1], ascending[-count:], confidence) for count in counts)
    if curve := [point for point in fits if point]:
        return curve
    raise InputError(messages.NO_GPD_FIT())


def _gpd_point(threshold: float, tail: Floats, confidence: float) -> StabilityPoint | None:
    """Returns the fit to the losses in `tail`, or None if they are all equal or too far apart."""
    # In units of the median excess, the search stays within floating point.
    unit = float(tail[len(tail) // 2] - threshold)
    with np.errstate(over="ignore", under="ignore"):
        excesses = (tail - threshold) / unit
    if tail[0] == tail[-1] or excesses[0] < _MIN_EXCESS or excesses[-1] > _MAX_EXCESS:
        return None
    fit = fit_gpd(excesses)
    xi_interval, modified_interval = gpd_profile_intervals(excesses, threshold / unit, fit, confidence)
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
    """Returns, for each distinct amount but the largest, how many losses exceed it, in rising order."""
    return np.flatnonzero(np.diff(ascending[::-1])) + 1


def _exceedance_counts(ascending: Floats, points: int, minimum: int) -> list[int]:
    """Returns the number of losses above each threshold of a curve, falling to no less than `minimum`."""
    counts = _counts_above(ascending)
    if not (counts >= minimum).any():
        if len(ascending) <= minimum:
            raise InputError(messages.TOO_FEW_LOSSES_FOR_CURVE(minimum=minimum))
        raise InputError(messages.TOO_MANY_TIES_FOR_CURVE(minimum=minimum))
    return [int(count) for count in _thin_counts(counts[counts >= minimum], points)]


def _thin_counts(counts: Ints, points: int) -> Ints:
    """Returns at most `points` of the rising counts, in falling order.

    Half of them are evenly spaced, and half are spaced by equal ratios.
    """
    if len(counts) > points:
        ends = counts[0], counts[-1]
        targets = np.append(np.linspace(*ends, points // 2), np.geomspace(*ends, points - points // 2))
        counts = counts[np.unique(np.searchsorted(counts, targets.round()))]
    return counts[::-1]
