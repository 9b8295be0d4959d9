"""Messages about what a table's rows and columns are taken to be."""

from services.messages.codes import Code
from services.messages.templates import alternative, error, remedy, warning

_IF_LOSSES = remedy("If each row is a loss after all, set `data.layout` to events.")

# Columns

LOSS_UNCLEAR = error(
    Code.AMBIGUOUS_COLUMN,
    "Column {column:quoted} could be the loss, but neither its name nor its cells make that clear.",
    remedy("Name the loss in `data.columns.loss`.", choices="choices"),
)
RATE_UNCLEAR = error(
    Code.AMBIGUOUS_COLUMN,
    "Column {column:quoted} could be an event's yearly rate, but neither its name nor its cells make that "
    "clear.",
    remedy("Name the rate in `data.columns.rate`.", choices="choices"),
)
LOSS_INFERRED = warning(
    Code.COLUMN_INFERRED,
    "Column {column:quoted} was taken as the loss, since it holds the table's only amounts. Its name does "
    "not say what they are.",
    remedy("Confirm it in `data.columns.loss`.", choices="choices"),
)
LOSS_DATE_CHOSEN = warning(
    Code.COLUMN_INFERRED,
    "Each loss's year was taken from column {column:quoted}, as the nearest to the date of the loss, and not "
    "from {others:quoted_list}.",
    remedy("To use another, name it in `data.columns.year`.", choices="choices"),
)

# The layout

WRONG_LAYOUT = error(
    Code.WRONG_LAYOUT,
    "The layout is given as {given}, but this request needs a table whose layout is {expected}.",
    "Correct `data.layout`.",
    alternative("For past losses, use `severity.data`."),
)
RATE_OR_NOT = error(
    Code.AMBIGUOUS_LAYOUT,
    "The rows could be past losses, or a catastrophe model's events with their yearly rates in column "
    "{column:quoted}.",
    remedy("Set `data.layout` to events or to event_table.", choices="layouts"),
)
PERIODS_OR_NOT = error(
    Code.AMBIGUOUS_LAYOUT,
    "The rows have dates, as past losses do, but column {column:quoted} seems to number simulated years.",
    remedy("Set `data.layout` to events or to period_table.", choices="layouts"),
)
UNDATED_PERIODS_OR_NOT = error(
    Code.AMBIGUOUS_LAYOUT,
    "The events have no dates, and column {column:quoted} may number simulated years.",
    remedy("Set `data.layout` to events or to period_table.", choices="layouts"),
    "For period_table, name that column in `data.columns.year`, and give the number of `periods`.",
)
PERIODS_UNUSED = warning(
    Code.COLUMN_INFERRED,
    "The rows were taken as losses with no years, although column {column:quoted} may number simulated "
    "years.",
    "If it does, name it in `data.columns.year`, set `data.layout` to period_table, and give the number of "
    "`periods`.",
    "If it does not, set `data.layout` to events.",
)
EVENTS_WITH_RETURN_PERIODS = error(
    Code.AMBIGUOUS_LAYOUT,
    "The rows have no dates, and column {column:quoted} gives each a return period, so they may be scenarios "
    "that are not equally likely.",
    "If so, add a column called rate, with each scenario's yearly rate.",
    _IF_LOSSES,
)
TRIANGLE = error(
    Code.TRIANGLE,
    "The table is a development triangle: it values each {origin:quoted} again at each {development:quoted}, "
    "so its cells are not separate losses.",
    "Send the claims themselves, or each year's ultimate loss.",
    alternative("Choose one valuation with `data.where`."),
    _IF_LOSSES,
)
WIDE_TRIANGLE = error(
    Code.TRIANGLE,
    "The table is a development triangle: the columns {columns} value the same losses at different ages, so "
    "its cells are not separate losses.",
    "Send the claims themselves, or each year's ultimate loss.",
    alternative("Name one column in `data.columns.loss`."),
    _IF_LOSSES,
)
EXCEEDANCE_TABLE = error(
    Code.EXCEEDANCE_TABLE,
    "The table is an exceedance table: it already gives the loss at each return period or probability in "
    "column {column:quoted}, so its rows are not losses to fit.",
    "Send the event or period loss table that it was computed from.",
    _IF_LOSSES,
)
ANNUAL_MEANS = error(
    Code.ANNUAL_MEANS,
    "The table is a catastrophe model's summary: column {column:quoted} holds average annual losses, not the "
    "losses of events or of years.",
    "Send the event or period loss table that it was computed from.",
    _IF_LOSSES,
)
SIMULATED_YEARS = error(
    Code.PERIOD_LOSS_TABLE,
    "The table is a period loss table: column {column:quoted} numbers simulated years, which are no history.",
    "For its annual losses, give it as `data` with the number of `periods`.",
    "If the years were observed, set `data.layout` to events.",
)
RATES_IGNORED = warning(
    Code.EVENT_TABLE,
    "The rows are a catastrophe model's possible events. They are taken here as equally likely, whatever "
    "their rates.",
    "To weigh them by their rates, run a study or an analysis of annual losses.",
)
_NOT_EVENTS = (
    "The rows are totals for a year, so counting them as events that occur at random overstates how much a "
    "year can cost."
)
TOTALS_AS_EVENTS = error(
    Code.ANNUAL_TOTALS, _NOT_EVENTS, "Run a study, which fits the totals themselves.", _IF_LOSSES
)
TOTALS_TAKEN_AS_EVENTS = warning(
    Code.ANNUAL_TOTALS, _NOT_EVENTS, "Run a study, which fits the totals themselves.", _IF_LOSSES
)

# Samples

