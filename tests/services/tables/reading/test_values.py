import pytest

from tests.reference import warning_codes
from tests.services.tables.files import cells, read


def column(name, texts, **options):
    table = read(f"n;{name}\n" + "".join(f"x;{text}\n" for text in texts), **options)
    return [row[1] for row in cells(table)], table


@pytest.mark.parametrize(
    "meanings",
    [
        {"1,234.5": 1234.5, "1,234": 1234, "12,34,567": 1234567, "1 234": 1234, "1’234.5": 1234.5},
        {"1.234,5": 1234.5, "1.234": 1234, "1\u202f234,5": 1234.5, "1,5E+03": 1500, "1.200,- €": 1200},
        {"$502,766,415\xa0": 502766415, "US$ 5": 5, "6 USD": 6},
        {"25K": 25000, ".03K": 30, "25.00K": 25000, "2.5M": 2.5e6, "1.2bn": 1.2e9, "1.1k": 1100, "0": 0},
        {"(1,200.50)": -1200.5, "($5)": -5, "$(5)": -5, "-$5": -5, "−5": -5, "5-": -5, "+5": 5},
        {"NA": None, "-": None, "TBD": None, "Not Available": None, "#N/A": None, "5": 5},
        {"'12": 12, "65%": 0.65, "NaN": "NaN", "inf": "Infinity", "1e999": "Infinity"},
    ],
)
def test_numbers(meanings):
    values, table = column("loss", meanings)
    assert (values, table.columns[1].type) == (list(meanings.values()), "number")
    assert not table.warnings
    assert table.reading.decisions


@pytest.mark.parametrize(
    "text", ["100-250", "100 – 250", "100 250 1", ">100", "1.2.3", "1,23,4", "(5", "minor"]
)
def test_what_is_no_number_is_listed_and_never_read_as_one(text):
    values, table = column("loss", [1.5, text, 7])
    assert (values, table.columns[1].missing) == ([1.5, None, 7], 1)
    assert table.reading.unread_cells[0].model_dump() == {
        "column": "loss",
        "count": 1,
        "cells": [{"row": 2, "text": text}],
    }


def test_a_suffix_is_brought_to_the_unit_in_the_header():
    assert column("Loss ($m)", ["1.2bn", "300", "25K"])[0] == [1200, 300, 0.025]


def test_another_column_can_settle_the_decimal_mark():
    assert cells(read("rate;loss\n0,5;1.234")) == [[0.5, 1234]]
    assert cells(read("rate;loss\n0.5;1.234")) == [[0.5, 1.234]]


def test_late_cells_count_for_the_type():
    assert read("loss\n" + "1\n" * 45_000 + "2.5").frame["loss"].sum() == 45_002.5
    assert read("zip\n" + "1\n" * 2000 + "007\n1").frame["zip"][-2] == "007"


def test_labels_are_not_numbers():
    assert column("class", ["1B", "2B", "3"])[0] == ["1B", "2B", "3"]
    assert column("loss", [19800410, 19810101, 19820202])[0] == [19800410, 19810101, 19820202]


@pytest.mark.parametrize(
    "text",
    [
        *["1990-07-31", "1990-07-31T23:30:00-05:00", "1990/7/31", "19900731", "31-JUL-90 21:55:00", "33085"],
        *["31JUL1990", "31jul90:21:55:00"],
        *[
            "31/07/1990",
            "7/31/90 9:55 PM",
            "31.07.1990",
            "July 31st, 1990",
            "Tue, 31 Jul 1990",
            "31. Juli 1990",
        ],
    ],
)
def test_dates(text):
    assert column("date", [text, ""])[0] == ["1990-07-31", None]


def test_an_ambiguous_date_order_stays_text_until_it_is_given():
    values, table = column("date", ["01/02/80", "03/04/1981"])
    assert (values, "ambiguous_date_order" in warning_codes(table)) == (["01/02/1980", "03/04/1981"], True)
    assert column("date", ["01/02/03"], date_order="dmy")[0] == ["2003-02-01"]
    assert column("date", ["01/02/03"], date_order="mdy")[0] == ["2003-01-02"]
    assert column("date", ["01/02/03"], date_order="ymd")[0] == ["2001-02-03"]


def test_a_day_that_does_not_exist_is_listed():
    values, table = column("date", ["2021-02-28", "2021-02-29", "2020-02-29"])
    assert (values, table.reading.unread_cells[0].count) == (["2021-02-28", None, "2020-02-29"], 1)


@pytest.mark.parametrize(
    ("texts", "options", "years"),
    [
        ([72, 92], {}, [1972, 1992]),
        ([98, 99, 0, 1], {}, [1998, 1999, 2000, 2001]),
        (["01", "02"], {}, [2001, 2002]),
        ([26, 95], {"two_digit_years_from": 1900}, [1926, 1995]),
        (["1980.0", "'1981"], {}, [1980, 1981]),
        (range(1, 60), {}, list(range(1, 60))),
    ],
)
def test_years(texts, options, years):
    values, table = column("year", texts, **options)
    assert values == years
    decisions = [
        decision.message for decision in table.reading.decisions if decision.code == "two_digit_years"
    ]
    assert len(decisions) == (years[0] not in (1, 1980))
    assert all(f"{years[0]} to {years[-1]}" in message for message in decisions)


@pytest.mark.parametrize(
    ("title", "name", "unit"),
    [
        ("", "Total Damages ('000 US$)", "US$ thousands"),
        ("", "loss_eur_m", "EUR millions"),
        ("", "Loss (£bn, 2020 prices)", "GBP billions, 2020 prices"),
        ("", "Loss kEUR", "EUR thousands"),
        ("Amounts in DKK millions", "loss", "DKK millions"),
        ("Amounts in millions", "loss (USD thousands)", "US$ thousands"),
        ("Billion-dollar disasters", "loss", None),
        ("Losses above $1 million since 2000", "loss", "$"),
        ("", "size (m)", None),
    ],
)
def test_units(title, name, unit):
    assert read(f"{title}\nyear;{name}\n1980;5").reading.unit == unit


def test_the_unit_can_be_given():
    assert read("loss\n5", unit="US$ millions of 2016").reading.unit == "US$ millions, 2016 prices"


def test_small_plain_numbers_beside_billions_are_warned_of_until_the_unit_is_given():
    text = "year,loss\n1990,250\n1991,810\n1992,1.2bn"
    assert warning_codes(read(text)) == {"mixed_sizes"}
    table = read(text, unit="USD millions")
    assert ([row[1] for row in cells(table)], table.warnings) == ([250, 810, 1200], [])
    assert not read("year,loss\n1990,0\n1991,500\n1992,25K\n1993,2.5M").warnings


def test_a_date_order_that_the_dates_contradict_is_warned_of():
    table = read("date,loss\n13/02/1990,1\n14/02/1990,2", date_order="mdy")
    assert (table.columns[0].type, warning_codes(table)) == ("text", {"option_ignored"})
