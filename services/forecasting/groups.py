"""The series that a request selects: the total of its losses, and each group's."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from schemas.data import Data
from services.context import Context
from services.errors import InputError
from services.messages.formatting import quoted
from services.tables import AnnualSeries, annual_series, annual_series_by_group

MAX_GROUPS = 50
# For work that calibrates at every origin.
MAX_ROLLING_YEARS, MAX_ROLLING_YEARS_IN_ALL = 1_000, 5_000

Found = TypeVar("Found")


@dataclass(frozen=True)
class Selected:
    total: AnnualSeries
    groups: dict[str, AnnualSeries]

    def each(
        self, work: Callable[[AnnualSeries, Context], Found], context: Context
    ) -> dict[str | None, Found]:
        """Works on the total, named None, and then on the groups. A warning says which it is about."""
        named: list[tuple[str | None, AnnualSeries]] = [(None, self.total), *self.groups.items()]
        found, concerned = {}, defaultdict(list)
        for index, (name, series) in enumerate(named):

            def progress(share: float, done: int = index) -> None:
                context.progress((done + share) / len(named))

            own = replace(context, warnings=[], progress=progress)
            found[name] = work(series, own)
            for notice in own.warnings:
                concerned[notice.code, notice.message].append("the total" if name is None else quoted(name))
        for (code, message), names in concerned.items():
            context.warn(code, f"For {', '.join(names)}: {message}" if self.groups else message)
        return found


def select_series(
    data: Data, check: Callable[[AnnualSeries, Context], object], context: Context, *, rolling: bool
) -> Selected:
    """`check` may refuse a series. A group that it refuses is left out, with a warning."""
    groups = annual_series_by_group(data, context) if data.columns.group else {}
    total = _added_up(list(groups.values())) if groups else annual_series(data, context)
    if len(groups) > MAX_GROUPS:
        raise InputError(
            "too_many_groups",
            f"Column {quoted(data.columns.group)} has {len(groups):,} values, and up to {MAX_GROUPS} groups "
            "are forecast at once. Select some with `data.where`.",
        )
    most = min(MAX_ROLLING_YEARS, MAX_ROLLING_YEARS_IN_ALL // (1 + len(groups)))
    if rolling and len(total.years) > most:
        fewer = ", or select fewer groups" if most < MAX_ROLLING_YEARS else ""
        raise InputError(
            "too_many_years",
            f"The series has {len(total.years):,} years, and this calibrates anew in each, so the limit is "
            f"{most:,}. Narrow `data.period`{fewer}.",
        )

    def passes(series: AnnualSeries, own: Context) -> bool:
        try:
            check(series, own)
        except InputError as refusal:
            if series is total:
                raise
            own.warn(
                "group_left_out",
                f"Its losses count in the total, but it has no result of its own. {refusal.detail}",
            )
            return False
        return True

    passed = Selected(total, groups).each(passes, context)
    return Selected(total, {name: series for name, series in groups.items() if passed[name]})


def _added_up(groups: list[AnnualSeries]) -> AnnualSeries:
    with np.errstate(over="ignore"):
        totals = np.sum([series.totals for series in groups], axis=0)
    if np.isinf(totals).any():
        raise InputError(
            "non_finite_loss", "The groups add up to more than floating point holds. Reduce `data.scale`."
        )
    return AnnualSeries(groups[0].years, totals)
