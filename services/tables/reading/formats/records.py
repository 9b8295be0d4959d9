"""Tables as JSON or JSON Lines. Rows are parsed one at a time, so that few are ever Python objects."""

import json
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import Any

import numpy as np
import polars as pl

from services.errors import InputError
from services.messages.catalogue import file_formats as messages
from services.tables.cells import folded, is_storable
from services.tables.limits import TableLimits
from services.tables.reading.grid import EXACT, Grid, Report
from services.tables.reading.header import MAX_NAME_LENGTH

Columns = list[tuple[str, pl.Series]]

_SPACE = re.compile(r"[ \t\r\n]*")
_BATCH_ROWS = 5000
_BLOCK = 1 << 20
_MAX_ROW_CHARACTERS = 1 << 22
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'[]{}",'))


def read_json(content: bytes, limits: TableLimits, report: Report) -> tuple[Columns | Grid, str | None]:
    """The cells, and the name that the document gives them. Rows that are arrays come as a grid."""
    _check_size(content, limits)
    report.reading.format = "json"
    document = _Document(content.decode())
    try:
        if document.peek() == "[":
            cells = _array(document.items(), limits)
            document.expect("")
            return cells, None
        fields = dict(document.fields(limits))
        if not document.peek() and (table := _wrapped(fields, limits)):
            return table
        report.reading.format = "jsonl"
        return columns_of_rows(_Document(document.text).lines(), limits), None
    except json.JSONDecodeError as error:
        cause = messages.JSON_SYNTAX_ERROR(reason=error.msg, line=error.lineno, column=error.colno)
    except RecursionError:
        cause = messages.JSON_NESTED_TOO_DEEPLY()
    except ValueError:
        cause = messages.JSON_NUMBER_TOO_LONG()
    raise InputError(messages.MALFORMED_JSON(reason=cause))


def _check_size(content: bytes, limits: TableLimits) -> None:
    """Before the parser recurses, or spends seconds on reaching the limit on rows."""
    bare = content.replace(b"\\\\", b"").replace(b'\\"', b"") if b"\\" in content else content
    depth, quoted = 0, False
    # Of the two outer levels: the arrays and objects, and the commas between their members.
    opened, commas = [0, 0], [0, 0]
    for start in range(0, len(bare), _BLOCK):
        codes = np.frombuffer(bare[start : start + _BLOCK].translate(None, _NOT_STRUCTURE), np.uint8)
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


class _Document:
    def __init__(self, text: str) -> None:
        self.text, self.at = text, 0
        # The parser sees only this stretch, which bounds what one row can make it build.
        self._start, self._window = 0, text[: 2 * _MAX_ROW_CHARACTERS]
        self._decode = json.JSONDecoder(object_pairs_hook=_object).raw_decode

    def peek(self) -> str:
        if space := _SPACE.match(self.text, self.at):
            self.at = space.end()
        return self.text[self.at : self.at + 1]

    def expect(self, mark: str) -> None:
        if self.peek() != mark:
            cause = messages.JSON_EXPECTING(character=mark) if mark else messages.JSON_EXTRA_DATA()
            raise json.JSONDecodeError(cause, self.text, self.at)
        self.at += 1

    def value(self) -> Any:
        self.peek()
        if self.at > self._start + _MAX_ROW_CHARACTERS:
            self._start, self._window = self.at, self.text[self.at : self.at + 2 * _MAX_ROW_CHARACTERS]
        try:
            value, end = self._decode(self._window, self.at - self._start)
        except json.JSONDecodeError as error:
            at_edge = error.pos > len(self._window) - 10 or error.msg.startswith("Unterminated")
            cut_short = at_edge and self._start + len(self._window) < len(self.text)
            cause = messages.JSON_ROW_TOO_LONG(limit=_MAX_ROW_CHARACTERS) if cut_short else error.msg
            raise json.JSONDecodeError(cause, self.text, self._start + error.pos) from None
        self.at = self._start + end
        return value

    def _members(self, opening: str, closing: str) -> Iterator[None]:
        self.expect(opening)
        if self.peek() != closing:
            yield
            while self.peek() == ",":
                self.at += 1
                yield
        self.expect(closing)

    def items(self) -> Iterator[Any]:
        return (self.value() for _ in self._members("[", "]"))

    def lines(self) -> Iterator[Any]:
        while self.peek():
            yield self.value()

    def fields(self, limits: TableLimits) -> Iterator[tuple[str, Any]]:
        """Of the outer object. An array comes as a tuple that holds its cells."""
        keys: set[str] = set()
        for _ in self._members("{", "}"):
            if self.peek() != '"':
                self.expect('"')
            if (key := self.value()) in keys:
                raise _repeated(key)
            keys.add(key)
            limits.check_shape(0, len(keys))
            self.expect(":")
            yield key, (_array(self.items(), limits),) if self.peek() == "[" else self.value()


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields = dict(pairs)
    if len(fields) < len(pairs):
        raise _repeated(Counter(key for key, _ in pairs).most_common(1)[0][0])
    return fields


