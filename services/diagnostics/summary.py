"""The losses in a few numbers: as a whole, by year and by group."""

import math

import numpy as np

from schemas.data import Period
from schemas.diagnostics import GroupTally, LossSummary, SampleQuantile, YearTally
from services.numerics.arrays import Floats, Ints

MOST_GROUPS = 1000
_LEVELS = (0.25, 0.5, 0.75, 0.9, 0.95, 0.99, 0.995)


def summarise(ascending: Floats) -> LossSummary:
    n, span = len(ascending), float(ascending[-1] - ascending[0])
    sd, skewness, kurtosis = (0.0 if n > 1 else None), None, None
    if span:
        # Within 0 and 1, no power overflows and no small spread is lost beside a large mean.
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


def by_year(losses: Floats, years: Ints, period: Period) -> list[YearTally]:
    tallies = _tallies(losses, years - period.first, period.last - period.first + 1)
    return [
        YearTally(year=year, count=count, total=total, maximum=maximum)
        for year, (count, total, maximum) in enumerate(tallies, period.first)
    ]


def by_group(losses: Floats, groups: Ints, labels: list[str]) -> list[GroupTally]:
    largest = np.argsort(-np.bincount(groups, losses), kind="stable")[:MOST_GROUPS]
    places = np.full(len(labels), MOST_GROUPS)
    places[largest] = np.arange(len(largest))
    tallies = _tallies(losses, places[groups], min(len(labels), MOST_GROUPS + 1))
    names = [*(labels[group] for group in largest), None]
    return [
        GroupTally(group=name, count=count, total=total, maximum=maximum)
        for name, (count, total, maximum) in zip(names, tallies, strict=False)
    ]


def _tallies(losses: Floats, places: Ints, size: int) -> list[tuple[int, float, float]]:
    maxima = np.zeros(size)
    np.maximum.at(maxima, places, losses)
    counts, totals = np.bincount(places, minlength=size), np.bincount(places, losses, size)
    return list(zip(counts.tolist(), totals.tolist(), maxima.tolist(), strict=True))
