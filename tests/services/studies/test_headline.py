"""A study's answer, on the files that the first release misjudged and on records made to order."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from schemas.fits import FitRequest
from schemas.forecasts import ForecastBound, ForecastResult, HorizonForecast
from schemas.kinds import KINDS
from services.annual.record import LossRecord, next_year_loss
from services.errors import InputError
from services.messages.catalogue.studies import NO_FIT
from services.studies.answer import judge
from services.studies.conflicts import find_conflicts
from services.studies.headline import project_next_year
from services.studies.table_profile import profile_table
from tests.reference import ROOT, column, data_file
from tests.services.tables.meaning.studies import HANDLERS, prepared, run, table

CROSS_CHECK = ("fit", "risk_measures", "annual_losses")


def study(content, data=None, *, parts=(), return_periods=(200,), **fields):
    """Returns a study's result, its warnings by code and its parts by name. Only these kinds of part run."""
    request, context = prepared(content, data, return_periods=list(return_periods), **fields)

    def run_part(kind, part):
        if kind not in parts:
            raise InputError(NO_FIT())
        context.analyses[name := f"{kind}-{len(context.analyses)}"] = run(kind, part, context)
        return name, context.analyses[name]

    result = HANDLERS["study"].run(request, replace(context, run_part=run_part))
    stored = {each.name: context.analyses.get(each.analysis_id) for each in result.parts}
    return result, {each.code: each.message for each in context.warnings}, stored


def real(name):
    return data_file(name).read_bytes()


def case(name):
    return (ROOT / "tests" / "cases" / name).read_text()


def finding(result, topic):
    return next(each.text for each in result.findings if each.topic == topic)


def events(rates, seed=0):
    """Returns the columns of a list of Pareto losses with these yearly rates."""
    rng = np.random.default_rng(seed)
    years = np.repeat(1980 + np.arange(len(rates)), rng.poisson(rates))
    return {"Year": years, "Loss": np.exp(rng.exponential(0.4, years.size))}


def projected(columns, **fields):
    request, context = prepared(table(columns), **fields)
    return project_next_year(request, profile_table(request, context), context)


def test_the_headline_stands_without_any_part_and_is_that_of_the_record():
    columns = events(np.full(25, 8))
    result, _, _ = study(table(columns), return_periods=[200, 20], seed=7)
    direct = next_year_loss(LossRecord(columns["Loss"], columns["Year"]), [20, 200], seed=7).figures
    assert (result.chosen, result.headline.year) == (None, 2005)
    for row, expected in zip(result.return_periods, direct.return_periods, strict=True):
        figures = [expected.total.loss, *expected.total.interval, expected.total.predictive_loss]
        assert [row.loss, *row.interval, row.predictive_loss] == pytest.approx(figures, rel=1e-9)
    assert [each.topic for each in result.findings] == ["return_periods", "verdict", "data"]
    assert "For capital, use the predictive loss" in result.findings[0].text


def test_trending_flood_totals_are_put_on_next_years_basis():
    result, warnings, parts = study(
        real("us_flood_damage_annual.csv"), {"columns": {"loss": "USDMG"}}, parts=["forecast"]
    )
    bounds = {each["level"]: each["loss"] for each in parts["forecast"].result["forecasts"][0]["bounds"]}
    assert result.return_periods[0].loss > 2 * bounds[0.9]
    assert "trend_projected" in warnings


def test_noaas_perils_keep_their_own_figures_and_get_no_premiums():
    result, _, parts = study(real("events-US-1980-2025.csv"), parts=["credibility_premiums"])
    groups = {each.group: each for each in result.by_group}
    storms, cyclones, freezes = (groups[each] for each in ("Severe Storm", "Tropical Cyclone", "Freeze"))
    assert (result.by_group[0], storms.losses, sum(each.losses for each in groups.values())) == (
        cyclones,
        203,
        403,
    )
    assert storms.trend.factor > 3 > 1.1 > freezes.trend.factor
    assert cyclones.return_periods[0].largest_event > 10 * storms.return_periods[0].largest_event
    # Severe storms cost from 23 to 56 billion in each of the last five years, and freezes 37.7 in all 45.
    assert 23_000 < storms.expected_loss < 56_000
    assert freezes.expected_loss < 1.2 * 37_700 / 45
    assert parts["credibility_premiums"] is None
    assert "not_exchangeable" in [each.reason.code for each in result.parts]


