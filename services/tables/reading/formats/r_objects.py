"""Turns the objects in an R file into columns. Only `unpacker` runs this, in its capped process.

The `rdata` package parses the file into a tree of values. Nothing in that tree is ever evaluated, so a
function or a promise in the file is only an object that is not a table.
"""

import bz2
import io
import lzma
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import polars as pl
from rdata.parser import RObject, RObjectType, parse_data

# Each column's name and cells. The cells are None if they are lists, matrices or the like.
Columns = list[tuple[str, pl.Series | None]]

_NUMBERS = (RObjectType.INT, RObjectType.REAL)
# The flag on a string that R knows to be Latin-1.
_LATIN_1 = 1 << 2
_DAY_SECONDS = 86_400
# Midnight anywhere from Hawaii to New Zealand falls on its own day when moved this far ahead of UTC.
_EASTERNMOST_SECONDS = 13 * 3600


def find_tables(content: bytes, max_bytes: int) -> dict[str, Callable[[], Columns]]:
    """Returns a function for each table in the file, by its name, that returns the table's columns.

    The tables are the data frames, including those in a list. A file that has none may have matrices or
    vectors of numbers instead.
    """
    if content.startswith((b"BZh", b"\xfd7zXZ")):
        opener = bz2.BZ2File if content.startswith(b"BZh") else lzma.LZMAFile
        stream, blocks, size = opener(io.BytesIO(content)), [], 0
        while block := stream.read(1 << 20):
            blocks.append(block)
            if (size := size + len(block)) > max_bytes:
                raise MemoryError
        content = b"".join(blocks)
    saved_by_name = content.startswith(b"RD")
    root = parse_data(content, extension=".rda" if saved_by_name else ".rds").object
    objects = list(_pairs(root).items()) if saved_by_name else [("data", root)]
    found = [each for name, value in objects if not name.startswith(".") for each in _members(name, value)]
    frames = {name: partial(_frame_columns, value) for name, value in found if _is_a(value, "data.frame")}
    arrays = {
        name: partial(_array_columns, name, value)
        for name, value in found
        if value.info.type in _NUMBERS and len(value.value) > 1 and not _is_a(value, "factor")
    }
    return dict(frames or arrays)


def _resolved(value: RObject) -> RObject:
    return value.referenced_object or value


def _text(value: RObject) -> str | None:
    if value.value is None:
        return None
    try:
        text: str = value.value.decode("cp1252" if value.info.gp & _LATIN_1 else "utf-8")
    except UnicodeDecodeError:
        text = value.value.decode("cp1252", errors="replace")
    return text.replace("\0", "")


def _pairs(node: RObject | None) -> dict[str, RObject]:
    """Returns the values of a pairlist, which is how R stores attributes and saved objects, by name."""
    pairs = {}
    while node is not None and node.info.type == RObjectType.LIST:
        if node.tag is not None:
            pairs[_text(_resolved(node.tag).value) or ""] = _resolved(node.value[0])
        node = node.value[1]
    return pairs


def _strings(value: RObject | None) -> list[str | None]:
    return [_text(each) for each in value.value] if value and value.info.type == RObjectType.STR else []


def _attribute(value: RObject, name: str) -> RObject | None:
    return _pairs(value.attributes).get(name)


def _is_a(value: RObject, kind: str) -> bool:
    return kind in _strings(_attribute(value, "class"))


def _members(name: str, value: RObject) -> Iterator[tuple[str, RObject]]:
    """Yields the object, or each member of a plain list under a name such as `book$claims`."""
    if value.info.type != RObjectType.VEC or _is_a(value, "data.frame"):
        yield name, value
        return
    names = _strings(_attribute(value, "names"))
    for position, member in enumerate(value.value):
        own = names[position] if position < len(names) and names.count(names[position]) == 1 else None
        yield from _members(f"{name}${own or position + 1}", _resolved(member))


def _frame_columns(frame: RObject) -> Columns:
    names = _strings(_attribute(frame, "names")) or [None] * len(frame.value)
    columns = [(name or "", _cells(_resolved(value))) for name, value in zip(names, frame.value, strict=True)]
    if len({len(cells) for _, cells in columns if cells is not None}) > 1:
        raise ValueError("its columns differ in length")
    return _row_names(_attribute(frame, "row.names")) + columns


