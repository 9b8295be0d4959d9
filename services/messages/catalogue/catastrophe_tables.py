"""Messages about a catastrophe model's event loss table or period loss table."""

from services.messages.codes import Code
from services.messages.templates import alternative, error, remedy, warning

_CORRECT_OR_LEAVE_OUT = ("Correct it.", alternative("Leave the row out with `data.where`."))
_CHOOSE_ONE = remedy("Choose one with `data.where`.", choices="choices")
_LISTS_EVENTS_ANEW = (
    "Column {column:quoted} has the values {values}, each of which lists the events anew, so they cannot be "
    "added up."
)

# Both kinds of table.
MISSING_AMOUNT = {
    "loss": error(Code.MISSING_LOSS, "{cell} gives its event no loss.{more}", *_CORRECT_OR_LEAVE_OUT),
    "rate": error(Code.MISSING_RATE, "{cell} gives its event no rate.{more}", *_CORRECT_OR_LEAVE_OUT),
}
AMOUNT_OUT_OF_RANGE = error(Code.OUT_OF_RANGE, "{cell} is above 1e100.{more}", *_CORRECT_OR_LEAVE_OUT)
MIXED_SUMMARIES = error(Code.MIXED_SUMMARIES, _LISTS_EVENTS_ANEW, _CHOOSE_ONE)
MIXED_SAMPLES = error(
    Code.MIXED_SAMPLES,
    _LISTS_EVENTS_ANEW,
    _CHOOSE_ONE,
    remedy("For a period loss table, `samples` uses all the positive ones.", when="is_sample_id"),
)
SAMPLE_IS_STATISTIC = error(
    Code.INVALID_SAMPLE,
    "{column:quoted} {value} marks a statistic, not a loss.",
    "Choose −1, the mean, or a sample.",
)

# Event loss tables.
NO_RATE_COLUMN = error(
    Code.MISSING_COLUMN,
    "{cause}",
    "For a period loss table, give `periods`; for past losses, use `severity.data`.",
)
ALL_RATES_ZERO = error(Code.NO_EVENTS, "Every rate in column {column:quoted} is 0.", "Check it.")
SECONDARY_UNCERTAINTY_IGNORED = warning(
    Code.SECONDARY_UNCERTAINTY_IGNORED,
    "The tail is understated: each event is taken to cost exactly its loss, and its spread in column "
    "{column:quoted} is not used.",
)

# Period loss tables.
NO_PERIOD_COLUMN = error(
    Code.MISSING_COLUMN, "No column is called Period or Year.", "Name one in `data.columns.year`."
)
PERIODS_NEEDED = error(
    Code.PERIOD_LOSS_TABLE,
    "The table is a period loss table: column {column:quoted} numbers simulated years, up to {last:,.0f}. It "
    "does not say how many periods were simulated, and those with no loss have no row.",
    "Give their number in `periods`.",
    "If the years were observed, set `data.layout` to events.",
)
INVALID_PERIOD = error(
    Code.INVALID_PERIOD,
    "The cell {value:quoted} at row {row}, column {column:quoted} is no period's number.",
    "Correct it.",
    alternative("Name another in `data.columns.year`."),
)
TOO_FEW_PERIODS = error(
    Code.TOO_FEW_PERIODS,
    "periods is {periods:,}, but column {column:quoted} runs from {first:.0f} to {last:.0f}.",
    "Give the number of periods that were simulated.",
)
PERIOD_WEIGHT_MISMATCH = error(
    Code.PERIOD_WEIGHT_MISMATCH,
    "Column {column:quoted} gives a period the weight {weight:amount}, but each of {periods:,} periods "
    "weighs {expected:amount}.",
    "Correct `periods`; unequal weights are not supported.",
)
SAMPLE_IDS_OUT_OF_RANGE = error(
    Code.INVALID_SAMPLE,
    "samples needs a column SampleId whose values run from 1 to {samples:,}.",
    "Correct `samples`.",
    alternative(
        "Leave out the means and other statistics, by requiring 'SampleId' to be at least 1 in `data.where`."
    ),
)
