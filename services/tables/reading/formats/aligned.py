"""Recognises a table that is lined up with spaces or tabs, as reports and R print one.

Several ways to split a line are tried on the first lines. One is taken only if it gives each column one
name and each cell at most one value. Otherwise the text is left to be read as delimited.
"""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice, takewhile

import numpy as np
import polars as pl

from services.tables.reading.dates import count_date_like_cells
from services.tables.reading.grid import is_value, is_word
from services.tables.reading.header import is_row_of_periods
from services.tables.reading.numbers import parse_written_numbers

_SAMPLE_LINES = 200
_WORD = re.compile(r'"(?:[^"\\]|\\.)*"(?!\S)|\S+')
# A rule under the header, or the types that a tibble or a data.table prints there.
_DECORATION = re.compile(r"[-=_+\s]*[-=_]{3}[-=_+\s]*|(\s*<[A-Za-z0-9]+>){2,}\s*")

Splitter = Callable[[str], list[str]]


@dataclass(frozen=True)
class Alignment:
    """How to split the lines of an aligned table."""

    delimiter: str
    split: Splitter
    # The line that names the columns, if any, and the names.
    header_line: str | None
    header: list[str]
    # Where each column lies, if that is known. It places the cells of a line that lacks some.
    spans: list[tuple[int, int]]

    def to_tsv(self, content: bytes) -> bytes:
        """Returns the text with one tab between cells. Each line keeps its number."""
        writer = csv.writer(text := io.StringIO(), delimiter="\t", lineterminator="\n")
        under_header = self.header_line is None
        for line in _lines(content.decode()):
            if line == self.header_line:
                under_header, cells = True, self.header
            elif not line:
                cells = []
            elif not under_header or line.lstrip().startswith(("# ", "//")):
                cells = [" ".join(line.split())]
            else:
                cells = self.split(line)
                if len(cells) < len(self.spans):
                    cells = _cells_by_position(self.spans, line)
            writer.writerow(cells)
        return text.getvalue().encode()


def _lines(text: str) -> Iterator[str]:
    for line in io.StringIO(text, newline=None):
        yield "" if _DECORATION.fullmatch(line[:2000]) else line.rstrip("\n") if line.strip() else ""


def detect_alignment(sample: str, header_row: int | None) -> Alignment | None:
    """Returns how the text is aligned, or None if it is not an aligned table."""
    # A long sample may end in the middle of a line.
    whole = sample[: sample.rfind("\n") + 1] if len(sample) > 1 << 16 else sample
    from_header = islice(_lines(whole), max((header_row or 0) - 1, 0), None)
    lines = list(islice(filter(None, from_header), _SAMPLE_LINES))
    if not _may_be_aligned(lines) or not (found := _find_table(lines)):
        return None
    header, body = found
    tabbed = 2 * sum("\t" in line for line in body) > len(body)
    if _is_delimited(header, body, tabbed):
        return None
    for split in _splitters(header, body, tabbed):
        rows = [split(line) for line in body]
        width = Counter(map(len, rows)).most_common(1)[0][0]
        names = [] if header is None else _words(header) if split is _words else split(header)
        # A total at the end may have fewer cells.
        if len(rows) > 2 and len(rows[-1]) < width:
            rows.pop()
        if width < 2 or any(len(row) != width for row in rows):
            continue
        if len(names) == width - 1 and split in (_words, _phrases, _tab_cells):
            names = ["", *names]
        if header is not None and (len(names) != width or not (names[0] or _are_row_names(rows))):
            continue
        if _has_one_value_per_cell(rows):
            spans = [] if tabbed or header is None else _column_spans(header, body)
            return Alignment(
                "\t" if tabbed else " ", split, header, names, spans if len(spans) == width else []
            )
    return None


def _may_be_aligned(lines: list[str]) -> bool:
    """Returns whether most lines have white space inside, and are not plainly delimited. This is quick."""
    if 2 * sum(" " in line.strip() or "\t" in line for line in lines) <= len(lines):
        return False
    regular = any(mark in lines[0] and len({line.count(mark) for line in lines}) == 1 for mark in ",;|")
    return not regular or any("\t" in line or "  " in line for line in lines)


