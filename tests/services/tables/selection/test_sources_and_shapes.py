import numpy as np
import polars as pl
import pytest

from schemas.credibility_premiums import CredibilityRequest
from schemas.data import Data, Period
from services.context import Context
from services.credibility.panel import read_panel
from services.errors import InputError
from services.tables import annual_series, annual_series_by_group, event_losses
from tests.reference import column, data_file, warning_codes
from tests.services.tables.files import read, selection_error, stored_file, xlsx


def panel(data, context):
    return read_panel(CredibilityRequest(data=data), context)


@pytest.mark.parametrize(
    ("name", "loss", "unit", "first", "threshold"),
    [
        ("events-US-1980-2025.csv", "CPI-Adjusted Cost", "US$ billions, adjusted", 1980, 1),
        (
            "events-US-1980-2023.csv",
            "Total CPI-Adjusted Cost (Millions of Dollars)",
            "US$ billions, adjusted",
            1980,
            1,
        ),
        ("time-series-US-cost-1980-2024.csv", "All Disasters Cost", "US$ trillions, adjusted", 1980, None),
        ("norwegianfire.csv", "size", None, 1972, None),
    ],
)
def test_published_files_need_no_columns(name, loss, unit, first, threshold):
    data, context = stored_file(data_file(name).read_bytes(), scale=0.001)
    assert annual_series(data, context).years[0] == first
    used = context.data_used[0]
    assert (used.columns["loss"], used.unit, used.reporting_threshold) == (loss, unit, threshold)


def test_flood_damage_is_told_from_its_ratios_to_population_and_wealth():
    series = annual_series(*stored_file(data_file(name := "us_flood_damage_annual.csv").read_bytes()))
    assert series.years[0] == 1932
    np.testing.assert_array_equal(series.totals, column(name, "USDMG"))


def test_samples_mixed_with_their_mean_are_pointed_out():
    for where, codes in [({}, {"mixed_samples"}), ({"SampleId": 1}, set())]:
        data, context = stored_file("SampleId,Loss\n-1,5\n1,7", where=where)
        event_losses(data, context)
        assert warning_codes(context) == codes


OLD_EMDAT = {
    "emdat data": [
        *[["Source:", "A database"], [None, "www.example.org"], ["Version:", "2022-01-01"]],
        *[
            ["File creation:", "Sat, 01 Jan 2022 10:00:00 CET"],
            ["Table type:", "Custom"],
            ["# of records:", 3],
        ],
        [
            *["Dis No", "Year", "Disaster Type", "Start Year", "Insured Damages ('000 US$)"],
            *["Total Damages ('000 US$)", "Total Damages, Adjusted ('000 US$)"],
        ],
        ["2000-0001-XXA", "2000", "Extreme temperature ", 2000, 1, 100, 170],
        ["2001-0002-XXB", "2001", "Flood", 2001, None, None, None],
        ["2010-0003-XXC", "2010", "Extreme temperature ", 2010, None, 200, 260],
    ]
}
NEW_EMDAT = {
    "EM-DAT Data": [
        [
            *["DisNo.", "Disaster Type", "Start Year", "End Year", "Insured Damage ('000 US$)"],
            *["Total Damage ('000 US$)", "Total Damage, Adjusted ('000 US$)"],
        ],
        ["", "#cause +type", "#date +occurred", "#date +end", "", "", "#value +usd"],
        ["2000-0001-XXA", "Extreme temperature", 2000, 2001, 1, 100, 170],
        ["2001-0002-XXB", "Flood", 2001, 2001, "", "", ""],
        ["2010-0003-XXC", "Extreme temperature", 2010, 2010, "", 200, 260],
    ],
    "EM-DAT Info": [["Source", "A database"], ["Version", "2024-01-01"], ["Records", 3]],
}


