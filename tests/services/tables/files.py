"""Writes tables in the forms that users send, and reads them."""

import io
import struct
import zipfile
from xml.sax.saxutils import escape

import polars as pl
import pytest
import xlsxwriter
import xlwt

from app.examples import price_indices
from schemas.data import Data
from schemas.reading import ReadOptions
from services.context import Context
from services.errors import InputError
from services.tables import read_table, table_rows


def read(content, limits=None, **options):
    return read_table(
        content.encode() if isinstance(content, str) else content, ReadOptions(**options), limits
    )


def cells(table):
    return [list(row.values()) for row in table_rows(table.frame)]


def read_error(content, limits=None, **options):
    """Returns the error that reading the file raises."""
    with pytest.raises(InputError) as raised:
        read(content, limits, **options)
    return raised.value


def stored_file(content, **selector):
    """Returns a selector and a context for the file, which passes through Parquet as a dataset does."""
    read(content).frame.write_parquet(stored := io.BytesIO())
    context = Context(tables={"file": pl.read_parquet(stored.getvalue())}, price_indices=price_indices())
    return Data.model_validate({"dataset_id": "file", **selector}), context


def selection_error(function, content, **selector):
    """Returns the error that the function raises on selecting from the file."""
    data, context = stored_file(content, **selector)
    with pytest.raises(InputError) as raised:
        function(data, context)
    return raised.value


def xlsx(sheets, finish=lambda book: None):
    with xlsxwriter.Workbook(file := io.BytesIO(), {"default_date_format": "dd/mm/yyyy"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
        finish(book)
    return file.getvalue()


def xls(sheets):
    book, day = xlwt.Workbook(), xlwt.easyxf(num_format_str="dd/mm/yyyy")
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        for number, row in enumerate(rows):
            for position, cell in enumerate(row):
                sheet.write(number, position, cell, *([day] if hasattr(cell, "year") else []))
    book.save(file := io.BytesIO())
    return file.getvalue()


def xlsb(rows):
    """Returns a workbook of one sheet, built from the records of [MS-XLSB] because no library writes them."""

    def record(kind, body=b""):
        return bytes([kind] if kind < 128 else [kind & 127 | 128, kind >> 7]) + bytes([len(body)]) + body

    def wide(text):
        return struct.pack("<I", len(text)) + text.encode("utf-16-le")

    def cell(position, value):
        kind, body = (6, wide(value)) if isinstance(value, str) else (5, struct.pack("<d", value))
        return record(kind, struct.pack("<II", position, 0) + body)

    size = record(148, struct.pack("<4I", 0, len(rows) - 1, 0, len(rows[0]) - 1))
    body = b"".join(
        record(0, struct.pack("<I13x", number)) + b"".join(cell(*each) for each in enumerate(row))
        for number, row in enumerate(rows)
    )
    sheets = record(143) + record(156, bytes(8) + wide("r1") + wide("Losses")) + record(144)
    link = '<Relationships><Relationship Id="r1" Type="{}" Target="{}"/></Relationships>'.format
    kinds = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    return zipped(
        {
            "_rels/.rels": link(f"{kinds}/officeDocument", "xl/workbook.bin"),
            "xl/workbook.bin": record(131) + sheets + record(157, bytes(26)) + record(132),
            "xl/_rels/workbook.bin.rels": link(f"{kinds}/worksheet", "worksheets/sheet1.bin"),
            "xl/worksheets/sheet1.bin": record(129) + size + record(145) + body + record(146) + record(130),
        }
    )


def ods(sheets, raw_rows=""):
    def cell(value):
        if value is None:
            return "<table:table-cell/>"
        if isinstance(value, str):
            text = f"<text:p>{escape(value)}</text:p>"
            return f'<table:table-cell office:value-type="string">{text}</table:table-cell>'
        kind, field = ("date", "date-value") if hasattr(value, "year") else ("float", "value")
        return f'<table:table-cell office:value-type="{kind}" office:{field}="{value}"/>'

    tables = "".join(
        f'<table:table table:name="{name}">'
        + "".join(f"<table:table-row>{''.join(map(cell, row or [None]))}</table:table-row>" for row in rows)
        + f"{raw_rows}</table:table>"
        for name, rows in sheets.items()
    )
    space = "urn:oasis:names:tc:opendocument:xmlns"
    spaces = " ".join(f'xmlns:{name}="{space}:{name}:1.0"' for name in ("office", "table", "text"))
    body = f"<office:body><office:spreadsheet>{tables}</office:spreadsheet></office:body>"
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": f'<manifest:manifest xmlns:manifest="{space}:manifest:1.0"/>',
            "content.xml": f"<office:document-content {spaces}>{body}</office:document-content>",
        }
    )


def zipped(members):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def unzipped(content):
    archive = zipfile.ZipFile(io.BytesIO(content))
    return {name: archive.read(name) for name in archive.namelist()}


def parquet(frame):
    frame.write_parquet(file := io.BytesIO())
    return file.getvalue()