def _find_table(lines: list[str]) -> tuple[str | None, list[str]] | None:
    """Returns the header, if any, and the lines of data: the longest run of lines that have a value."""
    runs: list[tuple[int, list[str]]] = []
    in_run = False
    for position, line in enumerate(lines):
        words = _words(line)
        if line.lstrip().startswith(("# ", "//")):
            continue
        if len(words) > 1 and any(map(is_value, words)):
            if not in_run:
                runs.append((position, []))
            runs[-1][1].append(line)
        in_run = len(words) > 1 and any(map(is_value, words))
    if not runs:
        return None
    start, body = max(runs, key=lambda run: len(run[1]))
    header = lines[start - 1] if start else None
    # A heading or a page break may have cut the table, and then the header is above an earlier run.
    if earlier := [first for first, run in runs if 0 < first < start and len(run) > 1]:
        header = lines[earlier[0] - 1]
    usual = float(np.median([sum(map(is_value, _words(line))) for line in body]))
    while body and (is_word(_words(body[-1])[0]) and re.match(r"\s*([*†(\[]|\w+:\s)", body[-1])):
        body = body[:-1]
    for position, line in enumerate(body[:3]):
        values = sum(map(is_value, _words(line)))
        if values > 1 and abs(values - usual) <= 1 and is_row_of_periods(_words(line)):
            header, body = line, body[position + 1 :]
            break
    return (header, body) if len(body) > 1 else None


def _is_delimited(header: str | None, body: list[str], tabbed: bool) -> bool:
    """Returns whether the lines are better read as delimited text, or as one column of values."""
    table = body if header is None else [header, *body]
    if tabbed:
        cells = [line.split("\t") for line in table]
        filled = [tuple(bool(cell.strip()) for cell in row) for row in cells]
        if len(set(map(len, cells))) == 1:
            # Cells that are full but lie in different places are not those of a file with gaps.
            return len(set(filled)) == 1 or len(set(map(sum, filled))) > 1
        # Short rows alone are no sign of alignment: some programs leave off the empty cells at the end.
        padded = any("\t\t" in line.strip() for line in table[:1]) or len(set(map(sum, filled))) == 1
        return not padded and not (header and {len(row) for row in cells[1:]} == {len(cells[0]) + 1})
    for mark in ",;|":
        outside_numbers = re.compile(rf"(?<![0-9])[{mark}]|[{mark}](?![0-9])" if mark == "," else f"[{mark}]")
        if 2 * sum(mark in line for line in body) > len(body) and (
            mark in header if header else any(map(outside_numbers.search, body))
        ):
            return True
        if all(re.search(rf"[{mark}](\s|$)", line) for line in body) and not any(
            "  " in line for line in body
        ):
            return True
    return 2 * _count_single_values([line.strip() for line in body]) > len(body)


def _count_single_values(cells: list[str]) -> int:
    """Returns how many cells are one number or date, which may have spaces, as `1 200` does."""
    text = pl.Series([cell for cell in cells if not re.search(r"[0-9]\s{2,}[0-9]", cell)], dtype=pl.String)
    months = int(text.str.contains(r"^(\p{L}{3,9}|[QH][1-4]) (19|20)[0-9]{2}$").sum())
    return int(parse_written_numbers(text).readable.sum()) + count_date_like_cells(text) + months


def _splitters(header: str | None, body: list[str], tabbed: bool) -> Iterator[Splitter]:
    """Yields the ways to split a line, from the one that assumes least."""
    names = None if header is None else len(_words(header))
    if tabbed:
        yield _tab_cells
    elif names in (None, len(_words(body[0]))) and not any(len(_phrases(line)) > 1 for line in body):
        yield _words
    if header is None or len(_phrases(header)) == len(_phrases(body[0])):
        yield _phrases
    if names in (None, len(_words(body[0]))):
        yield _words
    if header is not None and any("  " in line.expandtabs() for line in [header, *body]):
        yield partial(_cells_by_position, _column_spans(header, body))
    if header is not None and not tabbed:
        rows = [_words(line) for line in body]
        left = min(len(list(takewhile(_is_figure, row))) for row in rows)
        right = min(len(list(takewhile(_is_figure, reversed(row)))) for row in rows)
        if left + 1 + right == names:
            yield partial(_cells_around_text, left, right)
        yield _words