def test_the_danish_tail_follows_its_own_counts_and_a_part_year_counts_as_one():
    frame = pl.read_csv(data_file("danishuni.csv"))
    before, _, _ = study(frame.filter(pl.col("Date") < "1990").write_csv())
    assert before.headline.trend.tail_factor < before.headline.trend.factor
    cut, warnings, parts = study(frame.filter(pl.col("Date") < "1990-03").write_csv(), parts=["forecast"])
    [part] = cut.headline.part_years
    assert (part.year, part.share) == (1990, pytest.approx(2 / 12, abs=0.03))
    assert cut.headline.expected_count == pytest.approx(before.headline.expected_count, rel=0.1)
    assert "1990" in warnings["part_year"]
    assert parts["forecast"].result["history"][-1]["year"] == 1989


def test_missing_years_of_secura_are_named_and_allowed_for_in_the_cross_check_too():
    frame = pl.read_csv(data_file("secura.csv"))
    whole, _, _ = study(frame.write_csv())
    holed, warnings, parts = study(
        frame.filter(~pl.col("year").is_between(1993, 1996)).write_csv(), parts=CROSS_CHECK
    )
    assert holed.headline.gaps == [1993, 1994, 1995, 1996]
    assert "1993–1996" in warnings["improbable_gap"]
    assert holed.return_periods[0].loss == pytest.approx(whole.return_periods[0].loss, rel=0.25)
    assert parts["annual_losses"].result["frequency"]["mean"] == pytest.approx(holed.headline.expected_count)


@pytest.mark.parametrize(("censoring", "parts"), [(5, ()), (None, CROSS_CHECK)], ids=["given", "detected"])
def test_the_capped_total_of_pielkes_hurricanes_leads(censoring, parts):
    name = "pielke_hurricane_damage.csv"
    capped = table({"Year": column(name, "Year"), "Dam": np.minimum(column(name, "Dam"), 5)})
    result, _, stored = study(capped, censoring=censoring, parts=parts)
    [row], limit = result.return_periods, result.headline.limit
    assert (row.loss, row.largest_event) == (pytest.approx(13, rel=0.2), 5)
    assert (limit.amount, limit.losses, limit.detected) == (5, 19, censoring is None)
    assert finding(result, "return_periods").startswith("With each loss capped at 5,")
    if parts:
        assert result.chosen.losses == pytest.approx([13], rel=0.3)
        assert stored["tail_average"].result["censoring"] == 5


def test_an_uncapped_figure_comes_second():
    result, _, _ = study(table(events(np.full(30, 20))), censoring=8)
    assert result.headline.uncapped[0].loss > result.return_periods[0].loss
    assert "Without the cap" in finding(result, "return_periods")


def test_a_fixed_settlement_leaves_every_figure_near_the_largest_loss():
    result, _, _ = study(case("fixed-settlement.csv"), parts=CROSS_CHECK)
    assert (result.return_period_basis, result.headline.limit) == ("single_loss", None)
    assert result.return_periods[0].loss == pytest.approx(12_000, rel=0.2)
    assert result.chosen.losses[0] < 50_000


def test_one_banded_year_gives_no_absurd_figure_in_the_cross_check_either():
    result, warnings, _ = study(case("banded-one-year.csv"), parts=CROSS_CHECK, return_periods=[200, 1e5])
    near, far = result.return_periods
    # The year cost 9.0e7.
    assert 2 * 9e7 < near.loss < 20 * 9e7
    assert (far.loss, far.interval, far.predictive_loss, far.model_range) == (None,) * 4
    families = [result.chosen.losses, *(each.losses for each in result.alternatives)]
    assert result.chosen.losses == [None, None]
    assert all(loss is None or loss < 20 * 9e7 for losses in families for loss in losses)
    assert (result.headline.reliability, "figure_withheld" in warnings) == ("poor", True)


def test_a_blank_loss_is_an_event():
    columns = events(np.full(20, 10))
    blanked = np.where(np.arange(columns["Loss"].size) % 4 == 1, "", columns["Loss"].astype(str))
    result, warnings, _ = study(table(columns | {"Loss": blanked}))
    assert result.headline.blank_losses == (blanked == "").sum()
    assert result.headline.expected_count == pytest.approx(blanked.size / 20, rel=0.1)
    assert "counts as an event" in warnings["empty_losses"]


def test_a_users_prior_sets_the_tail_and_a_conflict_with_it_is_a_poor_verdict():
    text = table(events(np.full(30, 20)))
    default, _, _ = study(text)
    heavy, warnings, _ = study(text, shape_prior={"mean": 1.2, "sd": 0.05})
    assert heavy.return_periods[0].loss > 3 * default.return_periods[0].loss
    assert "your prior" in warnings["prior_data_conflict"]
    assert (default.headline.reliability, heavy.headline.reliability) == ("good", "poor")