_CHOOSE_SAMPLE = remedy("To take another, choose it with `data.where`.", choices="choices")
ONE_SAMPLE_TAKEN = warning(
    Code.MIXED_SAMPLES,
    "Column {column:quoted} gives alternative losses for the same events. Only its value {value}, the "
    "model's mean, was taken.",
    _CHOOSE_SAMPLE,
)
NUMBERED_SAMPLES_TAKEN = warning(
    Code.MIXED_SAMPLES,
    "Column {column:quoted} holds statistics as well as samples. Only the samples were taken, each as a "
    "separate run of all the periods.",
    _CHOOSE_SAMPLE,
)
SEVERAL_SAMPLE_COLUMNS = error(
    Code.MIXED_SAMPLES,
    "Each of the columns {choices:quoted_list} seems to tell alternative losses for the same events apart.",
    remedy("Name the one that does in `data.columns.sample`.", choices="choices"),
    alternative("Choose a value of each with `data.where`."),
)
ALTERNATIVES = error(
    Code.MIXED_SAMPLES,
    "Column {column:quoted} has the values {values}, each of which lists the events anew, so they cannot be "
    "added up.",
    remedy("Choose one with `data.where`.", choices="choices"),
)

# Events with several rows

LATEST_VALUATIONS = warning(
    Code.LATEST_VALUATIONS,
    "Each claim in column {event:quoted} was taken at its latest valuation in column {valuation:quoted}, "
    "which leaves out {rows}.",
    "If the amounts are movements, set `data.repeated_events` to sum.",
)
NO_LATEST_VALUATION = error(
    Code.NO_ROWS,
    "No claim meets the conditions at its latest valuation in column {column:quoted}.",
    "Relax `data.where`.",
)
NO_VALUATION_COLUMN = error(
    Code.MISSING_COLUMN,
    "No column was recognised as the date of the valuation, so the latest is unknown.",
    remedy("Name one in `data.columns.valuation`.", choices="choices"),
)
UNORDERED_VALUATIONS = error(
    Code.AMBIGUOUS_EVENTS,
    "The valuations in column {column:quoted} cannot be put in order of time.",
    "Write them as dates such as 2023-12-31.",
    alternative("Choose one with `data.where`."),
)
VALUATIONS_WITHOUT_IDS = error(
    Code.AMBIGUOUS_EVENTS,
    "Column {column:quoted} has several valuations, and it is unclear which rows are the same claim.",
    remedy("Name the claims' ids in `data.columns.event`.", choices="choices"),
    alternative("Choose one valuation with `data.where`."),
    "If every row is another claim, set `data.repeated_events` to separate.",
)
VALUATIONS_OR_PARTS = error(
    Code.AMBIGUOUS_EVENTS,
    "Rows with the same {event:quoted} differ in column {column:quoted}. They could be one claim at several "
    "valuations, its parts, or separate losses.",
    remedy("Set `data.repeated_events` to latest, sum or separate.", choices="choices"),
)
CUMULATIVE_OR_PARTS = error(
    Code.AMBIGUOUS_EVENTS,
    "Rows with the same {event:quoted} have amounts that rise or fall in order. They could be one claim at "
    "several valuations, its parts, or separate losses.",
    remedy("Set `data.repeated_events` to latest, sum or separate.", choices="choices"),
)
YEARS_OR_VALUATIONS = error(
    Code.AMBIGUOUS_EVENTS,
    "The same {event:quoted} recurs with much the same amount, so column {column:quoted} seems to tell when "
    "each claim was valued, and not when it occurred.",
    remedy("If so, name that column in `data.columns.valuation`.", choices="choices"),
    "If every row is another claim, set `data.repeated_events` to separate.",
)
REPEATED_OR_NOT = error(
    Code.AMBIGUOUS_EVENTS,
    "Column {column:quoted} repeats an event in {rows}, and it is unclear whether those are its parts, "
    "copies of it or separate losses.",
    remedy("Remove any copies, and set `data.repeated_events` to sum or separate.", choices="choices"),
)
NO_EVENT_COLUMN = error(
    Code.MISSING_COLUMN,
    "No column was recognised as the event's id, so the rows to add up are unknown.",
    remedy("Name one in `data.columns.event`.", choices="choices"),
)
PARTS_DIFFER_IN_RATE = error(
    Code.AMBIGUOUS_EVENTS,
    "Rows with the same {column:quoted} have different rates, so they are not parts of one event.",
    "Set `data.repeated_events` to separate.",
)
PARTS_SUMMED = warning(
    Code.REPEATED_EVENTS,
    "Column {column:quoted} has several rows for {events}, which were summed into one loss for each.",
    "To count each row as a loss, set `data.repeated_events` to separate.",
)
PARTS_KEPT_APART = warning(
    Code.REPEATED_EVENTS,
    "Column {column:quoted} repeats an event in {rows}. They were not summed: each row counts as a loss of "
    "its own.",
    "If they are parts of one event, set `data.repeated_events` to sum.",
)
YEARS_SUMMED = warning(
    Code.REPEATED_EVENTS,
    "Column {column:quoted} repeats a year in {rows}, and each year's rows were summed into its total.",
)
EVENT_TOTALS_LEFT_OUT = warning(
    Code.TOTAL_ROW,
    "Some events in column {column:quoted} are listed both in parts and as a total. So that they count once, "
    "{rows} holding {total:exact} in all did not count.",
    "To count every row, set `data.repeated_events` to separate.",
)

# Stored analyses

DATA_NOT_REPEATABLE = error(
    Code.DATA_NOT_REPEATABLE,
    "The analysis that this one builds on used {rows:,} rows of its table, and the same rows can no longer "
    "be selected.",
    "Run that analysis again, and build on the new one.",
)
