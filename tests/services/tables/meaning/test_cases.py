"""Small files, each with a kind of fault that was once found in a public one, and the real files."""

import numpy as np
import pytest

from services.errors import InputError
from tests.reference import column, data_file
from tests.services.tables.meaning.studies import case, profile, question, study


@pytest.mark.parametrize(
    ("name", "loss", "year"),
    [
        ("exchange-rate", "Loss", "Year"),
        ("loss-and-report-dates", "Incurred", "Date of Loss"),
        ("three-valuations", "Incurred", "Accident Year"),
    ],
)
def test_claims_read_as_the_control_does(name, loss, year):
    (control, _), (found, _) = profile(case("plain-claims")), profile(case(name))
    assert (found.layout, found.count, found.total, found.fixed_count) == ("events", 12, 47_300, False)
    assert (found.used.columns["loss"], found.used.columns["year"]) == (loss, year)
    np.testing.assert_array_equal([found.losses, found.events.years], [control.losses, control.events.years])


@pytest.mark.parametrize(
    ("name", "loss", "mean"),
    [
        ("mean-and-sd", "MeanLoss", 4730),
        ("vendor-event-table", "PERSPVALUE", 4730),
        ("two-sample-types", "MeanLoss", 2365),
        ("nothing-can-run", "Loss", 1540),
    ],
)
def test_a_models_table_gives_its_annual_mean(name, loss, mean):
    result, parts = study(case(name), return_periods=[10])
    [annual] = parts.values()
    assert (annual.data_used[0].columns["loss"], annual.result["gross"]["mean"]) == (
        loss,
        pytest.approx(mean),
    )
    assert result.return_periods[0].loss == annual.result["gross"]["return_periods"][0]["aep"]


def test_a_county_code_is_not_the_damage():
    found, _ = profile(case("damage-and-county-code"))
    assert (found.used.columns["loss"], found.total, found.fixed_count) == (
        "DAMAGE_PROPERTY_NUM",
        473_000,
        False,
    )


def test_nominal_and_indexed_losses_are_not_two_perils():
    found, _ = profile(case("nominal-and-indexed"))
    assert (found.total, found.grouped) == (473, None)


@pytest.mark.parametrize(
    ("name", "code"),
    [
        ("simulated-years", "period_loss_table"),
        ("triangle", "triangle"),
        ("return-period-table", "exceedance_table"),
    ],
)
def test_what_is_no_history_is_refused_unless_the_user_insists(name, code):
    assert question(case(name))[0] == code
    assert profile(case(name), layout="events")[0].count == case(name).count("\n") - 1


def test_simulated_years_run_once_their_number_is_given():
    result, parts = study(case("simulated-years"), periods=1000, return_periods=[500])
    assert (result.layout, parts["annual_losses-0"].result["gross"]["mean"]) == (
        "period_table",
        pytest.approx(47.3),
    )
    # Two of the 1,000 years cost more.
    assert result.return_periods[0].loss == 6100


def test_annual_totals_with_loss_free_years_are_not_compounded():
    result, _ = study(case("annual-totals-with-zeros"), only=["fit", "risk_measures"], return_periods=[200])
    assert result.layout == "annual_totals"
    assert 104 <= result.chosen.losses[0] < 115
    # No year passes 104, and the rows compounded as events give 398.
    assert 104 <= result.return_periods[0].loss <= result.return_periods[0].interval[1] < 398


def test_a_return_period_whose_year_is_loss_free_costs_nothing():
    text = "Year,Loss\n" + "\n".join(f"{2000 + n},{n * n if n % 3 == 0 else 0}" for n in range(1, 31))
    result, _ = study(text, only=["fit", "risk_measures"], return_periods=[2, 10])
    assert [row.loss > 0 for row in result.return_periods] == [False, True]
    # Of 30 years, three cost more.
    assert [row.empirical_loss for row in result.return_periods] == [0, 21 * 21]


def test_a_blank_loss_leaves_the_record_and_its_trend_as_they_were():
    (control, _), (found, codes) = profile(case("one-blank-loss-control")), profile(case("one-blank-loss"))
    assert (found.used.period, found.data.period) == (control.used.period, control.used.period)
    assert "blank_years" in codes
    _, parts = study(case("one-blank-loss"), only=["diagnostics"])
    assert parts["diagnostics-0"].result["trend"]["frequency"]["reject"]


def test_a_study_in_which_nothing_can_run_is_an_error_with_the_reason():
    with pytest.raises(InputError, match="No part of the study could run") as raised:
        study("risk,year,ratio\nA,1,2\nA,2,2\nB,1,2\nB,2,2")
    assert raised.value.code == "all_equal"


@pytest.mark.parametrize(
    ("name", "layout", "loss", "total"),
    [
        ("danishmulti.csv", "events", "Total", 7335.486354),
        ("lossalaefull.csv", "events", "Loss", 61_812_637),
        ("storm-events-1990.csv.gz", "events", "DAMAGE_PROPERTY", 1_560_568_070),
        ("hurricane-classes.csv", "event_table", "mean_loss", 110.04),
    ],
)
def test_real_files_need_no_question(name, layout, loss, total):
    found, _ = profile(data_file(name).read_bytes())
    assert (found.layout, found.used.columns["loss"], found.total) == (layout, loss, pytest.approx(total))


@pytest.mark.parametrize(
    ("name", "code", "best"),
    [
        ("auscathist.csv", "ambiguous_column", ["NormCost2014"]),
        ("ushu17stormloss.csv", "ambiguous_column", ["Normalized PL 2018"]),
        ("world-regions.csv", "ambiguous_column", ["economic_loss"]),
        ("xyz-triangle.csv", "triangle", []),
        ("oasis/piwind_ept.csv.gz", "exceedance_table", []),
        ("oasis/piwind_palt.csv.gz", "annual_means", []),
    ],
)
def test_real_files_that_need_a_question_get_the_right_answer_first(name, code, best):
    found, choices = question(data_file(name).read_bytes())
    assert (found, choices[:1]) == (code, best)


def test_a_panel_with_a_loss_free_cell_is_still_a_panel():
    found, _ = profile(data_file("world-regions.csv").read_bytes(), {"columns": {"loss": "insured_loss"}})
    assert (found.layout, found.fixed_count, found.grouped.columns.group) == ("panel", True, "region")


@pytest.mark.parametrize(
    ("name", "means", "sample_type"),
    [
        ("book1_melt", "book1", 1),
        ("book1_splt", "book1", 2),
        ("book1_five_summaries_splt", "book1", 2),
        ("piwind_mplt", "piwind", 1),
        ("piwind_splt", "piwind", 2),
    ],
)
def test_oasis_tables_give_the_annual_means_that_oasis_does(name, means, sample_type):
    _, parts = study(data_file(f"oasis/{name}.csv.gz").read_bytes(), return_periods=[10])
    expected = column(f"oasis/{means}_palt.csv.gz", "MeanLoss")[sample_type - 1]
    assert parts["annual_losses-0"].result["gross"]["mean"] == pytest.approx(expected, rel=1e-6)


def test_a_return_period_longer_than_the_simulated_years_is_not_quoted():
    result, _ = study(case("two-sample-types"), return_periods=[10, 200])
    # Two of the 20 years cost more.
    assert [(row.years, row.loss) for row in result.return_periods] == [(10, 6100)]
    assert "too large" not in result.findings[1].text
