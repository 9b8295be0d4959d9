"""Parses delimited text, such as CSV, into a grid of cells.

The standard library's csv module defines what a file means. Polars is many times faster, but pads short rows
and reads stray quotation marks in its own way, so it gets only the pieces in which neither can occur.
"""

import csv
import io
import re
from collections import deque
from collections.abc import Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import islice

import numpy as np
import polars as pl

from schemas.reading import ReadOptions
from services.errors import InputError
from services.messages.catalogue import file_formats as messages
from services.messages.formatting import counted
from services.numerics.arrays import Ints
from services.tables.limits import TableLimits
from services.tables.reading.formats.aligned import detect_alignment
from services.tables.reading.formats.delimiter_detection import detect_delimiter
from services.tables.reading.formats.stray_quotes import (
    has_lone_quote,
    split_with_stray_quotes,
    swallows_rows,
)
from services.tables.reading.grid import SPARE_ROWS, CellGrid
from services.tables.reading.log import ReadingLog
from services.tables.reading.plain_columns import parse_iso_dates, parse_plain_values

PIECE_BYTES = 1 << 23
# One piece is checked while Polars parses another.
_THREADS, _PIECES_AT_ONCE = 4, 8
# Titles and footnotes make a piece irregular, so the first and the last are short.
_END_PIECE_BYTES = 1 << 13
_SAMPLE_BYTES = 1 << 17
_COUNTED_BYTES = 1 << 20
_MAX_ROW_CHARACTERS = 1 << 22
# The most cells that are held as Python strings at a time.
_BATCH_CELLS = 100_000
# Stands in as the delimiter of a single column: ASCII's unit separator.
_NO_DELIMITER = "\x1f"

# Some rows of the file: their columns, and the number of cells in each row.
Batch = tuple[list[pl.Series], Ints]


def read_delimited(content: bytes, options: ReadOptions, limits: TableLimits, log: ReadingLog) -> CellGrid:
    """Returns the cells of UTF-8 text. The delimiter is detected unless the options give one."""
    sample = content[:_SAMPLE_BYTES].decode(errors="ignore")
    if not options.delimiter and (alignment := detect_alignment(sample, options.header_row)):
        limits.check_shape(content.count(b"\n"), 0, spare_rows=SPARE_ROWS)
        content, log.reading.delimiter = alignment.to_tsv(content), alignment.delimiter
        delimiter: str | None = "\t"
    else:
        delimiter = log.reading.delimiter = detect_delimiter(sample, options)
    log.reading.format = "tsv" if log.reading.delimiter == "\t" else "csv"
    # Typing each piece as it is read is much quicker than by way of text, but one odd cell spoils it.
    try:
        grid = (parser := _DelimitedParser(content, delimiter or _NO_DELIMITER, limits, options)).grid()
    except _NotAllPlainError:
        grid = (parser := _DelimitedParser(content, delimiter or _NO_DELIMITER, limits, None)).grid()
    if mended := parser.rows_with_stray_quotes:
        log.warn(messages.STRAY_QUOTES(rows=counted(len(mended), "row"), first=mended[0]))
    return grid


class _NotAllPlainError(Exception):
    """A column that was being typed while it was parsed has a cell that is not plain."""

    pass


