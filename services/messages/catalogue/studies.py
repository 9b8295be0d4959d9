"""A study's own warnings, and its reasons for not running a part."""

from services.messages.codes import Code
from services.messages.templates import Phrase, alternative, error, warning

NOTHING_RAN = error(None, "No part of the study could run. {cause}")
NO_RATES = error(
    Code.MISSING_COLUMN,
    "The table lists a catastrophe model's events, but no column gives their yearly rates.",
    "Add the rates, and name their column in `data.columns.rate`.",
    alternative("Send the model's period loss table instead."),
)
TOO_MANY_PERIODS = error(
    Code.INVALID_SAMPLE,
    "The table has {samples:,} samples of {periods:,} periods, and the limit is {limit:,} years in all.",
    "Choose fewer samples with `data.where`.",
)
SOME_SAMPLES = error(
    Code.INVALID_SAMPLE,
    "The samples chosen in column {column:quoted} are not numbered from 1 without a gap.",
    "Choose one sample with `data.where`, or all from 1 up to some number.",
    "If the missing samples had no loss, give their number in `samples`.",
)

# Reasons why a part is not run.

# By the table's layout.
NOT_OBSERVED_LOSSES = {
    "event_table": error(
        Code.EVENT_TABLE, "The rows are a catastrophe model's possible events, not losses that have occurred."
    ),
    "period_table": error(
        Code.PERIOD_LOSS_TABLE, "The rows are the losses of simulated years, not losses that have occurred."
    ),
    "panel": error(Code.PANEL, "The rows are ratios of risks by period, not single losses."),
}
NO_YEARS = error(
    Code.NO_YEARS,
    "The table has no years, so it does not tell how often losses occur.",
    "If it has a column of years or dates, name it in `data.columns.year`.",
)
NO_GROUPS = error(
    Code.NO_GROUPS,
    "No column sorts the losses into perils or risks.",
    "If one does, name it in `data.columns.group`.",
)
NO_FIT = error(Code.NO_FIT, "It needs a fitted model, and there is none.")
LIMIT_NOT_ABOVE_THRESHOLD = error(
    Code.INVALID_REQUEST, "The limit is not above the reporting threshold.", "Raise `censoring`."
)
ANNUAL_TOTALS = error(
    Code.ANNUAL_TOTALS, "Each row is already a year's loss, so the risk measures give the return periods."
)
FIXED_COUNT = error(
    Code.FIXED_COUNT,
    "Every year has the same number of rows, so they are not taken for events that occur at random.",
    "If they are, send them to /v1/annual-losses with a `frequency`.",
    alternative("Set `layout` to events."),
)
PANEL_OF_LOSSES = error(
    Code.FIXED_COUNT,
    "The table has a row for each risk in each year, so its rows are not events that occur at random.",
    "If they are, set `layout` to events.",
)

# Warnings.

# The subject under which a part's warnings are passed on, by the part's kind.
PART_SUBJECTS = {
    "diagnostics": Phrase("Diagnostics"),
    "fit": Phrase("Model"),
    "risk_measures": Phrase("Return periods"),
    "annual_losses": Phrase("Return periods"),
    "forecast": Phrase("Forecast"),
    "credibility_premiums": Phrase("Credibility"),
}
BLANK_YEARS = warning(
    Code.BLANK_YEARS,
    "Every loss in {years} is empty, so the record is taken to run from {period.first} to {period.last}.",
    "To count other years, set `data.period`.",
)
NO_FIGURES = warning(None, "The study gives no return periods, forecast or premiums. {cause}")
YEARS_UNUSED = warning(None, "The table's years could not be used, so there are no annual figures. {cause}")
POOR_FIT = warning(
    Code.POOR_FIT,
    "Over the whole range of the losses, it departs from them by more than chance explains.",
    "Look for a reporting threshold, policy limits, rounding or a mix of perils.",
)
# Each starts with the reading of the diagnostic test that rejected the assumption.
_ASSUMPTION = "{reading} The return periods take losses to be alike and independent, "
RISING_SEVERITY = warning(Code.SEVERITY_TREND, _ASSUMPTION + "and may be too low.")
FALLING_SEVERITY = warning(Code.SEVERITY_TREND, _ASSUMPTION + "and may be too high.")
YEARS_DIFFER = warning(Code.YEARS_DIFFER, _ASSUMPTION + "and may be too low.")
DEPENDENT_LOSSES = warning(Code.DEPENDENT_LOSSES, _ASSUMPTION + "and may be too low.")
EXTRAPOLATION = warning(
    Code.EXTRAPOLATION,
    "The return periods reach {longest:amount} {unit}, but the record holds only {record}. Beyond that they "
    "rest on the model's shape, which the intervals take to be right.",
)
YEARS = Phrase("years")
LOSSES = Phrase("losses")
RECORD_AT_FREQUENCY = Phrase("as many losses as this frequency brings in {years}")
