"""Detects the character that separates the cells, from the first rows of a file."""

import csv
import io
import re
from collections import Counter
from itertools import islice

from schemas.reading import ReadOptions
from services.errors import InputError
from services.messages.catalogue import file_formats as messages
from services.tables.names import column_name_meaning
from services.tables.reading.grid import is_value
from services.tables.units import parse_unit

# The rarest in ordinary text come first, and win a tie: in `peril;loss, net` the comma is part of a name.
_DELIMITERS = ("\t", ";", "|", ",")
_SAMPLE_ROWS = 120
_ONE_NUMBER = re.compile(
    r"[^0-9,]{0,5}([0-9]+|[0-9]{1,3}([.\s'’][0-9]{3})+),[0-9]+([eE][-+]?[0-9]+)?[^0-9,]{0,8}|"
    r"[^0-9,]{0,5}[0-9]{1,3}(,[0-9]{2,3})*,[0-9]{3}(\.[0-9]+)?[^0-9,]{0,8}"
)


def detect_delimiter(sample: str, options: ReadOptions) -> str | None:
    """Returns the delimiter, or None if the text has a single column."""
    if options.delimiter:
        return None if options.delimiter == "none" else options.delimiter
    if stated := re.match(r'"?sep=([ -!#-~\t])"?[,;\t]*[\r\n]', sample, re.IGNORECASE):
        return stated[1]
    rows = {mark: _split_rows(sample, mark, options) if mark in sample else [] for mark in _DELIMITERS}
    scores = {mark: _score_split(split) for mark, split in rows.items()}
    best = max(_DELIMITERS, key=scores.__getitem__)
    if not scores[best] or (best == "," and _is_one_column(rows[","], options)):
        return None
    return best


def _split_rows(sample: str, delimiter: str, options: ReadOptions) -> list[list[str]]:
    """Returns the first rows that are not blank, from the header on, as this delimiter splits them."""
    reader = csv.reader(io.StringIO(sample, newline=""), delimiter=delimiter, skipinitialspace=True)
    skipped = max((options.header_row or 0) - 1, 0)
    try:
        rows = list(islice(reader, skipped + _SAMPLE_ROWS))
    except csv.Error:
        return []
    return [row for row in rows[skipped:] or rows if "".join(row).strip()]


def _score_split(rows: list[list[str]]) -> tuple[float, ...]:
    """Returns a score by which to compare delimiters, which is empty if this one does not split the rows.

    The score is greater for a split that gives numbers or dates, in rows of one width, under a header of that
    width.
    """
    value_rows = [
        position for position, row in enumerate(rows) if any(is_value(cell.strip()) for cell in row)
    ]
    body = [rows[position] for position in value_rows] or rows
    widths = Counter(len(row) for row in body if len(row) > 1)
    if not widths or 2 * widths.total() < len(body):
        return ()
    width, count = widths.most_common(1)[0]
    if not value_rows:
        return (count == len(rows), 1, True, 0, count) if 2 * count > len(rows) else ()
    cells = [cell.strip() for row in body for cell in row]
    headed = any(len(row) == width for row in rows[: value_rows[0]][-3:])
    return 1, round(len(value_rows) / len(rows) + 0.2), headed, sum(map(is_value, cells)) / len(cells)


def _is_one_column(rows: list[list[str]], options: ReadOptions) -> bool:
    """Returns whether the commas are inside numbers, as in `19489,76918`. It is an error if unclear."""
    lines = [",".join(row).strip() for row in rows]
    if not any(_ONE_NUMBER.fullmatch(line) for line in lines):
        return False
    whole = [position for position, line in enumerate(lines) if is_value(line)] or [0]
    # A title or a footnote, outside these rows, may have a comma and a year in it.
    value_rows = [
        position
        for position in range(whole[0], whole[-1] + 1)
        if any(is_value(cell.strip()) for cell in rows[position])
    ]
    split = [position for position in value_rows if len(rows[position]) > 1]
    numbers = [
        position for position in split if is_value(lines[position]) and _ONE_NUMBER.fullmatch(lines[position])
    ]
    if not numbers or len(numbers) < 0.8 * len(split):
        return False
    above = [row for position, row in enumerate(rows[: numbers[0]]) if not is_value(lines[position])]
    header = [cell[:200] for cell in above[-1]] if above else []
    # In `Loss (EUR, net)` the comma is part of the one name.
    bracketed = len(header) > 1 and re.search(r"\([^()]*$", header[0]) and re.match(r"[^()]*\)", header[-1])
    if len(header) > 1 and not bracketed:
        # `Loss, EUR` may be one name.
        qualified = (
            len(header) == 2
            and column_name_meaning(header[0]) == "loss"
            and column_name_meaning(header[1]) is None
        )
        if not (qualified and (parse_unit(header[1]).label() or header[1].islower())):
            return False
        certain = len(split) < len(value_rows)
    else:
        years = all(re.fullmatch(r"(19|20)[0-9]{2}", rows[position][0]) for position in numbers)
        uneven = len({len(rows[position]) for position in value_rows}) > 1
        certain = uneven or (bool(header) and (not years or len(numbers) < 3))
    if certain or options.decimal == ",":
        return True
    raise InputError(messages.AMBIGUOUS_DELIMITER(line=lines[numbers[0]], delimiters=["none", ","]))
