"""Stray quotation marks, aligned text, NOAA's hundreds and treaty years."""

from pathlib import Path

import pytest

from services.tables.years import parse_years
from tests.reference import warning_codes
from tests.services.tables.files import cells, read, read_error

CASES = Path(__file__).with_name("cases")


def test_an_inch_mark_that_is_not_doubled():
    table = read((CASES / "inch-mark.csv").read_bytes())
    assert (table.frame.height, table.frame["Loss"].sum()) == (12, 473)
    assert (table.frame["Note"][3], warning_codes(table)) == ('Hail of 2" fell at noon', {"stray_quotes"})


@pytest.mark.parametrize("rows_above", [1, 3000])
@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ('"Hail 2""', 'Hail 2"'),
        ('"Hail 2", then rain"', 'Hail 2", then rain'),
        ('"1" to 2" hail, wind"', '1" to 2" hail, wind'),
        ('"Big" storm', '"Big" storm'),
        ('"2\\" hail"', '2" hail'),
        ('"', '"'),
    ],
)
def test_stray_quotes_lose_no_row(written, meant, rows_above):
    text = (
        "year,note,loss\n" + '2009,"a, b",1.5\n' * rows_above + f"2010,{written},70\n" * 2 + '2011,"Wind",9\n'
    )
    assert cells(read(text))[rows_above:] == [[2010, meant, 70], [2010, meant, 70], [2011, "Wind", 9]]


def test_text_aligned_with_tabs():
    frame = read((CASES / "tab-aligned.txt").read_bytes()).frame
    assert (frame.columns, frame["year"].min(), frame["year"].max(), frame["loss"].sum()) == (
        ["loss", "year", "lag"],
        2010,
        2015,
        473,
    )


STORMS = [[1992, "Hurricane Andrew", 265], [1994, "Northridge", 15], [2001, "Storm 7", 31]]


@pytest.mark.parametrize(
    "text",
    [
        "year event loss\n1992 Hurricane Andrew 265\n1994 Northridge 15\n2001 Storm 7 31",
        "year\tevent\t\t\tloss\n1992\tHurricane Andrew\t265\n1994\tNorthridge\t\t15\n2001\tStorm 7\t\t\t31",
        "Losses 1990 to 2005\n\nyear  event             loss\n----  ----------------  ----\n"
        "1992  Hurricane Andrew   265\n1994  Northridge          15\n2001  Storm 7             31\n"
        "      Total              311\n\nSource: our books",
        # R's print, a tibble and write.table, each with row names.
        "  year            event loss\n1 1992 Hurricane Andrew  265\n"
        "2 1994       Northridge   15\n3 2001          Storm 7   31",
        "# A tibble: 3 x 3\n   year event             loss\n  <dbl> <chr>            <dbl>\n"
        "1  1992 Hurricane Andrew   265\n2  1994 Northridge          15\n3  2001 Storm 7             31",
        '"year" "event" "loss"\n"1" 1992 "Hurricane Andrew" 265\n'
        '"2" 1994 "Northridge" 15\n"3" 2001 "Storm 7" 31',
        "year\tevent\tloss\n1\t1992\tHurricane Andrew\t265\n2\t1994\tNorthridge\t15\n3\t2001\tStorm 7\t31",
    ],
    ids=range(7),
)
def test_aligned_text(text):
    table = read(text)
    assert [column.name for column in table.columns][-3:] == ["year", "event", "loss"]
    assert [row[-3:] for row in cells(table)] == STORMS


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        (
            "Loss year   Paid amount   Reserve\n1992        265           4\n"
            "1995                      8\n1996        7",
            [[1992, 265, 4], [1995, None, 8], [1996, 7, None]],
        ),
        (
            "           year loss\nBig Andrew 1992  265\nHugo       1989   70",
            [["Big Andrew", 1992, 265], ["Hugo", 1989, 70]],
        ),
        ("region  2019  2020\nNorth East  12  5\nSouth  7  9", [["North East", 12, 5], ["South", 7, 9]]),
        ("2010 12\n2011 400", [[2010, 12], [2011, 400]]),
        # These are not aligned.
        ("Loss amount\n1 200\n3 400\n950", [[1200], [3400], [950]]),
        ("Loss amount\n12 EUR\n5 EUR", [[12], [5]]),
        ("year, loss\n2010, 12\n2011, 5", [[2010, 12], [2011, 5]]),
        ("a\tb\tloss\nx\t\t5\n\tz\t6", [["x", None, 5], [None, "z", 6]]),
        ("loss,duration\n5,5h\n6,2h", [[5, "5h"], [6, "2h"]]),
        ("state,damage\nTX,5H\nOK,2.5K\nKS,3h", [["TX", 500], ["OK", 2500], ["KS", 300]]),
        ("state,crops\nTX,5H\nOK,2.5K", [["TX", 500], ["OK", 2500]]),
    ],
    ids=range(11),
)
def test_cells_stay_in_their_columns(text, rows):
    assert cells(read(text)) == rows


def test_tabs_that_leave_a_cell_in_doubt_are_refused():
    assert read_error("loss\t\tyear\tlag\n12\t2010\t0\n40\t1\n7\t2011\t2\n9\t2012\t1").code == "ragged_rows"


@pytest.mark.parametrize(
    ("name", "written", "years"),
    [
        ("Treaty year", ["2019/20", "2020-21", "2021/2022"], [2019, 2020, 2021]),
        ("UWY", ["1999/00", "2009-10", "2010-11"], [1999, 2009, 2010]),
        ("year", ["2018", "FY2019/20", "2020–21"], [2018, 2019, 2020]),
        ("year", ["98/99", "99/00"], [1998, 1999]),
        ("period", ["2011-11", "2011-12"], None),
        ("period", ["2011-12", "2011-12"], None),
        ("month", ["2010-11", "2011-12"], None),
        ("year", ["2010-2014", "2015-2019"], None),
    ],
)
def test_treaty_years_are_told_from_months(name, written, years):
    table = read(f"{name},loss\n" + "".join(f"{cell},5.5\n" for cell in written))
    assert table.frame[name].to_list() == written
    assert years is None or parse_years(table.frame[name]).tolist() == years
    assert ("split_years" in warning_codes(table)) == bool(years)
