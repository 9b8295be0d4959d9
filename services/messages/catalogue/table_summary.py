"""The sentences that tell the user of the front page or the command what a table was taken to be."""

from services.messages.templates import Phrase

ROW_MEANING = {
    "events": Phrase("Each row is taken as one loss."),
    "annual_totals": Phrase("Each row is taken as a year's total."),
    "event_table": Phrase("Each row is taken as a modelled event with its yearly rate."),
    "panel": Phrase("Each row is taken as one risk in one period."),
    "period_table": Phrase("Each row is taken as a loss in a simulated year."),
}
CELLS_OF_WIDE_TABLE = Phrase("Each cell in the columns {columns} is taken as a row of its own.")
REPEATED_EVENTS = {
    "sum": Phrase("Rows with the same {event:quoted} are first summed into one."),
    "separate": Phrase("Rows with the same {event:quoted} are not summed."),
    "latest": Phrase("Of the rows with the same {event:quoted}, only the latest valuation counts."),
}
YEARS_SUMMED = Phrase("Rows of the same year are first summed into one.")

LOSSES = Phrase("Column {column:quoted} gives {losses}{when}, with a sum of {total:exact}{unit}.{others}")
STACKED_LOSSES = Phrase("That gives {losses}{when}, with a sum of {total:exact}{unit}.{others}")
RATIOS = Phrase("Column {column:quoted} gives the ratios, in {rows}.")
IN_ONE_YEAR = Phrase(" in {period.first}")
IN_YEARS = Phrase(" from {period.first} to {period.last}")
IN_SIMULATED_YEARS = Phrase(" in {years}")
IN_SAMPLES = Phrase(" in {samples} of {years}")
UNIT = Phrase(", in {unit}")
ROWS_WITHOUT_LOSS = Phrase(" The loss is zero or empty in {rows}.")
