"""The diagnostics analysis. A part that the data cannot carry raises Refusal, and is left out alone."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeVar

import numpy as np
import polars as pl

from schemas.diagnostics import (
    DiagnosticsRequest,
    DiagnosticsResult,
    FrequencyTrend,
    HurstExponent,
    IndependenceTests,
    KruskalWallisTest,
    OmittedPart,
    TrendTests,
    YearTally,
)
from schemas.messages import Notice
from services.context import Context
from services.diagnostics import curves, hurst, pairs, ranks, readings, summary, trend
from services.diagnostics.cautions import caution
from services.diagnostics.inputs import NO_YEARS, Inputs, read_inputs
from services.diagnostics.order import Chronology, chronology, positions_in_year
from services.errors import InputError
from services.numerics.arrays import Floats, Ints

Part = TypeVar("Part")


def prepare(request: DiagnosticsRequest, context: Context) -> Inputs:
    return read_inputs(request.data, context)


def compute(request: DiagnosticsRequest, inputs: Inputs, context: Context) -> DiagnosticsResult:
    study = _Study(request, inputs)
    events, attempt = inputs.events, study.attempt
    ascending = np.sort(events.losses)
    curve = ascending, request.curve_points, request.confidence
    by_group = across_groups = None
    if events.groups is not None:
        labels = pl.Series(events.groups.tolist(), dtype=pl.String)
        groups = labels.rank("dense").to_numpy().astype(np.int64) - 1
        by_group = summary.by_group(events.losses, groups, labels.unique().sort().to_list())
        across_groups = attempt("identical_across_groups", lambda: study.identical(groups, "groups"))
    result = DiagnosticsResult(
        summary=summary.summarise(ascending),
        by_year=attempt("by_year", study.by_year),
        by_group=by_group,
        order="dates" if study.chronology.by_dates else "rows",
        identical_distribution=attempt("identical_distribution", study.across_positions),
        identical_across_years=attempt(
            "identical_across_years", lambda: study.identical(study.years, "years")
        ),
        identical_across_groups=across_groups,
        independence=attempt("independence", study.independence),
        trend=attempt("trend", study.trends),
        hurst=attempt("hurst", study.memory),
        distribution=curves.distribution(*curve),
        mean_excess=attempt("mean_excess", lambda: curves.mean_excess(*curve)),
        hill=attempt("hill", lambda: curves.hill(*curve)),
        threshold_stability=attempt("threshold_stability", lambda: curves.threshold_stability(*curve)),
        omitted=study.omitted,
    )
    caution(result, ascending, context)
    return result


@dataclass
class _Study:
    request: DiagnosticsRequest
    inputs: Inputs
    omitted: list[OmittedPart] = field(default_factory=list)

    def attempt(self, part: str, work: Callable[[], Part]) -> Part | None:
        try:
            return work()
        except InputError as refusal:
            self.omitted.append(
                OmittedPart(part=part, reason=Notice(code=refusal.code, message=refusal.detail))
            )
            return None

    def rng(self, stream: int) -> np.random.Generator:
        """A stream for each part, so that no part's options move another's p-value."""
        return np.random.default_rng([self.request.seed, stream])

    @property
    def years(self) -> Ints:
        if self.inputs.events.years is None:
            raise InputError(*NO_YEARS.args)
        return self.inputs.events.years

    @property
    def annual_totals(self) -> Floats:
        if isinstance(self.inputs.annual_totals, InputError):
            raise InputError(*self.inputs.annual_totals.args)
        return self.inputs.annual_totals

    @cached_property
    def chronology(self) -> Chronology:
        events = self.inputs.events
        return chronology(events.losses, events.years, self.inputs.days, self.rng(0))

    @property
    def order(self) -> Ints:
        if self.chronology.sorted_by_size:
            raise InputError(
                "sorted_by_size",
                "The rows are sorted by the size of the loss, so their order is not that of the events. "
                "Name a column of dates in `data.columns.year`, or restore the order.",
            )
        return self.chronology.order

    def by_year(self) -> list[YearTally]:
        years, events = self.years, self.inputs.events
        assert events.period is not None
        return summary.by_year(events.losses, years, events.period)

    def identical(self, samples: Ints, noun: str) -> KruskalWallisTest:
        outcome, freedom = ranks.kruskal_wallis(self.inputs.events.losses, samples, noun)
        return readings.identical(outcome, freedom, noun, self.request.significance)

    def across_positions(self) -> KruskalWallisTest:
        positions = np.empty_like(self.years)
        positions[self.order] = positions_in_year(self.years[self.order])
        return self.identical(
            ranks.pooled_positions(positions, self.request.positions), "positions in a year"
        )

    def independence(self) -> IndependenceTests:
        losses, significance = self.inputs.events.losses[self.order], self.request.significance

        def correlated() -> list[pairs.Pair]:
            table = pairs.position_table(losses, self.years[self.order], self.request.positions)
            return pairs.correlate(table, self.rng(1))

        found = self.attempt("independence.pairs", correlated) or []
        serial = self.attempt("independence.serial", lambda: ranks.serial_correlation(losses, self.rng(2)))
        return IndependenceTests(
            kendall=readings.strongest_pair(found, "kendall", significance) if found else None,
            spearman=readings.strongest_pair(found, "spearman", significance) if found else None,
            serial=readings.serial(serial, significance) if serial else None,
            pairs=[readings.position_pair(pair) for pair in found],
        )

    def trends(self) -> TrendTests:
        years, request, events = self.years, self.request, self.inputs.events

        def frequency() -> FrequencyTrend:
            assert events.period is not None
            counts = np.bincount(years - events.period.first, minlength=len(self.annual_totals))
            growth = trend.frequency_growth(counts, request.confidence, self.rng(3))
            return readings.frequency_trend(growth, request.significance)

        severity = self.attempt(
            "trend.severity", lambda: trend.severity_growth(events.losses, years, request.confidence)
        )
        return TrendTests(
            frequency=self.attempt("trend.frequency", frequency),
            severity=readings.severity_trend(severity, request.significance) if severity else None,
        )

    def memory(self) -> HurstExponent:
        memory = hurst.memory(self.annual_totals, self.request.confidence, self.rng(4))
        return readings.hurst(memory, self.request.significance)
