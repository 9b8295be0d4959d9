"""Summary statistics of the losses: as a whole, by year and by group."""

import math

import numpy as np

from schemas.data import Period
from schemas.diagnostics import GroupTally, LossSummary, SampleQuantile, YearTally
from services.numerics.arrays import Floats, Ints

MAX_GROUPS = 1000
_LEVELS = (0.25, 0.5, 0.75, 0.9, 0.95, 0.99, 0.995)


def summarise_losses(ascending: Floats) -> LossSummary:
    """Returns the size, moments and quantiles of losses that are in ascending order."""
    n, span = len(ascending), float(ascending[-1] - ascending[0])
    sd, skewness, kurtosis = (0.0 if n > 1 else None), None, None
    if span:
        # Rescaled to lie from 0 to 1, no power overflows and no small spread is lost beside a large mean.
        deviations = (ascending - ascending[0]) / span
        deviations -= deviations.mean()
        squares = deviations**2
        variance = float(squares.mean())
        sd = span * math.sqrt(variance * n / (n - 1))
        skewness = float(squares @ deviations) / n / variance**1.5
        kurtosis = float(squares @ squares) / n / variance**2
    quantiles = np.quantile(ascending, _LEVELS, method="inverted_cdf")
    return LossSummary(
        n=n,
        distinct=1 + int(np.count_nonzero(np.diff(ascending))),
        total=float(ascending.sum()),
        minimum=ascending[0],
        median=float(np.median(ascending)),
        mean=float(ascending.mean()),
        maximum=ascending[-1],
        sd=sd,
        skewness=skewness,
        kurtosis=kurtosis,
        quantiles=[SampleQuantile(level=p, loss=x) for p, x in zip(_LEVELS, quantiles, strict=True)],
    )


def tally_by_year(losses: Floats, years: Ints, period: Period) -> list[YearTally]:
    """Returns the count, total and largest loss of every year of the period, loss-free ones included."""
    tallies = _tallies(losses, years - period.first, period.last - period.first + 1)
    return [
        YearTally(year=year, count=count, total=total, maximum=maximum)
        for year, (count, total, maximum) in enumerate(tallies, period.first)
    ]


def tally_by_group(losses: Floats, groups: Ints, labels: list[str]) -> list[GroupTally]:
    """Returns the count, total and largest loss of each group, with the largest total first.

    Any groups beyond `MAX_GROUPS` share one last entry, which has no label.
    """
    largest = np.argsort(-np.bincount(groups, losses), kind="stable")[:MAX_GROUPS]
    bins = np.full(len(labels), MAX_GROUPS)
    bins[largest] = np.arange(len(largest))
    tallies = _tallies(losses, bins[groups], min(len(labels), MAX_GROUPS + 1))
    names = [*(labels[group] for group in largest), None]
    return [
        GroupTally(group=name, count=count, total=total, maximum=maximum)
        for name, (count, total, maximum) in zip(names, tallies, strict=False)
    ]


def _tallies(losses: Floats, bins: Ints, size: int) -> list[tuple[int, float, float]]:
    """Returns the count, total and largest loss in each of `size` bins."""
    maxima = np.zeros(size)
    np.maximum.at(maxima, bins, losses)
    counts, totals = np.bincount(bins, minlength=size), np.bincount(bins, losses, size)
    return list(zip(counts.tolist(), totals.tolist(), maxima.tolist(), strict=True))
