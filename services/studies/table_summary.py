"""Says what a study takes a table to be, so that the user can check it against the file."""

import math

from services.messages.catalogue import table_summary as messages
from services.messages.formatting import counted, quoted_list
from services.messages.markup import Markup, to_text
from services.studies.table_profile import TableProfile

_LISTED_COLUMNS = 8


def table_summary(table: TableProfile) -> str:
    """Returns sentences that say what a row is taken to be, and give the count and the sum of the losses."""
    used = table.used
    sentences = [messages.ROW_MEANING[table.layout]()]
    if used.stacked:
        sentences.insert(0, messages.CELLS_OF_WIDE_TABLE(columns=quoted_list(used.stacked, _LISTED_COLUMNS)))
    if used.repeated_events and "event" in used.columns:
        sentences.append(messages.REPEATED_EVENTS[used.repeated_events](event=used.columns["event"]))
    elif used.repeated_events == "sum":
        sentences.append(messages.YEARS_SUMMED())
    return " ".join(to_text(sentence) for sentence in [*sentences, _count_and_sum(table)])


def _count_and_sum(table: TableProfile) -> Markup:
    used = table.used
    if "loss" not in used.columns:
        return messages.RATIOS(column=used.columns["ratio"], rows=counted(table.count, "row"))
    others = used.rows - table.count
    return (messages.STACKED_LOSSES if used.stacked else messages.LOSSES)(
        column=used.columns["loss"],
        losses=counted(table.count, "loss", "losses"),
        when=_when(table),
        total=math.inf if table.total is None else table.total,
        unit=messages.UNIT(unit=used.unit) if used.unit else "",
        others=messages.ROWS_WITHOUT_LOSS(rows=counted(others, "other row")) if others > 0 else "",
    )


def _when(table: TableProfile) -> str:
    """Returns the words for the years that the losses fall in, which are none if the table has no years."""
    if table.periods:
        years = counted(table.periods, "simulated year")
        if table.samples:
            return messages.IN_SAMPLES(samples=counted(table.samples, "sample"), years=years)
        return messages.IN_SIMULATED_YEARS(years=years)
    if period := table.used.period:
        return (messages.IN_ONE_YEAR if period.first == period.last else messages.IN_YEARS)(period=period)
    return ""