def _repeated(key: str) -> InputError:
    return InputError(messages.REPEATED_JSON_KEY(key=key))


def _array(items: Iterator[Any], limits: TableLimits) -> Columns | Grid:
    """Of objects, of arrays, or of plain values, which make one column with no name."""
    first = list(islice(items, 1))
    items = chain(first, items)
    if first and isinstance(first[0], list):
        rows = (
            {str(n): cell for n, cell in enumerate(row, 1)} if type(row) is list else row for row in items
        )
        return Grid([_as_text(cells) for _, cells in columns_of_rows(rows, limits)])
    if first and isinstance(first[0], dict):
        return columns_of_rows(items, limits)
    return columns_of_rows(({"": item} for item in items), limits)


def _wrapped(fields: dict[str, Any], limits: TableLimits) -> tuple[Columns | Grid, str | None] | None:
    """The table in a lone object; None if the object is itself a row."""
    arrays = {key: value[0] for key, value in fields.items() if isinstance(value, tuple)}
    if "rows" in fields:
        return _named_rows(fields, arrays)
    lists = {
        key: cells[0][1]
        for key, cells in arrays.items()
        if not isinstance(cells, Grid) and [name for name, _ in cells] == [""]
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
            return columns_of_rows(({"key": key, **row} for key, row in fields.items()), limits), None
        return columns_of_rows(({name: fields[name][key] for name in fields} for key in keys), limits), None
    return None


def _named_rows(fields: dict[str, Any], arrays: dict[str, Any]) -> tuple[Columns | Grid, str | None]:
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


def columns_of_rows(rows: Iterable[object], limits: TableLimits) -> Columns:
    """Keys that differ only in case or space are one column."""
    remaining, height = iter(rows), 0
    columns: dict[str, tuple[str, list[pl.Series]]] = {}
    nothing = pl.Series([], dtype=pl.Int64)
    while batch := [
        _flat(row, n, limits) for n, row in enumerate(islice(remaining, _BATCH_ROWS), height + 1)
    ]:
        spellings: dict[str, list[str]] = {name: [] for name in columns}
        for key in dict.fromkeys(chain.from_iterable(batch)):
            spellings.setdefault(folded(key), []).append(key)
        limits.check_shape(height + len(batch), len(spellings))
        for name, keys in spellings.items():
            if name not in columns:
                columns[name] = keys[0], [nothing.clear(height)]
            header, parts = columns[name]
            parts.append(_column(header, _gathered(batch, keys, height), height))
        height += len(batch)
    return [(header, _joined(parts)) for header, parts in columns.values()]


def _flat(row: object, number: int, limits: TableLimits) -> dict[str, Any]:
    """`{"loss": {"paid": 1}}` has the column `loss.paid`."""
    if not isinstance(row, dict):
        raise InputError(messages.MIXED_JSON_ROWS(row=number))
    if len(row) > limits.max_columns:
        limits.check_shape(0, len(row))
    if dict not in map(type, row.values()):
        return row
    pairs: list[tuple[str, Any]] = []
    for key, cell in row.items():
        inner = _flat(cell, number, limits) if isinstance(cell, dict) else None
        pairs += [(key, cell)] if inner is None else [(f"{key}.{part}", inner[part]) for part in inner]
    return _object(pairs)


def _gathered(batch: list[dict[str, Any]], keys: list[str], above: int) -> list[Any]:
    if len(keys) == 1:
        return [row.get(keys[0]) for row in batch]
    cells, wanted = [], set(keys)
    for number, row in enumerate(batch, above + 1):
        present = [key for key in row if key in wanted]
        if len(present) > 1:
            raise InputError(messages.SIMILAR_JSON_KEYS(row=number, keys=present))
        cells.append(row[present[0]] if present else None)
    return cells


def _column(name: str, cells: list[Any], above: int) -> pl.Series:
    kinds = set(map(type, cells)) - {type(None)}
    if kinds <= {int, float} and all(type(cell) is not int or abs(cell) < 10**18 for cell in cells):
        return pl.Series(cells, dtype=pl.Float64 if float in kinds else pl.Int64)
    return pl.Series([_text(cell, row, name) for row, cell in enumerate(cells, above + 1)], dtype=pl.String)


def _text(cell: object, row: int, name: str) -> str | None:
    if cell is None or (isinstance(cell, str) and (cell.isprintable() or is_storable(cell))):
        return cell
    if isinstance(cell, float):
        return f"{EXACT}{cell!r}"
    if isinstance(cell, int):
        return json.dumps(cell)
    raise InputError(messages.INVALID_JSON_CELL(row=row, column=name))


def _as_text(cells: pl.Series) -> pl.Series:
    text = cells.cast(pl.String)
    return EXACT + text if cells.dtype == pl.Float64 else text


def _joined(parts: list[pl.Series]) -> pl.Series:
    kinds = {part.dtype for part in parts}
    if pl.String in kinds:
        return pl.concat([_as_text(part) for part in parts])
    return pl.concat([part.cast(pl.Float64 if pl.Float64 in kinds else pl.Int64) for part in parts])
