"""Reads a line of delimited text in which a quotation mark, such as an inch mark, was not doubled."""

import re
from functools import lru_cache

from services.tables.reading.grid import is_value

# A longer line is not mended, since the patterns may take time that grows as the square of its length.
_MAX_LINE_CHARACTERS = 20_000


@lru_cache
def _cell_patterns(delimiter: str) -> list[re.Pattern[str]]:
    """Returns the patterns of a cell and the delimiter after it, one for each way to take a stray mark."""
    mark = re.escape(delimiter)
    regular, inner = r'"(?P<regular>(?:[^"]|"")*+)"', r'"(?P<inner>.*?)"'
    # As in `"Big" storm`, or a ditto mark.
    opening = rf'(?P<opening>"[^"{mark}]*"[^{mark}]+|")'
    plain = rf'(?P<plain>(?!")[^{mark}]*)'
    # A mark closes the cell only if what follows is no sentence, as it is in `"Hail of 2", then rain"`.
    tight = rf'"(?P<inner>.*?)"(?!{mark} )'
    return [
        re.compile(rf" *+(?:{'|'.join(forms)}) *{mark}")
        for forms in ((regular, inner, opening, plain), (opening, regular, inner, plain), (tight, plain))
    ]


def split_with_stray_quotes(line: str, delimiter: str, width: int) -> list[str] | None:
    """Returns the cells of the line, or None if no reading of its quotation marks gives `width` of them.

    A quoted cell ends at the first mark that is followed by the delimiter or by the end of the line. A width
    of 0 or 1, as at the top of a file or under a title, allows any number of cells.
    """
    if len(line) > _MAX_LINE_CHARACTERS:
        return None
    text = line.rstrip("\r\n") + delimiter
    for pattern in _cell_patterns(delimiter):
        cells, position = [], 0
        while match := pattern.match(text, position):
            form = match.lastgroup or ""
            cell = match[form]
            cells.append(re.sub(r'["\\]"', '"', cell) if form in ("regular", "inner") else cell)
            position = match.end()
        if position == len(text) and (len(cells) == width or width <= 1):
            return cells
    return None


def has_lone_quote(text: bytes, delimiter: str) -> bool:
    """Returns whether a quotation mark stands alone between delimiters or line ends, as a ditto mark does."""
    edge = re.escape(delimiter.encode()) + rb"\r\n"
    return bool(re.search(rb'"(?<![^' + edge + rb']")(?![^' + edge + rb"])", text))


def swallows_rows(lines: list[str], delimiter: str, width: int) -> bool:
    """Returns whether lines that parse as one row are rows of their own, joined by two ditto marks."""
    if width < 2 or not all(has_lone_quote(line.encode(), delimiter) for line in (lines[0], lines[-1])):
        return False
    rows = [line.split(delimiter) for line in lines]
    return all(len(row) == width and any(is_value(cell.strip()) for cell in row) for row in rows)
