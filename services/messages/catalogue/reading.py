"""Messages about finding the table among a file's cells, and about reading its numbers and dates."""

from services.messages.codes import Code
from services.messages.templates import Phrase, alternative, decision, error, remedy, warning

# The header and the rows

EMPTY_TABLE = error(Code.EMPTY_TABLE, "The file has no rows of data.", "Send a header and at least one row.")
NO_HEADER = warning(
    Code.NO_HEADER,
    "No row names the columns, so they are numbered.",
    "If one does, set the option `header_row`.",
)
EMPTY_HEADER_ROW = error(Code.INVALID_HEADER, "Row {row} is empty.", "The option `header_row` counts from 1.")
INVALID_COLUMN_NAME = error(
    Code.INVALID_HEADER,
    "Column {position} is headed {header:quoted}.",
    "Give it a name of at most {limit} printable characters.",
    alternative("Name the right row in the option `header_row`."),
)
DUPLICATE_COLUMN = warning(
    Code.DUPLICATE_COLUMN, "Column {position} repeats the name {header:quoted}, and is called {name:quoted}."
)
SEVERAL_TABLES = error(
    Code.SEVERAL_TABLES,
    "Row {row} seems to head a second table: {text:quoted}.",
    "Send one table at a time.",
    alternative("Set the option `header_row` to read the last."),
)
RAGGED_ROWS = error(
    Code.RAGGED_ROWS,
    "Row {row} has {cells} and the table {width}: {text:quoted}.",
    "Quote cells that hold the delimiter and fill in missing ones.",
    alternative("Set the option `delimiter` or `header_row`."),
)
SHORT_ROWS = warning(
    Code.SHORT_ROWS,
    "Cells missing at the end of {rows} were taken as empty. The first is row {first} of the file.",
)

# Rows of totals

MISMATCHED_TOTAL_KEPT = warning(
    Code.POSSIBLE_TOTAL_ROW,
    "Column {column:quoted} says {label:quoted} in a row that is not the sum of others, so it counts as "
    "data.",
    "If it is a total, remove it.",
    alternative("Leave it out with `data.where`."),
)
ROWS_AFTER_TOTAL_KEPT = warning(
    Code.POSSIBLE_TOTAL_ROW,
    "The total is followed by {rows}, counted as data.",
    "Remove any that is a remark or a summary.",
)
SUM_KEPT = warning(
    Code.POSSIBLE_TOTAL_ROW,
    "In {rows}, column {column:quoted} equals a sum of other rows: {amounts}. That may be a coincidence, so "
    "nothing was left out.",
    "Remove any row that is a total.",
    alternative("Leave it out with `data.where`."),
)
LARGEST_LAST_ROW_KEPT = warning(
    Code.POSSIBLE_TOTAL_ROW,
    "The last row has no label and the largest value of column {column:quoted}. It is not the sum of the "
    "others, so it counts as data; if it is a total, remove it.",
)

# Amounts in rows that were left out

_KEEP_ROWS = remedy(
    "To read such a row as data, give its number in the option `keep_rows`.", choices="numbers"
)
_KEEP_TOTALS = alternative("Set the option `total_rows` to keep.")
_HOLDING = "The figures leave out {amounts:semicolons}."
AMOUNTS_LEFT_OUT = {
    "total": warning(
        Code.AMOUNT_LEFT_OUT, "{rows} taken for a total or a summary. " + _HOLDING, _KEEP_ROWS, _KEEP_TOTALS
    ),
    "sum": warning(
        Code.DOUBTFUL_TOTAL_ROW,
        "{rows} taken for a total, being the sum of other rows. " + _HOLDING,
        _KEEP_ROWS,
        _KEEP_TOTALS,
    ),
    "mismatch": warning(
        Code.DOUBTFUL_TOTAL_ROW,
        "{rows} taken for a total, though not the sum of the other rows. " + _HOLDING,
        _KEEP_ROWS,
        _KEEP_TOTALS,
    ),
    "comment": warning(Code.AMOUNT_LEFT_OUT, "{rows} taken for a comment. " + _HOLDING, _KEEP_ROWS),
    "heading": warning(Code.AMOUNT_LEFT_OUT, "{rows} taken for a heading. " + _HOLDING, _KEEP_ROWS),
    "note": warning(Code.AMOUNT_LEFT_OUT, "{rows} taken for a footnote. " + _HOLDING, _KEEP_ROWS),
    "title": warning(
        Code.AMOUNT_LEFT_OUT,
        "{rows} above the header. " + _HOLDING,
        "If the table starts higher up, set the option `header_row`.",
        alternative("Move the losses under the header."),
    ),
}
ONE_ROW_WAS = Phrase("Row {row} ({text:quoted}) was")
ROWS_WERE = Phrase("Rows {rows:and} were each")
MORE_ROWS = Phrase("{count:,} more")
AMOUNTS_IN_COLUMN = Phrase("{amounts} in column {column:quoted}")
AMOUNTS_ELSEWHERE = Phrase("{amounts} in the text or in other cells")
FEW_AMOUNTS = Phrase("{amounts:and}")
MANY_AMOUNTS = Phrase("{count:,} amounts that add up to {total:exact}")
KEPT_ROWS_OUTSIDE_TABLE = warning(
    Code.OPTION_IGNORED,
    "The option `keep_rows` names {rows}, and can apply only to rows {first} to {last}.",
)

