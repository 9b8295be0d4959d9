"""Finds the row that names the columns, and gives each column a unique name."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import accumulate, pairwise

from services.errors import InputError
from services.messages.catalogue import reading as messages
from services.tables.cells import fold_case_and_space, is_storable
from services.tables.names import column_name_meaning
from services.tables.reading.grid import STORED_NUMBER_PREFIX, is_value, is_word
from services.tables.reading.log import ReadingLog
from services.tables.units import CURRENCY_CODES

# The header is looked for among this many rows.
HEADER_SEARCH_ROWS = 200
# The length of the longest name that `data.columns` accepts.
MAX_NAME_LENGTH = 200
_MAX_DATA_ROWS_ABOVE_HEADER = 20

_UNIT_WORD = (
    rf"[kmt]?({CURRENCY_CODES})|us|in|of|m|mn|mio|bn|k|000s?|thousands?|[mb]illions?|dollars|euros?|"
    r"yyyy|mm|dd|units?|text|number|persons|people|days|years|prices"
)
_UNITS = re.compile(rf"(?i)[\W_]*(({_UNIT_WORD})(?![a-z])[\W_]*|(?<=\D)(19|20)\d\d\b\W*)*")
_PERIOD = re.compile(r"([0-9]+)(\.0|(?<=[0-9]{4})/([0-9]{2}){1,2})?")
# The months between a triangle's valuations, and the latest that its first may be.
_AGE_STEPS, _MAX_FIRST_AGE = {3, 6, 12}, 24
_TAG = re.compile(r"#[a-z]\w*( ?\+\w+)*")


def is_units_row(row: Sequence[str]) -> bool:
    """Returns whether the row gives the units of the columns, such as `EUR m` or `(days)`."""
    cells = [cell for cell in row if cell]
    bracketed = all(re.fullmatch(r"\(\D.*\)|\[\D.*\]", cell) for cell in cells)
    known = all(len(cell) < 40 and _UNITS.fullmatch(cell) and not is_value(cell) for cell in cells)
    # A dash stands for "no unit", but in a single column for a missing value.
    return (bracketed or known) and (any(map(is_word, cells)) or (len(row) > 1 and bool(cells)))


def is_tag_row(row: Sequence[str]) -> bool:
    """Returns whether the row holds tags of the Humanitarian Exchange Language, such as `#date +occurred`."""
    return any(row) and all(_TAG.fullmatch(cell) for cell in row if cell)


def find_header_row(rows: list[list[str]]) -> int | None:
    """Returns the index of the last full row of names above the data, or None if the data has no header.

    Rows are scored by their number of filled cells, and then by how many of those, up to two, are known names
    of columns. The usual width of the data is the upper quartile of its rows' widths.
    """
    data = [is_data_row(row) for row in rows]
    counts = sorted(_count_filled(row) for row, has_values in zip(rows, data, strict=True) if has_values)
    if not counts:
        most = max(map(_count_filled, rows), default=0)
        return next((position for position, row in enumerate(rows) if _count_filled(row) == most > 0), None)
    usual_width = counts[len(counts) * 3 // 4]
    best: tuple[tuple[int, int], int] | None = None
    data_rows_passed = 0
    for position, row in enumerate(rows):
        # R and pandas leave the first name blank, above the row numbers.
        width = _count_filled(row) + (not row[0] and any(row[1:2]))
        if data[position] and not (
            is_row_of_periods(row) and not data_rows_passed and (not best or best[0][0] < width)
        ):
            if best:
                break
            # Lines such as `Valued at,2024-06-30` may precede the header, but data may not.
            data_rows_passed += 1
            if data_rows_passed > _MAX_DATA_ROWS_ABOVE_HEADER or not (
                is_word(next(filter(None, row))) or _count_filled(row) == 1 < usual_width
            ):
                break
        elif data[position] or _could_be_header(row, under_names=best is not None):
            known = sum(
                len(cell) < 80 and len(cell.split()) <= 4 and column_name_meaning(cell) is not None
                for cell in row
            )
            score = (width, min(known, 2))
            # A blank row separates a title from the table.
            after_blank_row = (
                best and not data[position] and not any(rows[position - 1]) and width >= best[0][0]
            )
            # A title may have more commas than the table has columns.
            narrower = (
                best and best[0][0] > width >= usual_width and score[1] >= best[0][1] and not data[position]
            )
            under_title = narrower and row[0] and (known > 1 or not any(rows[position - 1]))
            better = not best or score >= best[0] or after_blank_row or under_title
            if (2 * width > usual_width or known > 1) and (known or not data_rows_passed) and better:
                best = score, position
    return best[1] if best else None


def _count_filled(row: Sequence[str]) -> int:
    return sum(map(bool, row))


def is_data_row(row: Sequence[str]) -> bool:
    """Returns whether the row has a number or a date in it, and is neither a caption nor a comment."""
    first = next(filter(None, row), "")
    return any(map(is_value, row)) and not first.endswith(":") and not first.startswith(("# ", "//"))


def _could_be_header(row: Sequence[str], *, under_names: bool) -> bool:
    """Returns whether the row holds words and no values.

    Under an earlier row of names, a row of units, of tags or with marks of missing values does not count, and
    nor does a comment.
    """
    if not any(map(is_word, row)) or any(map(is_value, row)) or row[0].lower().startswith("sep="):
        return False
    marked_missing = not all(is_word(cell) for cell in row if cell)
    return not (under_names and (marked_missing or is_units_row(row) or is_tag_row(row) or row[0][:1] == "#"))


def is_row_of_periods(row: Sequence[str]) -> bool:
    """Returns whether the row's numbers name periods, as in `region,2019,2020` or `risk,1,2,3`.

    Split years, as in `region,2019/20,2020/21`, count too, and so do ages in months, as in `AY,12,24,36`.
    """
    found = [_PERIOD.fullmatch(cell.removeprefix(STORED_NUMBER_PREFIX)) for cell in row if is_value(cell)]
    if not all(found):
        return False
    numbers = [int(period[1]) for period in found if period]
    # Under `Losses` and `Exposure`, the years come twice.
    once = list(dict.fromkeys(numbers))
    if len(once) > 1 and numbers == once * (len(numbers) // len(once)) and not is_value(row[0]):
        numbers = once
    steps = {later - earlier for earlier, later in pairwise(numbers)}
    labelled = not is_value(row[0]) and (not row[0] or column_name_meaning(row[0][:80]) is not None)
    if all(1800 <= number <= 2200 for number in numbers):
        ordered = all(step > 0 for step in steps) or all(step < 0 for step in steps)
        return steps in ({1}, {-1}) or (ordered and (len(numbers) > 2 or (labelled and bool(row[0]))))
    if len(numbers) > 2 and steps <= _AGE_STEPS and 0 <= numbers[0] <= _MAX_FIRST_AGE:
        return labelled or is_word(row[0])
    return steps == {1} and (labelled or (len(numbers) > 2 and is_word(row[0])))


def is_subheader(row: Sequence[str], headers: Sequence[str]) -> bool:
    """Returns whether the row names columns that the header spans.

    An example is `,Insured,Economic` under `Year,Loss,`.
    """
    spanned = any(cell and not header for cell, header in zip(row, headers, strict=True))
    named = not row[0] and bool(headers[0]) and _count_filled(row) > 1
    return (
        spanned
        and named
        and (is_row_of_periods(row) if is_data_row(row) else _could_be_header(row, under_names=True))
    )


def join_header_rows(upper: Sequence[str], lower: Sequence[str]) -> list[str]:
    """Returns the names that a header of two rows gives.

    The upper row fills the gaps of the lower, and tells its repeated names apart.
    """
    upper, lower = ([cell.removeprefix(STORED_NUMBER_PREFIX) for cell in row] for row in (upper, lower))
    if (
        _count_filled(upper) < 2
        or upper[0].endswith(":")
        or (is_data_row(upper) and not is_row_of_periods(upper))
    ):
        return list(lower)
    times = Counter(map(fold_case_and_space, lower))
    spanning: Iterable[str] = accumulate(upper, lambda left, cell: cell or left)
    return [
        f"{span} {name}".strip() if name and times[fold_case_and_space(name)] > 1 else name or above
        for name, above, span in zip(lower, upper, spanning, strict=True)
    ]


def unique_column_names(headers: Sequence[str], log: ReadingLog) -> list[str]:
    """Returns names that a request can tell apart. A blank header is named after its position."""
    trimmed = [" ".join(header.split()).strip("\ufeff\u200b ") for header in headers]
    reserved, taken = set(map(fold_case_and_space, trimmed)), set()
    names = []
    for position, header in enumerate(trimmed, 1):
        if len(header) > MAX_NAME_LENGTH or not is_storable(header):
            raise InputError(
                messages.INVALID_COLUMN_NAME(position=position, header=header, limit=MAX_NAME_LENGTH)
            )
        name = stem = header or f"column_{position}"
        copy = 1
        while fold_case_and_space(name) in taken or (
            name != header and fold_case_and_space(name) in reserved
        ):
            copy += 1
            name = f"{stem[: MAX_NAME_LENGTH - 5]}_{copy}"
        if header and name != header:
            message = messages.DUPLICATE_COLUMN(position=position, header=header, name=name)
            log.record_decision(name, message)
            log.warn(message)
        taken.add(fold_case_and_space(name))
        names.append(name)
    return names
