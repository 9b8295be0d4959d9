"""Growth at a constant rate. The year is the unit of evidence, since its losses may share a cause."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special, stats

from services.diagnostics.permutation import shuffled, upper_p_value
from services.errors import InputError
from services.numerics.arrays import Floats, Ints

_LEAST_YEARS = 5
# Log losses that differ by less are equal but for rounding.
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Growth:
    statistic: float
    p_value: float
    # Of the logarithm, a year; NaN if there is no finite estimate.
    slope: float
    margin: float
    dispersion: float = math.nan


def frequency_growth(counts: Ints, confidence: float, rng: np.random.Generator) -> Growth:
    """A quasi-Poisson regression, whose score is tested by shuffling the years."""
    if len(counts) < _LEAST_YEARS:
        raise InputError("too_few_years", f"The period is shorter than {_LEAST_YEARS} years.")
    if not np.ptp(counts):
        raise InputError("constant_counts", "Every year has the same number of losses.")
    time = np.arange(len(counts)) - (len(counts) - 1) / 2
    deviations = counts - counts.mean()
    direction = time / np.linalg.norm(time) / np.linalg.norm(deviations)
    correlation = float(deviations @ direction)
    p_value = upper_p_value(
        abs(correlation), np.abs(shuffled(deviations, lambda rows: rows @ direction, rng))
    )
    total = int(counts.sum())
    if total in (counts[0], counts[-1]):
        return Growth(correlation, p_value, math.nan, math.nan)
    centre = counts @ time / total
    slope = optimize.brentq(lambda slope: special.softmax(slope * time) @ time - centre, -40, 40)
    expected = np.maximum(total * special.softmax(slope * time), 1e-200)
    freedom = len(counts) - 2
    dispersion = float(np.sum((counts - expected) ** 2 / expected) / freedom)
    error = math.sqrt(max(dispersion, 1) / (expected @ (time - centre) ** 2))
    margin = float(stats.t.ppf((1 + confidence) / 2, freedom)) * error
    return Growth(correlation, p_value, slope, margin, dispersion)


def severity_growth(losses: Floats, years: Ints, confidence: float) -> Growth:
    """A random-effects regression of each year's mean log loss, with Knapp and Hartung's t test."""
    observed, index, counts = np.unique(years, return_inverse=True, return_counts=True)
    if len(observed) < _LEAST_YEARS:
        raise InputError("too_few_years", f"Fewer than {_LEAST_YEARS} years have a loss.")
    logs = np.log(losses) - math.log(losses[0])
    means = np.bincount(index, logs) / counts
    if np.ptp(means) < _ROUNDING:
        raise InputError("too_many_ties", "The typical loss is the same in every year.")
    within = np.sum((logs - means[index]) ** 2) / max(len(logs) - len(observed), 1)
    freedom = len(observed) - 2
    # The variance of the years' true means about the line, by DerSimonian and Laird's moments.
    _, squares, _, leverage = _line(observed, means, counts.astype(np.float64))
    between = max(float((squares - freedom * within) / (counts @ (1 - leverage))), 0.0)
    weights = 1 / np.maximum(between + within / counts, _ROUNDING**2)
    slope, squares, spread, _ = _line(observed, means, weights)
    error = max(math.sqrt(squares / freedom / spread), _ROUNDING)
    margin = float(stats.t.ppf((1 + confidence) / 2, freedom)) * error
    return Growth(slope / error, float(2 * stats.t.sf(abs(slope / error), freedom)), slope, margin)


def _line(years: Ints, values: Floats, weights: Floats) -> tuple[float, float, float, Floats]:
    """The slope, the weighted squares of the residuals and of the centred years, and the leverages."""
    time = years - np.average(years, weights=weights)
    values = values - np.average(values, weights=weights)
    spread = float(weights @ time**2)
    slope = float(weights @ (time * values)) / spread
    leverage = weights * (1 / weights.sum() + time**2 / spread)
    return slope, float(weights @ (values - slope * time) ** 2), spread, leverage