# The types of the columns

NO_NUMBERS = warning(
    Code.NO_NUMBERS,
    "No column was read as numbers.",
    "Check the rows, and the options `delimiter` and `header_row`.",
)
UNREAD_CELLS = warning(
    Code.UNREAD_CELLS,
    "Column {column:quoted} has {cells} that could not be read as the others were: {examples:quoted_list}. "
    "The first is in row {first}.",
)
MISSING_MARKS = decision(Code.MISSING_MARKS, "{cells} of {marks:quoted_list} taken as missing.")

# Numbers

VALUE_IN_ROW = Phrase("{value:quoted} (row {row})")
BOTH_DECIMAL_MARKS = error(
    Code.AMBIGUOUS_DECIMAL,
    "Column {column:quoted} has both {with_point} and {with_comma}.",
    "Write its numbers alike.",
    alternative(
        "Set the option `decimal` to '.' or ',' and the rest will be listed as unread.", choices="marks"
    ),
)
AMBIGUOUS_DECIMAL = error(
    Code.AMBIGUOUS_DECIMAL,
    "In column {column:quoted}, {example} could have a decimal mark or a thousands separator.",
    remedy("Set the option `decimal` to '.' or ','.", choices="marks"),
    alternative("Write the numbers with no thousands separator."),
)
DECIMAL_POINT_ASSUMED = warning(
    Code.AMBIGUOUS_DECIMAL,
    "In column {column:quoted}, {example} was read with the point as the decimal mark and the comma for "
    "thousands.",
    "If it is the other way round, set the option `decimal` to ','.",
)
NUMBER_FORMS = decision(Code.NUMBER_FORMS, "Numbers were read with {forms:semicolons}.")
DECIMAL_COMMA = Phrase("a decimal comma")
THOUSANDS_SEPARATORS = Phrase("thousands separators")
CURRENCY_SIGNS = Phrase("currency signs")
SUFFIXES_IN_UNIT = Phrase("suffixes such as K and M, in {unit}")
SUFFIXES_IN_ONES = Phrase("suffixes such as K and M, in ones")
PERCENTAGES = Phrase("percentages, as fractions")
ACCOUNTING_NEGATIVES = Phrase("brackets or a trailing minus, as negatives")
MIXED_CURRENCIES = warning(
    Code.MIXED_CURRENCIES,
    "Column {column:quoted} mixes {currencies:quoted_list}, and nothing was converted.",
    "Use one currency.",
)
MIXED_SIZES = warning(
    Code.MIXED_SIZES,
    "In column {column:quoted}, {plain} was read as it stands, beside {suffixed}.",
    "If the plain numbers are in thousands or millions, say so in the option `unit`.",
)

# Dates and years

DATE_ORDER = {
    "dmy": decision(Code.DATE_ORDER, "Dates were read as day, month, year."),
    "mdy": decision(Code.DATE_ORDER, "Dates were read as month, day, year."),
    "ymd": decision(Code.DATE_ORDER, "Dates were read as year, month, day."),
}
AMBIGUOUS_DATE_ORDER = warning(
    Code.AMBIGUOUS_DATE_ORDER,
    "In column {column:quoted}, {example:quoted} could have the day or the month first, so the column is "
    "kept as text. Its years can be used.",
    remedy("For dates, set the option `date_order` to {orders:or}.", choices="orders"),
)
DATE_ORDER_IGNORED = warning(
    Code.OPTION_IGNORED,
    "Most dates of column {column:quoted} do not fit the order given, so it stays text.",
    "Check the option `date_order`.",
)
_TWO_DIGIT_YEARS = "The two-digit years of column {column:quoted} were read as {first} to {last}."
CENTURY_GIVEN = decision(Code.TWO_DIGIT_YEARS, _TWO_DIGIT_YEARS)
CENTURY_ASSUMED = warning(
    Code.TWO_DIGIT_YEARS,
    _TWO_DIGIT_YEARS,
    "For a century that does not start in {start}, set the option `two_digit_years_from`.",
)
SPLIT_YEARS = warning(
    Code.SPLIT_YEARS,
    "Column {column:quoted} has years that span two calendar years. Each was read as the year in which it "
    "starts, so {example:quoted} is {year}.",
)
SPREADSHEET_DATES = decision(Code.SPREADSHEET_DATES, "Numbers were read as days since 30 December 1899.")
COMPACT_DATES = decision(Code.COMPACT_DATES, "Numbers such as 19800410 were read as dates.")
