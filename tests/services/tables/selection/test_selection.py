import numpy as np
import pytest

from schemas.data import Data, Period
from services.context import Context
from services.tables import annual_series, annual_series_by_group, event_losses
from services.tables.names import column_name_meaning
from tests.reference import column, data_file, warning_codes
from tests.services.tables.files import selection_error, stored_file

STORMS = """Date,Peril,Zone,Loss
1980-04-10,Flood,1,1
1982-01-01, flood ,2,2
1982-12-31,Storm,,4
1985-06-01,,1,8.5
"""


@pytest.mark.parametrize(
    ("name", "loss", "year", "first", "last"),
    [
        ("us-disasters.csv", "loss", "year", 1980, 2016),
        ("danishuni.csv", "Loss", "Date", 1980, 1990),
        ("secura.csv", "size", "year", 1988, 2001),
        ("pielke_hurricane_damage.csv", "Dam", "Year", 1926, 1995),
    ],
)
def test_real_files_need_no_columns(name, loss, year, first, last):
    data, context = stored_file(data_file(name).read_text())
    events = event_losses(data, context)
    np.testing.assert_array_equal(events.losses, column(name, loss))
    assert context.data_used[0].columns == {"loss": loss, "year": year}
    assert events.period == Period(first=first, last=last)
    assert not context.warnings


def test_us_disasters_by_year_has_a_loss_free_1988():
    series = annual_series(*stored_file(data_file("us-disasters.csv").read_text(), scale=0.1))
    assert series.years.tolist() == list(range(1980, 2017))
    assert series.years[series.totals == 0].tolist() == [1988]
    assert series.totals.sum() == pytest.approx(86_855.781, rel=1e-12)


@pytest.mark.parametrize(
    ("name", "role"),
    [
        ("Total Damages ('000 US$)", "loss"),
        ("NormCost2014", "loss"),
        ("loss per year", "loss"),
        ("loss_year", "year"),
        ("Date of loss", "date"),
        ("claim_id", "id"),
        ("Claim Number", "id"),
        ("number of claims", "weight"),
        ("n_claims", "weight"),
        ("ClaimCount", "weight"),
        ("premium_amount", "weight"),
        ("LossRatio", "ratio"),
        ("loss per event", "ratio"),
        ("policy_id", "risk"),
        ("Total Deaths", "other"),
        ("損失", None),
    ],
)
def test_names_point_to_roles(name, role):
    assert column_name_meaning(name) == role


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("Jahr,Schaden\n1980,5.5\n1981,7", {"loss": "Schaden", "year": "Jahr"}),
        (",x\n1,5\n2,7", {"loss": "x"}),
        ("x\n1\n2", {"loss": "x"}),
        ("claim_id,loss_year,x\n77,1980,5\n12,1981,7", {"loss": "x", "year": "loss_year"}),
        ("cause of damage,paid\nwind,5", {"loss": "paid"}),
        ("year,date,loss\n1980,1981-01-01,5", {"loss": "loss", "year": "year"}),
        ("start year,end year,loss\n1980,1981,5", {"loss": "loss", "year": "start year"}),
        ("date,loss\n10/04/1980,5", {"loss": "loss", "year": "date"}),
        ("^a.*$,*\n1980,5.5", {"loss": "*", "year": "^a.*$"}),
    ],
)
def test_roles_are_inferred_where_one_column_fits(text, columns):
    data, context = stored_file(text)
    events = event_losses(data, context)
    assert context.data_used[0].columns == columns
    assert (events.years is None) == (events.period is None) == ("year" not in columns)


@pytest.mark.parametrize(
    ("where", "losses"),
    [
        ({" PERIL": "FLOOD "}, [1, 2]),
        ({"peril": ["storm", None]}, [4, 8.5]),
        ({"peril": ""}, [8.5]),
        ({"zone": 1.0}, [1, 8.5]),
        ({"zone": "2"}, [2]),
        ({"zone": {"max": 1}}, [1, 8.5]),
        ({"loss": [2, 8.5]}, [2, 8.5]),
        ({"loss": {"min": 2, "max": 4}}, [2, 4]),
        ({"date": "1982-12-31"}, [4]),
        ({"date": {"min": "1982-01-01", "max": "1982-12-31"}}, [2, 4]),
        ({"peril": "flood", "loss": {"min": 2}}, [2]),
    ],
)
def test_where_keeps_rows_and_leaves_the_period_whole(where, losses):
    data, context = stored_file(STORMS, where=where, scale=10)
    events = event_losses(data, context)
    assert (events.losses / 10).tolist() == losses
    assert events.period == Period(first=1980, last=1985)
    assert context.data_used[0].rows == len(losses)
    assert not context.warnings


