"""Reads a table in JSON or JSON Lines. Rows are parsed one at a time, so few are ever Python objects."""

import json
import re
from collections.abc import Iterator
from itertools import chain, islice
from typing import Any

import numpy as np

from services.errors import InputError
from services.messages.catalogue import file_formats as messages
from services.tables.cells import is_storable
from services.tables.limits import TableLimits
from services.tables.reading.formats.json_rows import (
    NamedColumns,
    as_grid_text,
    object_from_pairs,
    repeated_key_error,
    rows_to_columns,
)
from services.tables.reading.grid import CellGrid
from services.tables.reading.header import MAX_NAME_LENGTH
from services.tables.reading.log import ReadingLog

_SPACE = re.compile(r"[ \t\r\n]*")
_BLOCK_BYTES = 1 << 20
_MAX_ROW_CHARACTERS = 1 << 22
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'[]{}",'))


def read_json(
    content: bytes, limits: TableLimits, log: ReadingLog
) -> tuple[NamedColumns | CellGrid, str | None]:
    """Returns the cells, and the name that the document gives them. Rows that are arrays come as a grid."""
    _check_size(content, limits)
    log.reading.format = "json"
    document = _JsonDocument(content.decode())
    try:
        if document.peek() == "[":
            cells = _read_array(document.items(), limits)
            document.expect("")
            return cells, None
        fields = dict(document.fields(limits))
        if not document.peek() and (table := _table_in_object(fields, limits)):
            return table
        log.reading.format = "jsonl"
        return rows_to_columns(_JsonDocument(document.text).lines(), limits), None
    except json.JSONDecodeError as error:
        reason = messages.JSON_SYNTAX_ERROR(reason=error.msg, line=error.lineno, column=error.colno)
    except RecursionError:
        reason = messages.JSON_NESTED_TOO_DEEPLY()
    except ValueError:
        reason = messages.JSON_NUMBER_TOO_LONG()
    raise InputError(messages.MALFORMED_JSON(reason=reason))


def _check_size(content: bytes, limits: TableLimits) -> None:
    """Raises an error if the JSON is nested too deeply or has too many rows.

    It counts brackets and commas, so that the parser neither recurses nor spends seconds on reaching the
    limit on rows.
    """
    bare = content.replace(b"\\\\", b"").replace(b'\\"', b"") if b"\\" in content else content
    depth, quoted = 0, False
    # For the two outer levels, these count the arrays and objects, and the commas between their members.
    opened, commas = [0, 0], [0, 0]
    for start in range(0, len(bare), _BLOCK_BYTES):
        codes = np.frombuffer(bare[start : start + _BLOCK_BYTES].translate(None, _NOT_STRUCTURE), np.uint8)
        if not codes.size:
            continue
        inside = np.logical_xor.accumulate(codes == ord('"')) ^ quoted
        quoted, codes = bool(inside[-1]), codes[~inside]
        opens, closes = ((codes == square) | (codes == curly) for square, curly in (b"[{", b"]}"))
        depths = depth + np.cumsum(np.append(0, opens.astype(np.int64) - closes))
        depth = int(depths[-1])
        if depths.max() > limits.max_json_depth:
            raise InputError(messages.JSON_TOO_DEEP(limit=limits.max_json_depth))
        for level in (0, 1):
            here = depths[1:] == level + 1
            opened[level] += int(np.count_nonzero(here & opens))
            commas[level] += int(np.count_nonzero(here & (codes == ord(","))))
            # The members may be a row's cells.
            members = commas[level] // max(opened[level], 1)
            limits.check_shape(max(members, opened[0]), 0, spare_rows=limits.max_columns)


