"""The yearly count, given or fitted by maximum likelihood, with a log-linear trend if one is asked for."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy import optimize, special

from schemas.annual_losses import FrequencyUsed, YearCount
from schemas.annual_models import LEAST_EVENTS, MOST_EVENTS, Frequency
from services.aggregate.counts import Counts
from services.context import Context
from services.errors import InputError
from services.messages.formatting import amount, counted
from services.numerics.arrays import Floats, Ints, finite_or_none

_LEAST_YEARS, _FEW_YEARS = 5, 10
_SIGNIFICANT = 0.05
_LOG_SIZES = (math.log(1e-3), math.log(1e7))


@dataclass(frozen=True)
class Regression:
    """ln(mean) = level + slope × (year − centre)."""

    years: Ints
    events: Ints
    size: float
    # The level, and the slope if there is one.
    coefficients: Floats

    def design(self, years: Ints) -> Floats:
        return np.vander(years - self.years.mean(), self.coefficients.size, increasing=True)

    def expected(self, years: Ints) -> Floats:
        return np.exp(np.clip(self.design(years) @ self.coefficients, -200, 200))

    @property
    def freedom(self) -> int:
        return self.years.size - self.coefficients.size

    @property
    def dispersion(self) -> float:
        """The variance of the counts, as a multiple of the model's."""
        means = self.expected(self.years)
        squares = (self.events - means) ** 2 / (means + means**2 / self.size)
        return float(squares.sum()) / self.freedom if self.freedom else 1.0

    @property
    def information(self) -> Floats:
        means, design = self.expected(self.years), self.design(self.years)
        return np.asarray(design.T * (means / (1 + means / self.size)) @ design)

    def margin(self, weights: Floats, confidence: float) -> float:
        """Half the interval of a sum of the coefficients. It allows for any excess dispersion."""
        variance = weights @ np.linalg.pinv(self.information) @ weights * max(self.dispersion, 1)
        return float(special.stdtrit(self.freedom or 1e9, (1 + confidence) / 2) * np.sqrt(variance))


@dataclass(frozen=True)
class YearlyCounts:
    counts: Counts
    source: Literal["given", "fitted", "event_table"]
    regression: Regression | None = None
    # The year that a trend was projected to.
    year: int | None = None

    @property
    def slope(self) -> float:
        return float(self.regression.coefficients[1]) if self.regression and self.year is not None else 0.0

    def later(self, years: int) -> Counts:
        """A trend runs on."""
        return _within_range(self.counts.scaled(math.exp(min(self.slope * years, 200))))

    def log_margin(self, confidence: float) -> float:
        """Half the interval of ln(mean); 0 unless it was fitted."""
        if self.regression is None:
            return 0.0
        return min(
            self.regression.margin(self.regression.design(np.array([self.year or 0]))[0], confidence), 50
        )

    def describe(self, confidence: float) -> FrequencyUsed:
        counts, fit, margin = self.counts, self.regression, self.log_margin(confidence)
        record = (
            zip(fit.years.tolist(), fit.events.tolist(), fit.expected(fit.years), strict=True) if fit else ()
        )
        return FrequencyUsed(
            model="poisson" if counts.size == math.inf else "negative_binomial",
            source=self.source,
            mean=counts.mean,
            variance=counts.variance,
            size=finite_or_none(counts.size),
            mean_interval=[counts.mean * math.exp(side * margin) for side in (-1, 1)] if fit else None,
            year=self.year,
            annual_growth=None if self.year is None else math.expm1(self.slope),
            history=[YearCount(year=year, events=events, expected=mean) for year, events, mean in record],
        )


def given(frequency: Frequency, share: float) -> YearlyCounts:
    """Of the events of which the severity describes this share."""
    assert frequency.mean is not None
    size = frequency.size or math.inf
    if frequency.variance is not None:
        size = frequency.mean**2 / (frequency.variance - frequency.mean)
    return YearlyCounts(_within_range(Counts(frequency.mean, size).scaled(share)), "given")


def of_event_table(rate: float) -> YearlyCounts:
    return YearlyCounts(_within_range(Counts(rate)), "event_table")