def test_a_misspelt_value_in_a_list_is_pointed_out():
    data, context = stored_file(STORMS, where={"peril": ["storm", "flod"]})
    assert event_losses(data, context).losses.tolist() == [4]
    assert "'flod'" in context.warnings[0].message


def test_a_bad_cell_outside_the_selection_is_no_obstacle():
    text = "year,peril,loss\n1980,a,TBD\n?,a,-1\n1982,b,3"
    series = annual_series(*stored_file(text, where={"loss": {"min": 1}, "peril": "b"}))
    assert series.totals.tolist() == [0, 0, 3]


def test_a_period_drops_rows_outside_it_and_counts_its_empty_years():
    data, context = stored_file(STORMS, period={"first": 1981, "last": 1986})
    assert annual_series(data, context).totals.tolist() == [0, 6, 0, 0, 8.5, 0]
    assert warning_codes(context) == {"period_beyond_data"}


def test_years_dropped_by_where_do_not_pass_for_loss_free_unnoticed():
    data, context = stored_file(STORMS, where={"date": {"min": "1982-01-01"}})
    assert annual_series(data, context).totals.tolist() == [0, 0, 6, 0, 0, 8.5]
    assert warning_codes(context) == {"years_filtered_out"}


def test_a_mistyped_year_is_pointed_out():
    data, context = stored_file("year,loss\n198,1\n1981,2\n1982,3")
    annual_series(data, context)
    assert warning_codes(context) == {"long_gap"}


def test_empty_and_zero_losses_are_counted_and_years_stay_aligned():
    data, context = Data(losses=[3, 0, None, 1, 0], years=[2000, 2001, 2002, 2003, 2004]), Context()
    events = event_losses(data, context)
    assert (events.losses.tolist(), events.years.tolist()) == ([3, 1], [2000, 2003])
    assert events.period == Period(first=2000, last=2004)
    assert {warning.code: warning.message for warning in context.warnings} == {
        "empty_losses": "Left out 1 empty loss of 5; the first is at data.losses[2].",
        "zero_losses": "Left out 2 zero losses of 5; the first is at data.losses[1].",
    }
    assert event_losses(data, Context(), keep_zeros=True).losses.tolist() == [3, 0, 1, 0]


def test_inline_rows_carry_their_groups():
    rows = [{"loss": 1, "peril": "a"}, {"loss": 0}, {"loss": 2.5, "peril": "b"}]
    events = event_losses(Data(rows=rows, columns={"group": "Peril"}), Context())
    assert (events.losses.tolist(), events.groups.tolist()) == ([1, 2.5], ["a", "b"])


def test_a_year_with_only_an_empty_loss_is_loss_free_only_on_request():
    text = "year,loss\n1980,1\n1980,\n1981,\n1982,0\n1983,"
    error = selection_error(annual_series, text)
    assert error.code == "unknown_annual_loss"
    assert "row 3, column 'loss'" in error.message.message
    assert "(1981, 1983)" in error.message.message
    assert annual_series(*stored_file(text, where={"loss": {"min": 0}})).totals.tolist() == [1, 0, 0, 0]


@pytest.mark.parametrize("function", [event_losses, annual_series])
@pytest.mark.parametrize(
    ("cell", "code"),
    [
        ("-2", "negative_loss"),
        ("NaN", "non_finite_loss"),
        ("inf", "non_finite_loss"),
        ("-Infinity", "non_finite_loss"),
        ("1e999", "non_finite_loss"),
        ("1e308", "non_finite_loss"),
        ("(2)", "negative_loss"),
        ("large", "not_a_number"),
        ("100-250", "not_a_number"),
    ],
)
def test_a_bad_loss_is_named_by_its_row_in_the_whole_table(function, cell, code):
    error = selection_error(
        function, f"year;Cost\n1979;1\n1980;1\n1980;{cell}", where={"year": 1980}, scale=10
    )
    assert error.code == code
    assert "row 3, column 'Cost'" in error.message.message