class _JsonDocument:
    """A cursor in JSON text, which parses one value at a time."""

    def __init__(self, text: str) -> None:
        self.text, self.offset = text, 0
        # The parser sees only this stretch, which bounds what one row can make it build.
        self._start, self._window = 0, text[: 2 * _MAX_ROW_CHARACTERS]
        self._decode = json.JSONDecoder(object_pairs_hook=object_from_pairs).raw_decode

    def peek(self) -> str:
        """Skips white space, and returns the next character, or "" at the end of the text."""
        if space := _SPACE.match(self.text, self.offset):
            self.offset = space.end()
        return self.text[self.offset : self.offset + 1]

    def expect(self, mark: str) -> None:
        """Steps over the next character, which must be `mark`.

        An empty `mark` expects the end of the text.
        """
        if self.peek() != mark:
            reason = messages.JSON_EXPECTING(character=mark) if mark else messages.JSON_EXTRA_DATA()
            raise json.JSONDecodeError(reason, self.text, self.offset)
        self.offset += 1

    def value(self) -> Any:
        """Parses and returns the next value."""
        self.peek()
        if self.offset > self._start + _MAX_ROW_CHARACTERS:
            self._start, self._window = (
                self.offset,
                self.text[self.offset : self.offset + 2 * _MAX_ROW_CHARACTERS],
            )
        try:
            value, end = self._decode(self._window, self.offset - self._start)
        except json.JSONDecodeError as error:
            at_edge = error.pos > len(self._window) - 10 or error.msg.startswith("Unterminated")
            cut_short = at_edge and self._start + len(self._window) < len(self.text)
            reason = messages.JSON_ROW_TOO_LONG(limit=_MAX_ROW_CHARACTERS) if cut_short else error.msg
            raise json.JSONDecodeError(reason, self.text, self._start + error.pos) from None
        self.offset = self._start + end
        return value

    def _members(self, opening: str, closing: str) -> Iterator[None]:
        """Yields once with the cursor at each member of an array or an object, for the caller to parse it."""
        self.expect(opening)
        if self.peek() != closing:
            yield
            while self.peek() == ",":
                self.offset += 1
                yield
        self.expect(closing)

    def items(self) -> Iterator[Any]:
        """Returns an iterator over the items of the array at the cursor."""
        return (self.value() for _ in self._members("[", "]"))

    def lines(self) -> Iterator[Any]:
        """Yields each value up to the end of the text, as in JSON Lines."""
        while self.peek():
            yield self.value()

    def fields(self, limits: TableLimits) -> Iterator[tuple[str, Any]]:
        """Yields the keys and values of the outer object. An array comes as a tuple that holds its cells."""
        keys: set[str] = set()
        for _ in self._members("{", "}"):
            if self.peek() != '"':
                self.expect('"')
            if (key := self.value()) in keys:
                raise repeated_key_error(key)
            keys.add(key)
            limits.check_shape(0, len(keys))
            self.expect(":")
            yield key, (_read_array(self.items(), limits),) if self.peek() == "[" else self.value()


def _read_array(items: Iterator[Any], limits: TableLimits) -> NamedColumns | CellGrid:
    """Returns the cells of an array of objects, of arrays, or of plain values.

    Plain values make one column with no name.
    """
    first = list(islice(items, 1))
    items = chain(first, items)
    if first and isinstance(first[0], list):
        rows = (
            {str(n): cell for n, cell in enumerate(row, 1)} if type(row) is list else row for row in items
        )
        return CellGrid([as_grid_text(cells) for _, cells in rows_to_columns(rows, limits)])
    if first and isinstance(first[0], dict):
        return rows_to_columns(items, limits)
    return rows_to_columns(({"": item} for item in items), limits)


def _table_in_object(
    fields: dict[str, Any], limits: TableLimits
) -> tuple[NamedColumns | CellGrid, str | None] | None:
    """Returns the cells and the name of the table in a lone object, or None if the object is itself a row."""
    arrays = {key: value[0] for key, value in fields.items() if isinstance(value, tuple)}
    if "rows" in fields:
        return _named_rows(fields, arrays)
    lists = {
        key: cells[0][1]
        for key, cells in arrays.items()
        if not isinstance(cells, CellGrid) and [name for name, _ in cells] == [""]
    }
    if lists and len(lists) == len(fields) and len({len(cells) for cells in lists.values()}) == 1:
        return list(lists.items()), None
    if len(arrays) == 1 and not lists:
        return next(iter(arrays.values())), None
    if arrays:
        raise InputError(messages.MISMATCHED_JSON_ARRAYS(keys=list(arrays)))
    if fields and all(isinstance(value, dict) for value in fields.values()):
        # pandas writes column → row number → cell.
        keys = list(next(iter(fields.values())))
        if not all(key.isdigit() for key in keys) or any(list(value) != keys for value in fields.values()):
            return rows_to_columns(({"key": key, **row} for key, row in fields.items()), limits), None
        return rows_to_columns(({name: fields[name][key] for name in fields} for key in keys), limits), None
    return None


def _named_rows(fields: dict[str, Any], arrays: dict[str, Any]) -> tuple[NamedColumns | CellGrid, str | None]:
    """Returns the cells and the name of a document of the form `{"name": ..., "rows": [...]}`."""
    if "rows" not in arrays:
        raise InputError(messages.JSON_ROWS_NOT_AN_ARRAY())
    if unknown := [key for key in fields if key not in ("name", "rows")]:
        raise InputError(messages.UNKNOWN_JSON_FIELDS(keys=unknown))
    name = fields.get("name")
    if name is not None and not (
        isinstance(name, str) and 0 < len(name.strip()) <= MAX_NAME_LENGTH and is_storable(name)
    ):
        raise InputError(messages.INVALID_JSON_NAME(limit=MAX_NAME_LENGTH))
    return arrays["rows"], name and name.strip()