@pytest.mark.parametrize(
    ("heading", "names", "are_perils"),
    [
        ("Peril", ["A", "B", "C"], True),
        ("Line", ["Flood", "Hail", "Windstorm"], True),
        ("Region", ["North", "South", "East"], False),
    ],
)
def test_a_panel_gets_premiums_unless_its_rows_are_perils(heading, names, are_perils):
    losses = np.random.default_rng(1).lognormal([1, 2, 3], 0.5, (15, 3))
    text = table({"Year": np.repeat(2000 + np.arange(15), 3), heading: names, "Loss": losses.ravel()})
    result, _, parts = study(text, parts=["credibility_premiums"])
    assert (parts["credibility_premiums"] is None, len(result.by_group)) == (are_perils, 3 * are_perils)
    if are_perils:
        assert result.headline.expected_loss == pytest.approx(losses.sum() / 15, rel=0.15)


def test_the_parts_of_one_event_are_not_taken_for_perils():
    columns = events(np.full(15, 6))
    share = np.random.default_rng(2).uniform(0.2, 0.8, columns["Loss"].size)
    parts = {"Building": columns["Loss"] * share, "Contents": columns["Loss"] * (1 - share)}
    next_year = projected({"Year": columns["Year"], **parts, "Total": columns["Loss"]})
    assert (next_year.loss.by_peril, next_year.record.losses.size) == ({}, share.size)


def test_a_column_of_very_many_groups_is_pooled():
    columns = events(np.full(15, 8)) | {"Peril": [f"P{each}" for each in range(25)]}
    result, warnings, _ = study(table(columns))
    assert (result.by_group, "25 groups" in warnings["too_many_groups"]) == ([], True)


def test_a_steady_record_has_no_conflict():
    for seed in range(5):
        assert find_conflicts(projected(events(np.full(30, 10), seed)), None, None) == []


def test_a_conflict_with_the_record_or_the_recent_counts_is_said_first():
    columns = events(np.full(40, 10))
    # The projection is then that of the quiet years, and the record that of years with four times as much.
    next_year = projected(columns)
    late = np.flatnonzero(columns["Year"] >= 2015)
    rows = np.concatenate([np.arange(columns["Year"].size), late, late, late])
    record = replace(next_year.record, losses=columns["Loss"][rows], years=columns["Year"][rows])
    conflicts = find_conflicts(replace(next_year, record=record), None, None)
    assert [each.code for each in conflicts] == ["conflict_with_record", "conflict_with_counts"]
    assert all("too low" in each.message for each in conflicts)
    assert judge(next_year, conflicts, None).reliability == "poor"

    result, warnings, _ = study(table(events(np.geomspace(60, 3, 30))))
    assert (result.findings[0].topic, next(iter(warnings))) == ("conflict", "conflict_with_record")
    assert "project a fall" in result.findings[0].text


@pytest.mark.parametrize(("factor", "words"), [(1, []), (4, ["too low"]), (0.25, ["too high"])])
def test_a_forecast_far_from_the_ten_year_loss_is_a_conflict(factor, words):
    next_year = projected(events(np.full(30, 10)), return_periods=[10])
    bounds = [ForecastBound(level=0.9, loss=factor * next_year.rows[0].loss)]
    forecast = ForecastResult.model_construct(forecasts=[HorizonForecast.model_construct(bounds=bounds)])
    conflicts = find_conflicts(next_year, forecast, None)
    assert [each.message.rpartition("are ")[2].rstrip(".") for each in conflicts] == words


@pytest.mark.parametrize(
    ("change", "code"),
    [
        (lambda losses, years: (losses[:4], years[:4]), "too_few_losses"),
        (lambda losses, years: (losses * 1e307, years), "overflow"),
    ],
)
def test_a_record_that_gives_no_figure_says_why(change, code):
    columns = events(np.full(10, 20))
    losses, years = change(np.minimum(columns["Loss"], 10), columns["Year"])
    next_year = projected({"Year": years, "Loss": losses})
    assert (next_year.rows, next_year.loss.reason.code) == ([], code)


def test_the_cross_check_leaves_out_intervals_that_change_none_of_its_figures():
    request, context = prepared(table(events(np.full(12, 5))))
    context.analyses["fit"] = run("fit", FitRequest(data=request.data, models=["lognormal"]), context)
    for kind, fields, pick, figure in (
        ("risk_measures", {"levels": [0.9]}, lambda result: result["measures"], "var"),
        ("annual_losses", {"return_periods": [10]}, lambda result: result["gross"]["return_periods"], "aep"),
    ):
        body = {"severity": {"fit_id": "fit"}, **fields}
        [whole], [quick] = (
            pick(run(kind, KINDS[kind].request_schema(**body, intervals=each), context).result)
            for each in (True, False)
        )
        assert whole[f"{figure}_interval"][0] < whole[figure] == quick[figure]
        assert quick[f"{figure}_interval"] is None