@pytest.mark.parametrize("sheets", [OLD_EMDAT, NEW_EMDAT], ids=["before 2023", "since 2023"])
def test_emdat(sheets):
    table = read(book := xlsx(sheets))
    assert (table.frame.height, table.reading.source, table.warnings) == (3, "emdat", [])
    assert ("Adjusted" in table.reading.columns["loss"], table.reading.unit) == (
        True,
        "US$ thousands, adjusted",
    )
    data, context = stored_file(book, where={"disaster type": "extreme temperature"})
    events = event_losses(data, context)
    assert (events.losses.tolist(), events.years.tolist()) == ([170, 260], [2000, 2010])
    inflated = Data.model_validate(data.model_dump() | {"inflation": {"to_year": 2010}})
    # The Bureau of Labor Statistics' annual averages for 2010 and 2000.
    assert event_losses(inflated, context).losses == pytest.approx([100 * 218.056 / 172.2, 200])
    assert context.data_used[1].unit == "US$ thousands, 2010 prices"
    assert warning_codes(context) == {"unadjusted_column_used"}


INDEX = {"to_year": 2002, "index": {"2000": 50, "2001": 80, "2002": 100}}


def test_inflation_by_the_users_index_repeats_from_the_stored_request():
    data = Data(losses=[1, 4, 3], years=[2000, 2001, 2002], inflation=INDEX, scale=10)
    assert event_losses(data, Context()).losses.tolist() == [20, 50, 30]
    assert Data.model_validate(data.model_dump(mode="json")) == data


def test_inflation_follows_the_rows_that_an_analysis_keeps():
    text = "risk,year,ratio\nA,1999,9\nA,2000,\nA,2001,4\nB,2000,1"
    data, context = stored_file(text, inflation=INDEX, period={"first": 2000, "last": 2001})
    assert panel(data, context).ratios.tolist() == [5, 2]


@pytest.mark.parametrize(
    ("text", "inflation", "code", "words"),
    [
        ("year,loss\n1999,1\n2000,1", INDEX, "year_outside_index", "1999"),
        ("year,loss\n1900,1", {"to_year": 2000}, "year_outside_index", "1900"),
        ("year,loss\n2000,1", {"to_year": 2999}, "year_outside_index", "2999"),
        ("loss\n1", INDEX, "missing_column", "data.columns.year"),
        (
            "year,loss\n1,1",
            {"to_year": 2, "index": {"1": 1e-300, "2": 1e300}},
            "non_finite_loss",
            "inflation",
        ),
    ],
)
def test_inflation_is_refused(text, inflation, code, words):
    error = selection_error(event_losses, text, inflation=inflation)
    assert (error.code, words in error.message.message) == (code, True)


@pytest.mark.parametrize(
    ("head", "codes"),
    [
        ("year,CPI-Adjusted Cost", {"already_adjusted"}),
        ("year,NormCost2014", {"already_adjusted"}),
        ("year,Trended loss", {"already_adjusted"}),
        ("year,As-if loss", {"already_adjusted"}),
        ("In 2016 dollars\nyear,loss", {"already_adjusted"}),
        ("CPI-adjusted\nyear,Unadjusted Cost", set()),
        ("year,loss (EUR)", {"index_currency"}),
    ],
)
def test_inflation_warns_of_the_wrong_column(head, codes):
    data, context = stored_file(f"{head}\n2000,1", inflation={"to_year": 2020})
    event_losses(data, context)
    assert warning_codes(context) == codes


BY_YEAR = (
    "Losses in EUR millions\nRegion,2019,2020,2021,Total\nNorth,1,2,4,7\nSouth,8,-,32,40\nTotal,9,2,36,47"
)
BY_PERIL = "Year,Flood,Storm,Total\n2019,1,8,9\n2020,2,0,2\n2021,4,32,36"


@pytest.mark.parametrize("text", [BY_YEAR, BY_PERIL])
def test_wide_tables_serve_every_analysis(text):
    stack = {"stack": ["flood", "storm"]} if text == BY_PERIL else {}
    assert sorted(event_losses(*stored_file(text, **stack)).losses) == [1, 2, 4, 8, 32]
    assert annual_series(*stored_file(text, **stack)).totals.tolist() == [9, 2, 36]
    data, context = stored_file(text)
    observed = panel(data, context)
    assert np.bincount(observed.risks.by_row, observed.ratios).tolist() == [7, 40]
    assert (len(context.data_used[0].stacked), observed.weighted) == (2 if stack else 3, False)
    assert context.data_used[0].unit == (None if stack else "EUR millions")