def _is_figure(word: str) -> bool:
    return not is_word(word)


def _unquoted(cell: str) -> str:
    return cell[1:-1].replace('\\"', '"') if len(cell) > 1 and cell[0] == cell[-1] == '"' else cell


def _words(line: str) -> list[str]:
    """Returns the cells between any white space, outside quotation marks."""
    return [_unquoted(word) for word in _WORD.findall(line)] if '"' in line else line.split()


def _phrases(line: str) -> list[str]:
    """Returns the cells between tabs or runs of spaces."""
    return [_unquoted(cell) for cell in re.split(r"\s{2,}|\t", line.strip())]


def _tab_cells(line: str) -> list[str]:
    """Returns the cells between runs of tabs."""
    return [_unquoted(cell.strip()) for cell in line.split("\t") if cell.strip()]


def _cells_around_text(left: int, right: int, line: str) -> list[str]:
    """Returns the first and last words as cells, and those between them as one."""
    words = _words(line)
    if len(words) <= left + right:
        return words
    return [*words[:left], " ".join(words[left : len(words) - right]), *words[len(words) - right :]]


def _column_spans(header: str, body: list[str]) -> list[tuple[int, int]]:
    """Returns where each column starts and ends: between the positions that are blank in every line.

    A space inside names can line up by chance. The part that it cuts off has no header or no cells, and is
    joined to the nearer of its neighbours. A first column may have no header, as R's row names do not.
    """
    lines = [line.expandtabs() for line in [header, *body]]
    filled = np.zeros(max(map(len, lines)) + 1, np.bool_)
    for line in lines:
        for word in _WORD.finditer(line):
            filled[word.start() : word.end()] = True
    edges = np.flatnonzero(np.diff(filled, prepend=False)).tolist()
    spans = list(zip(edges[::2], edges[1::2], strict=True))

    def cells(position: int) -> list[str]:
        return [cell for line in lines[1:] if (cell := line[slice(*spans[position])].strip())]

    def distance(position: int, other: int) -> tuple[bool, int]:
        first, second = sorted((position, other))
        return all(map(_is_figure, cells(other))) and bool(cells(position)), spans[second][0] - spans[first][
            1
        ]

    position = 0
    while position < len(spans) and len(spans) > 1:
        named = lines[0][slice(*spans[position])].strip()
        neighbours = [other for other in (position - 1, position + 1) if 0 <= other < len(spans)]
        nearest = min(neighbours, key=partial(distance, position))
        # A name that stands well apart over no cells is an empty column.
        if (named and (cells(position) or distance(position, nearest)[1] > 1)) or not (named or position):
            position += 1
        else:
            position = min(position, nearest)
            spans[position : position + 2] = [(spans[position][0], spans[position + 1][1])]
    return spans


def _cells_by_position(spans: list[tuple[int, int]], line: str) -> list[str]:
    """Returns the cells, with each word in the column that it overlaps most or lies nearest to."""
    cells: list[list[str]] = [[] for _ in spans]
    for word in _WORD.finditer(line.expandtabs()):
        overlaps = [min(end, word.end()) - max(start, word.start()) for start, end in spans]
        cells[overlaps.index(max(overlaps))].append(_unquoted(word[0]))
    return [" ".join(words) for words in cells]


def _are_row_names(rows: list[list[str]]) -> bool:
    """Returns whether the first cells could be R's row names: all different, and either counts or words."""
    names = [row[0].removesuffix(":") for row in rows]
    counts = all(name.isdecimal() for name in names) and any(int(name[:9]) < 1800 for name in names)
    return len(set(names)) == len(names) and (counts or not any(map(is_value, names)))


def _has_one_value_per_cell(rows: list[list[str]]) -> bool:
    """Returns whether some column holds values, and none holds two columns' values run together."""
    has_values = False
    for column in zip(*rows, strict=True):
        cells = [cell for cell in column if cell]
        has_values |= 2 * sum(map(is_value, cells)) > len(cells)
        joined = [cell for cell in cells if " " in cell and all(map(is_value, cell.split()))]
        if joined and _count_single_values(joined) < len(joined):
            return False
    return has_values