PERIOD = {"period": {"first": 1990, "last": 1991}}


@pytest.mark.parametrize(
    ("text", "selector", "code", "words"),
    [
        ("a,b\n5.5,7", {}, "ambiguous_column", "'a', 'b'"),
        ("a,b\n$5,7\n$6,9", {}, "ambiguous_column", "'a', 'b'"),
        ("year,deaths\n1980,7", {}, "missing_column", "data.columns.loss"),
        ("loss\n0\n\n0", {}, "too_few_losses", "empty or zero"),
        ("loss\n1e-300", {"scale": 1e-300}, "non_finite_loss", "data.scale"),
        ("loss\n1", PERIOD, "missing_column", "data.columns.year"),
        ("loss year,event year,loss\n1980,1981,5", PERIOD, "ambiguous_column", "'event year', 'loss year'"),
        ("year,deaths,x\n1980,3,5\n1981,0,7", {}, "ambiguous_column", "'x' could be the loss"),
        ("year,loss\n1990,1\n,2", PERIOD, "invalid_year", "row 2, column 'year'"),
        ("year,loss\n1990.5,1", {"columns": {"year": "year"}}, "invalid_year", "row 1"),
        ("peril;loss\na;1.234\nb;x\nb;y", {"where": {"peril": "a"}}, "not_a_number", "row 1"),
        (STORMS, PERIOD, "no_rows", "1980 to 1985"),
        (STORMS, {"columns": {"loss": "date"}}, "not_a_number", "row 1, column 'Date'"),
        (STORMS, {"columns": {"loss": "cost"}}, "unknown_column", "'Date', 'Peril', 'Zone', 'Loss'"),
        (STORMS, {"columns": {"rate": "cost"}}, "unknown_column", "data.columns.rate"),
        (STORMS, {"columns": {"loss": "zone", "year": "zone"}}, "conflicting_columns", "'Zone'"),
        (STORMS, {"where": {"^.*$": 1}}, "unknown_column", "data.where"),
        (STORMS, {"where": {"peril": "hail"}}, "no_rows", "'Storm'"),
        (STORMS, {"where": {"peril": []}}, "no_rows", "empty list"),
        (STORMS, {"where": {"zone": [True, 1.5, 10**400, "x"]}}, "no_rows", "'1', '2'"),
        (STORMS, {"where": {"peril": "storm", "zone": 1}}, "no_rows", "'peril', 'zone'"),
        (STORMS, {"where": {"loss": {"min": 5, "max": 2}}}, "no_rows", "'8.5'"),
        (STORMS, {"where": {"loss": {"min": "big"}}}, "invalid_where", "numbers"),
        (STORMS, {"where": {"date": {"min": 1982}}}, "invalid_where", "ISO dates"),
        (STORMS, {"where": {"peril": {"min": 1}}}, "invalid_where", "row 1, column 'Peril'"),
        ("day,loss\n01/02/1980,1", {"where": {"day": {"min": "1980-01-15"}}}, "invalid_where", "date_order"),
    ],
)
def test_bad_selections_are_refused(text, selector, code, words):
    error = selection_error(event_losses, text, **selector)
    assert error.code == code
    assert words in error.message.message


def test_an_annual_total_cannot_overflow():
    assert "1980" in selection_error(annual_series, "year,loss\n1980,1e308\n1980,1e308").message.message


def test_groups_share_one_period_and_ignore_case():
    data, context = stored_file(STORMS, columns={"group": "peril"}, where={"peril": ["flood", "storm"]})
    series = annual_series_by_group(data, context)
    assert {name: one.totals.tolist() for name, one in series.items()} == {
        "Flood": [1, 0, 2, 0, 0, 0],
        "Storm": [0, 0, 4, 0, 0, 0],
    }
    assert series["Storm"].years.tolist() == list(range(1980, 1986))
