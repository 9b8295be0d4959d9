"""The parts of the messages about tables that programs act on: their fields, choices and stored form."""

import json

import polars as pl
import pytest

from schemas.data import Data
from services.context import Context
from services.messages import remedy_fields
from services.tables import annual_series, event_losses
from services.tables.losses import warn_of_years_without_records
from tests.reference import warning_codes
from tests.services.tables.files import read, read_error, selection_error, stored_file, xlsx


def choices_for(field, error):
    return next(remedy.choices for remedy in error.message.remedies if field in remedy.fields)


@pytest.mark.parametrize(
    ("content", "options", "code", "fields"),
    [
        ("a;loss\nx;1.234\ny;950", {}, "ambiguous_decimal", {"decimal"}),
        ("a;b\nx;1.5\ny;2,5\nz;3", {}, "ambiguous_decimal", {"decimal"}),
        ("1980,12\n1981,5", {}, "ambiguous_delimiter", {"delimiter"}),
        ('name,loss\n"open,1\nb,2', {}, "malformed_csv", {"delimiter"}),
        ("a,b\n1,2\n3,4\n\nc,d\n5,6", {}, "several_tables", {"header_row"}),
        ("loss\n1", {"header_row": 9}, "invalid_header", {"header_row"}),
        ("x" * 201 + "\n1", {}, "invalid_header", {"header_row"}),
        ("year,loss\n1980,1\n1981", {}, "ragged_rows", {"delimiter", "header_row"}),
        (b"loss\n1\n\xfc", {"encoding": "utf-8"}, "unsupported_encoding", {"encoding"}),
    ],
    ids=range(9),
)
def test_an_error_names_the_options_that_can_settle_it(content, options, code, fields):
    error = read_error(content, **options)
    assert (error.code, remedy_fields(error.message)) == (code, fields)


@pytest.mark.parametrize("options", [{}, {"sheet": "x"}])
def test_an_error_about_the_sheet_offers_the_sheets(options):
    rows = [["year", "loss"], [1980, 1]]
    assert choices_for("sheet", read_error(xlsx({"Gross": rows, "Net": rows}), **options)) == ["Gross", "Net"]


@pytest.mark.parametrize(
    ("text", "code", "choices"),
    [
        ("year,a,`b`\n1980,5.5,7", "ambiguous_column", ["a", "`b`"]),
        ("year,deaths\n1980,7", "missing_column", ["year", "deaths"]),
    ],
)
def test_an_error_about_a_role_offers_the_columns(text, code, choices):
    error = selection_error(event_losses, text)
    assert (error.code, choices_for("data.columns.loss", error)) == (code, choices)


def test_a_decision_has_the_parts_of_a_message():
    [decision] = read("year,loss\n72,1\n92,2").reading.decisions
    assert decision.fact == "The two-digit years of column 'year' were read as 1972 to 1992."
    assert decision.remedies[0].fields == ["two_digit_years_from"]


def test_a_warning_about_a_column_is_stored_and_repeated_whole():
    table = read(text := "year,loss\n72,1\n92,2")
    assert list(json.loads(table.frame[" notes"][0])) == ["doubts"]
    data, context = stored_file(text)
    event_losses(data, context)
    assert context.warnings == table.warnings


def test_a_warning_stored_as_text_alone_is_repeated():
    notes = json.dumps({"doubts": {"loss": [{"code": "mixed_sizes", "message": "Set `unit`."}]}})
    context = Context(tables={"old": pl.DataFrame({"loss": [1], " notes": [notes]})})
    event_losses(Data(dataset_id="old"), context)
    assert [(each.code, each.message, each.fact) for each in context.warnings] == [
        ("mixed_sizes", "Set `unit`.", None)
    ]


@pytest.mark.parametrize("text", ["SampleId,Loss\n-1,5\n1,7", "SampleId,Loss\n1,5\n2,\n3,0", "loss\n1\n0"])
def test_the_flags_on_the_losses_agree_with_the_warnings(text):
    data, context = stored_file(text)
    events = event_losses(data, context)
    assert bool(events.selection.sample) == ("mixed_samples" in warning_codes(context))
    assert events.has_empty_losses == ("empty_losses" in warning_codes(context))


def test_single_losses_get_the_same_warnings_about_years_as_an_annual_series():
    data, context = stored_file("year,loss\n1950,1\n1981,2\n1982,3", period={"first": 1940, "last": 1982})
    annual_series(data, expected := context.aside())
    warn_of_years_without_records(event_losses(data, context), context)
    assert context.warnings == expected.warnings
    assert warning_codes(context) == {"period_beyond_data", "long_gap"}
