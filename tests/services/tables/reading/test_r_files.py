"""The files in r_files were written by R 4.2, with the script beside them."""

import gzip
from pathlib import Path

import pytest

from services.tables import TableLimits
from tests.services.tables.files import cells, read, read_error


def r_file(name):
    return (Path(__file__).with_name("r_files") / name).read_bytes()


def test_factors_dates_and_missing_values():
    table = read(r_file("claims-xz.rda"))
    assert (table.reading.format, table.warnings) == ("rdata", [])
    assert cells(table) == [
        ["2010-03-10", "2010-04-01", 2010, "Hail", "true", "a", 1.234],
        ["2011-12-31", "2012-01-01", 2011, "Grêle", "false", None, 40],
        [None, "2012-06-01", 2012, None, None, None, None],
        ["2013-01-01", None, 2013, "Hail", "true", "late", 7.5],
    ]


def test_several_data_frames_are_chosen_among_as_sheets():
    table = read(r_file("several.RData"), sheet="storms")
    assert (cells(table), table.reading.sheets) == ([["Andrew", 265], ["Hugo", 15]], ["claims", "storms"])


def test_a_matrix():
    assert cells(read(r_file("matrix.rds"))) == [[2010, 5], [2011, 6.5]]


@pytest.mark.parametrize(
    ("content", "limits", "code"),
    [
        (gzip.decompress(r_file("claims.rds"))[:300], None, "malformed_r_data"),
        (r_file("claims-xz.rda"), TableLimits(max_unpacked_bytes=500), "unpacked_too_large"),
    ],
    ids=range(2),
)
def test_r_files_that_are_refused(content, limits, code):
    assert read_error(content, limits).code == code
