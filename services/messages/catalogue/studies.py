"""A study's own warnings, and its reasons for not running a part."""

from services.messages.codes import Code
from services.messages.templates import Phrase, error, warning

PERIOD_LOSS_TABLE = error(
    Code.PERIOD_LOSS_TABLE,
    "The table is a catastrophe model's period loss table, and does not say how many periods were simulated. "
    "A study cannot take it; an analysis of annual losses can, on a server.",
    "Send it to /v1/annual-losses with `periods`.",
)

# Reasons why a part is not run.

# By the table's layout.
NOT_OBSERVED_LOSSES = {
    "event_table": error(
        Code.EVENT_TABLE, "The rows are a catastrophe model's possible events, not losses that have occurred."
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
