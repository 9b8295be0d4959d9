"""Messages about taking the selected rows as single losses or as annual totals."""

from services.messages.codes import Code
from services.messages.templates import alternative, error, warning

_CHOOSE_OTHER_DATA = "Choose another column, or other rows."
ALL_LOSSES_EMPTY = error(
    Code.TOO_FEW_LOSSES, "Every loss selected in column {column:quoted} is empty.", _CHOOSE_OTHER_DATA
)
ALL_LOSSES_EMPTY_OR_ZERO = error(
    Code.TOO_FEW_LOSSES, "Every loss selected in column {column:quoted} is empty or zero.", _CHOOSE_OTHER_DATA
)
EMPTY_LOSSES = warning(
    Code.EMPTY_LOSSES, "Left out {count:,} empty {losses} of {total:,}; the first is at {location}."
)
ZERO_LOSSES = warning(
    Code.ZERO_LOSSES, "Left out {count:,} zero {losses} of {total:,}; the first is at {location}."
)
TOO_MANY_GROUPS = error(
    Code.TOO_MANY_GROUPS,
    "Column {column:quoted} has {count:,} values and the limit is {limit:,}.",
    "Name another column in `data.columns.group`.",
    alternative("Select some with `data.where`."),
)
UNKNOWN_ANNUAL_LOSS = error(
    Code.UNKNOWN_ANNUAL_LOSS,
    "{cell} leaves a year with no known loss ({years}).{more}",
    "Fill it in.",
    alternative("Narrow `data.period`."),
    "To count such years as loss-free, require column {column:quoted} to be at least 0 in `data.where`.",
)
ANNUAL_TOTAL_OVERFLOWS = error(
    Code.NON_FINITE_LOSS,
    "The losses of {year} add up to more than floating point holds.",
    "Reduce `data.scale`.",
)
PERIOD_BEYOND_DATA = warning(
    Code.PERIOD_BEYOND_DATA,
    "The period asked for runs from {period.first} to {period.last} but the table from {first} to {last}, "
    "and the other years count as loss-free.",
    "If they went unobserved, narrow `data.period`.",
)
YEARS_FILTERED_OUT = warning(
    Code.YEARS_FILTERED_OUT,
    "The filter leaves no row in {years}, and those years count as loss-free.",
    "To leave years out of the series, use `data.period` instead of `data.where`.",
)
LONG_GAP = warning(
    Code.LONG_GAP,
    "The table has no row between {before} and {after}, so {count:,} years on end count as loss-free.",
    "Check those two years.",
    alternative("Set `data.period`."),
)