@pytest.mark.parametrize(
    "text",
    [
        ",Loss,,Exposure,\nRisk,2019,2020,2019,2020\nA,1,6,1,2\nB,20,35,4,5",
        "Risk,Loss,,Exposure,\n,2019,2020,2019,2020\nA,1,6,1,2\nB,20,35,4,5",
        ",2019,,2020,\nRisk,Loss,Exposure,Loss,Exposure\nA,1,1,6,2\nB,20,4,35,5",
        "Risk,2019,,2020,\n,Loss,Exposure,Loss,Exposure\nA,1,1,6,2\nB,20,4,35,5",
        ",Loss,,Exposure,\nRisk,2019/20,2020/21,2019/20,2020/21\nA,1,6,1,2\nB,20,35,4,5",
    ],
)
@pytest.mark.parametrize("as_workbook", [False, True])
def test_a_panel_printed_under_two_rows_of_headers(text, as_workbook):
    rows = [[int(cell) if cell.isdigit() else cell for cell in line.split(",")] for line in text.split("\n")]
    observed = panel(*stored_file(xlsx({"panel": rows}) if as_workbook else text))
    assert (observed.ratios.tolist(), observed.weights.tolist()) == ([1, 3, 5, 7], [1, 2, 4, 5])


def test_a_total_stacked_with_its_parts_is_warned_of():
    data, context = stored_file(BY_PERIL, stack=["Flood", "Storm", "Total"])
    event_losses(data, context)
    assert "total_stacked" in warning_codes(context)


def test_a_wide_table_is_selected_from_as_a_long_one():
    data, context = stored_file(BY_YEAR, where={"region": "north"}, period={"first": 2020, "last": 2021})
    assert annual_series(data, context).totals.tolist() == [2, 4]
    assert event_losses(*stored_file(BY_YEAR, columns={"loss": "2019"})).losses.tolist() == [1, 8]
    assert event_losses(*stored_file(BY_PERIL, where={"peril": "storm"})).losses.tolist() == [8, 32]
    assert (
        "row 2, column '2020'" in selection_error(event_losses, BY_YEAR.replace("-", "10-20")).message.message
    )


def test_hachemeisters_panel_reads_the_same_wide_as_long():
    long = pl.read_csv(data_file("hachemeister.csv"))
    wide = long.pivot("quarter", index="state", values=["ratio", "weight"], separator=".")
    one, other = (panel(*stored_file(frame.write_csv())) for frame in (long, wide))
    assert one.labels == other.labels
    np.testing.assert_array_equal([one.ratios, one.weights], [other.ratios, other.weights])


def test_noaas_annual_costs_by_peril():
    content = data_file(name := "time-series-US-cost-1980-2024.csv").read_bytes()
    series = annual_series_by_group(*stored_file(content, columns={"group": "peril"}))
    assert len(series) == 7
    np.testing.assert_array_equal(series["Drought"].totals, column(name, "Drought Cost", skip_lines=2))
    assert panel(*stored_file(content)).labels == list(series)
    counts = panel(*stored_file(content, columns={"weight": "count"}, where={"peril": ["Drought", "Freeze"]}))
    assert counts.weights[counts.risks.by_row == 0].sum() == column(name, "Drought Count", skip_lines=2).sum()


def test_one_loss_at_two_price_levels_is_not_a_wide_table():
    assert selection_error(event_losses, "name,cost_2011,cost_2014\nA,1,2").code == "ambiguous_column"


def test_a_repeated_header_is_not_chosen_between():
    assert "'loss', 'Loss_2'" in selection_error(event_losses, "loss,Loss\n1,2").message.message