class _DelimitedParser:
    """Parses a file in pieces, each with Polars where that is safe and otherwise with the csv module."""

    def __init__(
        self, content: bytes, delimiter: str, limits: TableLimits, options: ReadOptions | None
    ) -> None:
        """Given options, the parser types each column that starts with plain decimals, years or dates."""
        self.content, self.delimiter, self.limits, self.options = content, delimiter, limits, options
        self.height = self.width = 0
        self.types: dict[int, pl.DataType] = {}
        self.rows_with_stray_quotes: list[int] = []

    def grid(self) -> CellGrid:
        batches: list[Batch] = []
        for columns, widths in self._batches():
            if self.types and (len(columns) != self.width or columns[min(self.types)].dtype == pl.String):
                raise _NotAllPlainError
            if not batches and self.options and len(self.content) > _SAMPLE_BYTES:
                lower = [parse_plain_values(cells.slice(len(widths) // 2), self.options) for cells in columns]
                self.types = {
                    position: cells.dtype
                    for position, cells in enumerate(lower)
                    if cells is not None and (cells.dtype != pl.Int64 or _are_years(cells))
                }
            batches.append((columns, widths))
            self.height, self.width = self.height + len(widths), max(self.width, len(columns))
            self.limits.check_shape(self.height, self.width, spare_rows=SPARE_ROWS)
        if not batches:
            return CellGrid([])
        nothing = pl.Series([], dtype=pl.String)
        columns, typed_tails = [], {}
        for position in range(self.width):
            parts = [part[position] if position < len(part) else nothing.clear(len(n)) for part, n in batches]
            if position in self.types and len(parts) > 1:
                parts, typed_tails[position] = parts[:1], pl.concat(parts[1:])
            columns.append(pl.concat(parts))
        return CellGrid(columns, np.concatenate([widths for _, widths in batches]), typed_tails=typed_tails)

    def _batches(self) -> Iterator[Batch]:
        """Yields the file's rows in batches.

        The csv module reads the first piece, which gives the width, and each piece that Polars cannot.
        """
        start, checked = 0, False
        while start < len(self.content):
            end = self._end_of_piece(start)
            if end is None or not self._has_regular_quotes(self.content[start:end]):
                # No later line break is sure to end a row.
                end = len(self.content)
            if not checked and end - start > _SAMPLE_BYTES:
                # The csv module takes seconds to reach the limit.
                checked = True
                self._check_height()
            yield from self._parse_with_csv_module(self.content[start:end])
            start = yield from self._polars_batches(end)

    def _polars_batches(self, start: int) -> Generator[Batch, None, int]:
        """Yields batches until a piece needs the csv module, and returns where that piece starts."""

        def batch(span: tuple[int, int]) -> Batch | None:
            piece = self.content[slice(*span)]
            return (
                (self._parse_blank_lines(piece) or self._parse_with_polars(piece))
                if self._has_regular_quotes(piece)
                else None
            )

        spans = self._spans(start)
        with ThreadPoolExecutor(_THREADS) as pool:
            while several := list(islice(spans, _PIECES_AT_ONCE)):
                for (_, end), parsed in zip(several, list(pool.map(batch, several)), strict=True):
                    if parsed is None:
                        return start
                    yield parsed
                    start = end
        return start

    def _spans(self, start: int) -> Iterator[tuple[int, int]]:
        """Yields the start and the end of each piece from `start` on, for as long as an end can be found."""
        while start < len(self.content) and (end := self._end_of_piece(start)):
            yield start, end
            start = end

    def _check_height(self) -> None:
        """Raises an error if the line breaks outside quotes show that the file has too many rows."""
        codes = np.frombuffer(self.content, np.uint8)
        height, quoted = 0, False
        for start in range(0, len(codes), _COUNTED_BYTES):
            block = codes[start : start + _COUNTED_BYTES]
            inside = np.logical_xor.accumulate(block == ord('"')) ^ quoted
            height += max(int(np.count_nonzero((block == end) & ~inside)) for end in b"\r\n")
            quoted = bool(inside[-1])
            self.limits.check_shape(height, 0, spare_rows=SPARE_ROWS)

    def _parse_blank_lines(self, piece: bytes) -> Batch | None:
        """Returns the batch of a piece that holds only empty lines, or None for any other piece."""
        end = b"\r\n" if piece.startswith(b"\r") else b"\n"
        if not piece.startswith(end) or (height := piece.count(end)) * len(end) < len(piece):
            return None
        self.limits.check_shape(self.height + height, self.width, spare_rows=SPARE_ROWS)
        return [pl.Series([], dtype=pl.String).clear(height)], np.zeros(height, np.int64)

    def _end_of_piece(self, start: int) -> int | None:
        """Returns the offset just past a line break outside quotes, or None if there is none nearby."""
        size = (
            max(len(self.content) - start - _END_PIECE_BYTES, _END_PIECE_BYTES) if start else _END_PIECE_BYTES
        )
        end = start + min(size, PIECE_BYTES)
        quotes = 0
        if self.content.find(b'"', start, end) >= 0:
            quotes = int(np.count_nonzero(np.frombuffer(self.content, np.uint8)[start:end] == ord('"')))
        for _ in range(1000):
            following = self.content.find(b"\n", end) + 1 or len(self.content)
            if following - end > _MAX_ROW_CHARACTERS:
                break
            quotes += self.content.count(b'"', end, following)
            if quotes % 2 == 0:
                return following
            end = following
        return None

    def _has_regular_quotes(self, piece: bytes) -> bool:
        """Returns whether each quotation mark opens a cell, closes one, or is doubled inside one."""
        if b'"' not in piece:
            return True
        codes = np.frombuffer(b"\n" + piece + b"\n", np.uint8)
        quotes = np.flatnonzero(codes == ord('"'))
        edge = np.zeros(256, np.bool_)
        edge[list(f'{self.delimiter}\r\n"'.encode())] = True
        return bool(edge[codes[quotes[::2] - 1]].all() and edge[codes[quotes[1::2] + 1]].all())

    def _parse_with_polars(self, piece: bytes) -> Batch | None:
        """Returns the piece's batch, or None if Polars might read it differently from the csv module.

        Every row must have as many cells as the widest so far, and the typed columns must be plain.
        """
        codes = np.frombuffer(piece, np.uint8)
        if self.delimiter == " " or not self.width or piece.startswith(b"\xef\xbb\xbf"):
            return None
        if b"\r" in piece and ((codes[:-1] == ord("\r")) & (codes[1:] != ord("\n"))).any():
            return None
        # Polars would pad a run of blank lines to a huge table.
        if (line_count := np.count_nonzero(codes == ord("\n"))) * self.width > len(piece):
            return None
        # Polars would also take 01/02/2020 for a date, day first.
        dated = [position for position, kind in self.types.items() if kind == pl.Date]
        types = self.types | dict.fromkeys(dated, pl.String())
        try:
            columns = pl.read_csv(
                piece if piece.endswith(b"\n") else piece + b"\n",
                has_header=False,
                separator=self.delimiter,
                schema={str(n): types.get(n, pl.String) for n in range(self.width)},
            ).get_columns()
        except pl.exceptions.PolarsError:
            return None
        # Between two ditto marks, whole rows would pass for one cell.
        if b'"' in piece and len(columns[0]) < line_count and has_lone_quote(piece, self.delimiter):
            return None
        years = [cells for cells in columns if cells.dtype == pl.Int64]
        if not all(map(_are_years, years)) or not self._has_full_rows(piece, columns):
            return None
        for position in dated:
            if (dates := parse_iso_dates(columns[position])) is None:
                return None
            columns[position] = dates
        return [cells.alias("") for cells in columns], np.broadcast_to(np.int64(self.width), len(columns[0]))

    def _has_full_rows(self, piece: bytes, columns: list[pl.Series]) -> bool:
        """Returns whether no row of the piece was short.

        Polars refuses a long row, and a short one leaves the last column empty.
        """
        texts = [cells for cells in columns if cells.dtype == pl.String]
        if self.width == 1:
            return not (columns[0].null_count() or (texts and texts[0].str.starts_with(" ").any()))
        if not columns[-1].null_count():
            return True
        delimiters = int(np.count_nonzero(np.frombuffer(piece, np.uint8) == ord(self.delimiter)))
        if b'"' in piece:
            delimiters -= sum(
                int(text.str.count_matches(self.delimiter, literal=True).sum()) for text in texts
            )
        return delimiters == len(columns[0]) * (self.width - 1)

    def _parse_with_csv_module(self, piece: bytes) -> Iterator[Batch]:
        rows: list[list[str]] = []
        width = 1
        for row in self._rows(piece):
            if len(row) > self.limits.max_columns:
                # Spreadsheets can pad each line to their full width.
                used = max((position for position, cell in enumerate(row, 1) if cell), default=0)
                self.limits.check_shape(0, used)
                del row[self.limits.max_columns :]
            rows.append(row)
            width = max(width, len(row))
            if len(rows) * width >= _BATCH_CELLS:
                yield _rows_to_batch(rows, width)
                rows = []
        if rows:
            yield _rows_to_batch(rows, width)

    def _rows(self, piece: bytes) -> Iterator[list[str]]:
        text = io.TextIOWrapper(io.BytesIO(piece), "utf-8", newline="")
        number, characters_left = self.height + 1, _MAX_ROW_CHARACTERS
        mark = re.escape(self.delimiter)
        padded = re.compile(rf'((?:^|(?<={mark})) *+"(?:[^"]++|"")*+(?:"|\Z)) *(?={mark}|\r?$)')

        # The lines of the row being parsed, and those to parse again because a stray quote ran on into them.
        taken: list[str] = []
        again: deque[str] = deque()
        width = self.width

        def lines() -> Iterator[str]:
            nonlocal characters_left
            while line := again.popleft() if again else text.readline(characters_left):
                taken.append(line)
                opens_row = characters_left == _MAX_ROW_CHARACTERS and self.delimiter != " "
                characters_left -= len(line)
                if characters_left <= 0:
                    self.limits.check_shape(0, line.count(self.delimiter) + 1)
                    raise csv.Error(messages.CSV_ROW_TOO_LONG())
                if opens_row and line.isspace():
                    line = "\n"
                # The parser allows space before an opening quotation mark, but none after a closing one.
                yield padded.sub(r"\1", line) if '" ' in line and opens_row else line

        while True:
            try:
                for parsed in csv.reader(
                    lines(), delimiter=self.delimiter, skipinitialspace=True, strict=True
                ):
                    if len(taken) > 1 and swallows_rows(taken, self.delimiter, width):
                        raise csv.Error(messages.CSV_QUOTE_SPANS_ROWS())
                    row = self._without_extra_cells(parsed, taken[0], width, number)
                    yield row
                    number, characters_left, width = number + 1, _MAX_ROW_CHARACTERS, len(row) or width
                    taken.clear()
                return
            except csv.Error as error:
                mended = (
                    split_with_stray_quotes(taken[0], self.delimiter, width) if characters_left > 0 else None
                )
                if mended is None:
                    raise InputError(messages.MALFORMED_CSV(row=number, reason=str(error))) from None
            self.rows_with_stray_quotes.append(number)
            yield mended
            number, characters_left = number + 1, _MAX_ROW_CHARACTERS
            again.extendleft(reversed(taken[1:]))
            taken.clear()

    def _without_extra_cells(self, row: list[str], line: str, width: int, number: int) -> list[str]:
        """Returns the row, read again if an inch mark before a delimiter closed a cell early."""
        if (
            len(row) > width > 1
            and line.count('"') % 2
            and (mended := split_with_stray_quotes(line, self.delimiter, width))
        ):
            self.rows_with_stray_quotes.append(number)
            return mended
        return row


def _are_years(cells: pl.Series) -> bool:
    """Returns whether the cells are calendar years.

    Other whole numbers may be codes, such as 007, which only their text shows.
    """
    return cells.dtype == pl.Int64 and bool(cells.is_between(1800, 2200).all())


def _rows_to_batch(rows: list[list[str]], width: int) -> Batch:
    widths = np.fromiter(map(len, rows), np.int64, len(rows))
    for position in np.flatnonzero(widths < width):
        rows[position] += [""] * (width - len(rows[position]))
    columns = ([cell or None for cell in cells] for cells in zip(*rows, strict=True))
    return [pl.Series(cells, dtype=pl.String) for cells in columns], widths
