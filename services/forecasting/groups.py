"""The series that a request selects: the total of its losses, and that of each group."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from schemas.data import Data
from services.context import Context
from services.errors import InputError
from services.messages import Message
from services.messages.catalogue import forecasts as messages
from services.messages.formatting import quoted
from services.tables import AnnualSeries, annual_series, annual_series_by_group

MAX_GROUPS = 50
# Work that calibrates at every origin is limited to this many years in one series, and in all together.
MAX_ROLLING_YEARS, MAX_ROLLING_YEARS_IN_ALL = 1_000, 5_000

T = TypeVar("T")


@dataclass(frozen=True)
class SelectedSeries:
    """The annual totals of all the losses selected, and of each group by its name."""

    total: AnnualSeries
    groups: dict[str, AnnualSeries]

    def map(self, work: Callable[[AnnualSeries, Context], T], context: Context) -> dict[str | None, T]:
        """Returns the result of `work` for the total, under the key None, and then for each group.

        Each warning is given once. If there are groups, its subject lists the series that raised it.
        """
        named: list[tuple[str | None, AnnualSeries]] = [(None, self.total), *self.groups.items()]
        results = {}
        warnings_by_series: dict[str | None, list[Message]] = {}
        for index, (name, series) in enumerate(named):

            def progress(share: float, done: int = index) -> None:
                context.progress((done + share) / len(named))

            series_context = replace(context, warnings=[], progress=progress)
            results[name] = work(series, series_context)
            warnings_by_series[name] = series_context.warnings
        for warning, names in _distinct_warnings(warnings_by_series):
            context.warn(messages.FOR_SERIES(names=names, cause=warning) if self.groups else warning)
        return results


def _distinct_warnings(by_series: dict[str | None, list[Message]]) -> list[tuple[Message, list[str]]]:
    """Returns each distinct warning, in the order first raised, with the names of the series that have it."""
    distinct: list[tuple[Message, list[str]]] = []
    for name, warnings in by_series.items():
        label = messages.THE_TOTAL() if name is None else quoted(name)
        for warning in warnings:
            # Comparing the codes first avoids most of the slower comparisons of whole messages.
            same = (names for seen, names in distinct if seen.code == warning.code and seen == warning)
            if names := next(same, None):
                names.append(label)
            else:
                distinct.append((warning, [label]))
    return distinct


def select_series(
    data: Data, check: Callable[[AnnualSeries, Context], object], context: Context, *, refits_yearly: bool
) -> SelectedSeries:
    """Returns the total and the groups that pass `check`, which refuses a series by raising an error.

    A refused group is left out with a warning, but a refused total ends the request. `refits_yearly` says
    that the caller calibrates at every origin, which limits the number of years.
    """
    groups = annual_series_by_group(data, context) if data.columns.group else {}
    total = _sum_of_groups(list(groups.values())) if groups else annual_series(data, context)
    if len(groups) > MAX_GROUPS:
        raise InputError(
            messages.TOO_MANY_GROUPS(column=data.columns.group, groups=len(groups), limit=MAX_GROUPS)
        )
    max_years = min(MAX_ROLLING_YEARS, MAX_ROLLING_YEARS_IN_ALL // (1 + len(groups)))
    if refits_yearly and len(total.years) > max_years:
        raise InputError(
            messages.TOO_MANY_YEARS(
                years=len(total.years), limit=max_years, is_limited_by_groups=max_years < MAX_ROLLING_YEARS
            )
        )

    def passes(series: AnnualSeries, series_context: Context) -> bool:
        try:
            check(series, series_context)
        except InputError as error:
            if series is total:
                raise
            series_context.warn(messages.GROUP_LEFT_OUT(cause=error.message))
            return False
        return True

    passed = SelectedSeries(total, groups).map(passes, context)
    return SelectedSeries(total, {name: series for name, series in groups.items() if passed[name]})


def _sum_of_groups(groups: list[AnnualSeries]) -> AnnualSeries:
    with np.errstate(over="ignore"):
        totals = np.sum([series.totals for series in groups], axis=0)
    if np.isinf(totals).any():
        raise InputError(messages.TOTAL_OVERFLOWS())
    return AnnualSeries(groups[0].years, totals)