def test_years_come_from_dates_whose_day_is_ambiguous():
    events = event_losses(*stored_file("when,loss\n01/02/1980,1\n03/04/1982,2"))
    assert (events.years.tolist(), events.period) == ([1980, 1982], Period(first=1980, last=1982))


@pytest.mark.parametrize("inline", [False, True])
def test_a_word_or_a_range_never_vanishes_quietly(inline):
    def select(odd, **selector):
        losses = ["1K", 2, 3, 4, 5, odd]
        if inline:
            data, context = Data(rows=[{"loss": loss} for loss in losses], **selector), Context()
        else:
            data, context = stored_file("loss\n" + "\n".join(map(str, losses)), **selector)
        assert event_losses(data, context).losses.tolist() == [1000, 2, 3, 4, 5]
        return " ".join(warning.message for warning in context.warnings)

    assert "'minor' at row 6" in select("minor")
    assert "row 6" in select("TBD")
    assert "'NaN'" in select("NaN", where={"loss": {"min": 0}})
    assert "'100-250'" in select("100-250", where={"loss": {"min": 0}})
    with pytest.raises(InputError, match="'100-250' at row 6"):
        select("100-250")


def test_a_label_among_numbered_ones_is_kept():
    text = "zone,loss\n1,5\n2,6\nX,7\n1,8"
    assert event_losses(*stored_file(text, columns={"group": "zone"})).groups.tolist() == ["1", "2", "X", "1"]
    assert event_losses(*stored_file(text, where={"zone": ["x", 2]})).losses.tolist() == [6, 7]


def test_inline_data_follows_the_rules_of_files():
    events = event_losses(Data(losses=[1, 2], years=[72, 92]), context := Context())
    assert (events.years.tolist(), warning_codes(context)) == ([1972, 1992], {"two_digit_years"})
    rows = [{"peril": "Hail", "loss": 1}, {"peril": "Wind", "loss": 2}, {"peril": "Total", "loss": 3}]
    with pytest.raises(InputError, match=r"data.rows\[2\]` is a total"):
        event_losses(Data(rows=rows), Context())


def test_a_frame_in_the_stored_layout_keeps_its_meaning():
    notes = '{"units": {"x": {"currency": "EUR", "size": 1e6}}, "roles": {"loss": "x"}}'
    frame = pl.DataFrame(
        {
            "x": [1, 2, 3, 4, None],
            "y": [9] * 5,
            " text:x": [None] * 4 + ["minor"],
            " notes": [notes] + [None] * 4,
        }
    )
    context = Context(tables={"old": frame})
    assert event_losses(Data(dataset_id="old"), context).losses.tolist() == [1, 2, 3, 4]
    assert (context.data_used[0].unit, "unread_cells" in warning_codes(context)) == ("EUR millions", True)


def test_losses_that_emdat_has_not_yet_adjusted_are_pointed_out():
    head = ["DisNo.", "Start Year", "Disaster Type", "Total Damage ('000 US$)"]
    head.append("Total Damage, Adjusted ('000 US$)")
    book = xlsx({"EM-DAT Data": [head, ["A", 2020, "Flood", 10, 12], ["B", 2021, "Flood", 70, ""]]})
    data, context = stored_file(book)
    assert event_losses(data, context).losses.tolist() == [12]
    assert "unadjusted_only" in warning_codes(context)
    data, context = stored_file(book, inflation={"to_year": 2021, "index": {"2020": 1, "2021": 2}})
    assert event_losses(data, context).losses.tolist() == [20, 70]
    assert "unadjusted_only" not in warning_codes(context)


def test_groups_that_differ_in_case_are_one_in_every_analysis():
    file = "year,peril,loss\n2000,Flood,1\n2000,FLOOD,2\n2001,Hail,4\n2001,flood,8"
    groups = event_losses(*stored_file(file, columns={"group": "peril"})).groups
    assert groups.tolist() == ["Flood", "Flood", "Hail", "Flood"]
    series = annual_series_by_group(*stored_file(file, columns={"group": "peril"}))
    assert {name: one.totals.tolist() for name, one in series.items()} == {"Flood": [3, 8], "Hail": [0, 4]}
