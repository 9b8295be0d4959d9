"""Reads workbooks, Parquet and R files by running `unpacker`, so that no file can take the server down."""

import bz2
import io
import json
import lzma
import os
import re
import subprocess
import sys
from pathlib import Path
from typing import Any, Literal

import polars as pl

from services.errors import InputError
from services.messages.catalogue import file_formats as messages
from services.tables.limits import TableLimits
from services.tables.reading.grid import SPARE_ROWS, STORED_NUMBER_PREFIX, CellGrid

_PROGRAM = Path(__file__).with_name("unpacker.py")
_TIMEOUT_SECONDS = 300
# What the interpreter and its libraries map before they read anything.
_BASE_MEMORY = 1 << 30

# `save` writes the first line, and both it and `saveRDS` the rest: the encoding, and the version 2 or 3.
_R_HEADER = re.compile(
    rb"(RD[XAB][23]\r?\n)?(X\n\0\0\0[\2\3]|B\n[\2\3]\0\0\0|A\r?\n[23]\r?\n[0-9]{6}\r?\n[0-9]{6}\r?\n)"
)
# What xz may allocate to show the start of a file. Its highest preset needs 65 MiB.
_XZ_MEMORY = 1 << 27
# The errors for a file that is too large, and for one that is damaged.
_ERRORS = {
    "workbook": (messages.WORKBOOK_TOO_LARGE, messages.MALFORMED_WORKBOOK),
    "parquet": (messages.PARQUET_TOO_LARGE, messages.MALFORMED_PARQUET),
    "r": (messages.R_DATA_TOO_LARGE, messages.MALFORMED_R_DATA),
}

_OutputPart = tuple[dict[str, Any], bytes]


def read_sheets(
    content: bytes, sheet: str | None, limits: TableLimits
) -> tuple[list[str], dict[str, CellGrid]]:
    """Returns the names of all sheets, and the cells of the one asked for, or else of each visible one."""
    (contents, _), *parts = _run_unpacker(content, limits, "workbook", sheet=sheet)
    names: list[str] = [name.replace("\0", "") for name in contents["names"]]
    if not parts:
        if sheet is None:
            raise InputError(messages.NO_VISIBLE_SHEET(sheets=names))
        raise InputError(messages.UNKNOWN_SHEET(sheet=sheet, sheets=names))
    return names, {
        fields["name"].replace("\0", ""): _sheet_grid(fields, payload) for fields, payload in parts
    }


def _sheet_grid(fields: dict[str, Any], payload: bytes) -> CellGrid:
    if not payload:
        return CellGrid([])
    frame = pl.read_csv(payload, has_header=False, infer_schema=False)
    above = pl.Series([], dtype=pl.String).clear(max(fields["rows"] - frame.height, 0))
    columns = [pl.concat([above, cells.alias("").replace("", None)]) for cells in frame.get_columns()]
    return CellGrid(columns, merged=[tuple(span) for span in fields["merged"]])


def read_parquet(content: bytes, limits: TableLimits) -> list[tuple[str, pl.Series]]:
    """Returns the name and the cells of each column."""
    [(fields, payload)] = _run_unpacker(content, limits, "parquet")
    if "nested" in fields:
        raise InputError(messages.NESTED_PARQUET_COLUMNS(columns=fields["nested"]))
    return _typed_columns(fields, payload, limits)


def is_r_data(content: bytes) -> bool:
    """Returns whether R's `save` or `saveRDS` wrote the file, which may be packed with bzip2 or xz."""
    try:
        if content.startswith(b"BZh"):
            content = bz2.BZ2Decompressor().decompress(content, 64)
        elif content.startswith(b"\xfd7zXZ\0"):
            content = lzma.LZMADecompressor(memlimit=_XZ_MEMORY).decompress(content, 64)
    except (OSError, lzma.LZMAError):
        return False
    return bool(_R_HEADER.match(content))


def read_r_data(
    content: bytes, sheet: str | None, limits: TableLimits
) -> tuple[list[str], dict[str, list[tuple[str, pl.Series]]]]:
    """Returns the names of the tables in an R file, and the columns of the one asked for, or else of each."""
    (contents, _), *parts = _run_unpacker(content, limits, "r", sheet=sheet)
    if not (names := contents["names"]):
        raise InputError(messages.NO_R_TABLE())
    if not parts:
        raise InputError(messages.UNKNOWN_R_TABLE(sheet=sheet, sheets=names))
    if nested := parts[-1][0].get("nested"):
        raise InputError(messages.NESTED_PARQUET_COLUMNS(columns=nested))
    return names, {fields["name"]: _typed_columns(fields, payload, limits) for fields, payload in parts}


def _typed_columns(
    fields: dict[str, Any], payload: bytes, limits: TableLimits
) -> list[tuple[str, pl.Series]]:
    frame = pl.read_ipc(io.BytesIO(payload))
    limits.check_shape(frame.height, frame.width)
    return [(name, cells.alias("")) for name, cells in zip(fields["names"], frame.get_columns(), strict=True)]


def _run_unpacker(
    content: bytes,
    limits: TableLimits,
    kind: Literal["workbook", "parquet", "r"],
    *,
    sheet: str | None = None,
) -> list[_OutputPart]:
    """Returns the parts that the unpacker writes for the file, or raises an error if it could not open it."""
    oversized, malformed = _ERRORS[kind]
    too_large = InputError(oversized(limit=limits.max_unpacked_bytes, seconds=_TIMEOUT_SECONDS))
    job = {
        "kind": kind,
        "sheet": sheet,
        "exact": STORED_NUMBER_PREFIX,
        "rows": limits.max_rows + SPARE_ROWS,
        "columns": limits.max_columns,
        "cells": limits.max_cells,
        "bytes": limits.max_unpacked_bytes,
        "memory": _BASE_MEMORY + 2 * len(content) + 2 * limits.max_unpacked_bytes,
    }
    try:
        process = subprocess.run(
            [sys.executable, "-P", str(_PROGRAM), json.dumps(job)],
            input=content,
            capture_output=True,
            timeout=_TIMEOUT_SECONDS,
            env=os.environ
            | {
                "POLARS_MAX_THREADS": "1",
                "OMP_NUM_THREADS": "1",
                "OPENBLAS_NUM_THREADS": "1",
                "RUST_BACKTRACE": "0",
            },
        )
    except subprocess.TimeoutExpired:
        raise too_large from None
    if process.returncode and b"memory allocation" in process.stderr:
        raise too_large
    parts: list[_OutputPart] = (
        [({"error": messages.PARSER_STOPPED()}, b"")] if process.returncode else _split_output(process.stdout)
    )
    last = parts[-1][0]
    if "too_large" in last:
        limits.check_shape(last["rows"], last["columns"])
        raise too_large
    if "limit exceeded" in last.get("error", "").lower():
        raise too_large
    if "error" in last:
        raise InputError(malformed(reason=last["error"]))
    return parts


def _split_output(output: bytes) -> list[_OutputPart]:
    stream, parts = io.BytesIO(output), []
    while line := stream.readline():
        fields = json.loads(line)
        parts.append((fields, stream.read(fields["size"])))
    return parts