def _row_names(value: RObject | None) -> Columns:
    """Returns a column of the row names, unless they only count the rows."""
    names = _strings(value)
    counting = all(name and name.isdecimal() for name in names) and (not names or int(names[0] or 0) < 1800)
    return [] if counting else [("row_name", pl.Series(names, dtype=pl.String))]


def _array_columns(name: str, array: RObject) -> Columns:
    """Returns the columns of a matrix, or the one column of a vector."""
    shape, cells = _attribute(array, "dim"), _vector_cells(array)
    if shape is None or len(shape.value) == 1:
        return [*_row_names(_attribute(array, "names")), (name, cells)]
    if len(shape.value) > 2 or cells is None:
        return [(name, None)]
    height, width = map(int, shape.value)
    if height * width != len(cells):
        raise ValueError("a matrix does not fit its dimensions")
    rows, names = labels.value if (labels := _attribute(array, "dimnames")) else (None, None)
    headers = _strings(names) or [None] * width
    return _row_names(rows) + [
        (header or "", cells.slice(n * height, height)) for n, header in enumerate(headers)
    ]


def _cells(column: RObject) -> pl.Series | None:
    shape = _attribute(column, "dim")
    return None if shape is not None and np.prod(shape.value[1:]) != 1 else _vector_cells(column)


def _vector_cells(vector: RObject) -> pl.Series | None:
    """Returns a vector as numbers, dates or text, with null for NA, or None for any other object."""
    kind = vector.info.type
    if kind == RObjectType.STR:
        return pl.Series(_strings(vector), dtype=pl.String)
    if kind not in (*_NUMBERS, RObjectType.LGL):
        return None
    values = np.ma.getdata(vector.value)
    if kind == RObjectType.REAL and _is_a(vector, "integer64"):
        # The package bit64 keeps its integers in the bits of doubles, with the lowest for NA.
        return pl.Series(values.view(np.int64)).replace(np.iinfo(np.int64).min, None)
    cells = pl.Series(values).scatter(np.flatnonzero(np.ma.getmaskarray(vector.value)), None)
    if kind == RObjectType.LGL:
        return cells.cast(pl.String)
    cells = cells.fill_nan(None) if kind == RObjectType.REAL else cells.cast(pl.Int64)
    if _is_a(vector, "factor"):
        levels = pl.Series([None, *_strings(_attribute(vector, "levels"))], dtype=pl.String)
        return levels.gather(cells.cast(pl.UInt32))
    if _is_a(vector, "Date"):
        return _days_as_dates(cells)
    if _is_a(vector, "POSIXct"):
        return _times_as_dates(cells, next(iter(_strings(_attribute(vector, "tzone"))), None))
    # R keeps whole numbers, such as years, in doubles. A double holds them exactly up to 2^53.
    return cells.cast(pl.Int64) if ((cells == cells.floor()) & (cells.abs() < 2**53)).all() else cells


def _days_as_dates(days: pl.Series) -> pl.Series:
    """Returns days since 1970 as dates, with null outside the years 1 to 9999."""
    whole = days.floor().cast(pl.Int32, strict=False)
    return whole.set(~whole.is_between(-719_162, 2_932_896).fill_null(True), None).cast(pl.Date)


def _times_as_dates(seconds: pl.Series, zone: str | None) -> pl.Series:
    """Returns the day of each time in its zone.

    A file need not name its zone. Times that are all the same time of day, in winter and in summer, are then
    taken for local midnights, and any others are read in UTC.
    """
    if zone:
        times = (seconds * 1000).cast(pl.Int64, strict=False).cast(pl.Datetime("ms", "UTC"))
        return _days_as_dates(times.dt.convert_time_zone(zone).dt.date().cast(pl.Int32))
    midnights = (seconds.drop_nulls() % _DAY_SECONDS).n_unique() <= 2
    return _days_as_dates((seconds + _EASTERNMOST_SECONDS * midnights) / _DAY_SECONDS)