def fitted(frequency: Frequency, years: Ints, events: Ints, context: Context) -> YearlyCounts:
    year = frequency.trend.year if frequency.trend else None
    if years.size < _LEAST_YEARS and (frequency.trend or frequency.model != "poisson"):
        raise InputError(
            "too_few_years",
            f"A trend or a negative binomial needs {_LEAST_YEARS} years of losses, and there are only "
            f"{years.size}. Use a Poisson without a trend, or give `frequency.mean`.",
        )
    if frequency.trend and not _has_slope(events):
        raise InputError(
            "unbounded_trend",
            "All the events fall in the first or the last year, so no finite rate of growth fits them. "
            "Remove `frequency.trend`.",
        )
    fit = _regression(years, events, math.inf, trend=year is not None)
    if frequency.model == "negative_binomial":
        fit = _negative_binomial(fit, context)
    counts = _within_range(Counts(float(fit.expected(np.array([year or 0]))[0]), fit.size))
    _warn_of_misfit(fit, year, context)
    return YearlyCounts(counts, "fitted", fit, year)


def _has_slope(events: Ints) -> bool:
    return events.sum() not in (events[0], events[-1])


def _regression(years: Ints, events: Ints, size: float, *, trend: bool) -> Regression:
    """By Fisher scoring, with steps kept short."""
    fit = Regression(years, events, size, np.array([math.log(events.mean()), 0.0][: 1 + trend]))
    design = fit.design(years)
    for _ in range(500 if trend else 0):
        means = fit.expected(years)
        step = np.linalg.pinv(fit.information) @ design.T @ ((events - means) / (1 + means / size))
        # Years that expect next to nothing may move freely.
        longest = np.abs(design @ step)[means > 1e-6 * means.max()].max()
        fit = replace(fit, coefficients=fit.coefficients + step / max(longest, 1))
        if longest < 1e-10:
            break
    return fit


def _negative_binomial(poisson: Regression, context: Context) -> Regression:
    years, events = poisson.years, poisson.events
    if ((events - poisson.expected(years)) ** 2).sum() <= events.sum():
        context.warn(
            "no_overdispersion",
            "The yearly counts vary no more than chance explains, so a Poisson takes the place of the "
            "negative binomial.",
        )
        return poisson

    def at(log_size: float) -> Regression:
        return _regression(years, events, math.exp(log_size), trend=poisson.coefficients.size > 1)

    def nll(log_size: float) -> float:
        size, means = math.exp(log_size), at(log_size).expected(years)
        ways = -special.betaln(size, events + 1) - np.log(size + events)
        return -float((ways - size * np.log1p(means / size) - events * np.log1p(size / means)).sum())

    return at(float(optimize.minimize_scalar(nll, bounds=_LOG_SIZES, options={"xatol": 1e-7}).x))


def _within_range(counts: Counts) -> Counts:
    if not LEAST_EVENTS <= counts.mean <= MOST_EVENTS:
        raise InputError(
            "frequency_out_of_range",
            f"The frequency comes to {amount(counts.mean)} events a year, and must lie from 1e-12 to "
            f"{MOST_EVENTS:,.0f}. Check the rates, or project a trend less far.",
        )
    return counts


def _warn_of_misfit(fit: Regression, year: int | None, context: Context) -> None:
    years = fit.years
    if years.size < _FEW_YEARS:
        context.warn(
            "few_years",
            f"The frequency rests on {counted(years.size, 'year')}, too few to show how much years differ.",
        )
    if year is None and years.size >= _LEAST_YEARS and _has_slope(fit.events):
        line = _regression(years, fit.events, math.inf, trend=True)
        if abs(line.coefficients[1]) > line.margin(np.array([0.0, 1.0]), 1 - _SIGNIFICANT):
            context.warn(
                "frequency_trend",
                f"The count of events changes by {math.expm1(line.coefficients[1]):+.1%} a year, which the "
                f"frequency ignores: it expects {amount(fit.events.mean(), 3)} a year, and the trend "
                f"{amount(line.expected(years[-1:])[0], 3)} in {years[-1]}. To follow the trend, set "
                "`frequency.trend`.",
            )
    if year is not None and max(year - years[-1], years[0] - year) > years.size / 2:
        context.warn(
            "distant_projection",
            f"The trend is carried to {year}, far outside the years observed, {years[0]} to {years[-1]}. "
            "Growth at a constant rate seldom lasts that long.",
        )
    chance = special.chdtrc(fit.freedom, fit.freedom * fit.dispersion) if fit.freedom else 1
    if fit.size == math.inf and chance < _SIGNIFICANT:
        context.warn(
            "overdispersed_counts",
            f"The yearly counts have {amount(fit.dispersion, 2)} times the variance that the Poisson allows, "
            "so bad years are understated. Set `frequency.model` to `negative_binomial`.",
        )
