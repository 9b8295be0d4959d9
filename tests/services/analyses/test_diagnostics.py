import datetime
import math

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from schemas.diagnostics import DiagnosticsRequest
from schemas.reading import ReadOptions
from services.analyses.diagnostics import compute, prepare
from services.context import Context
from services.errors import InputError
from services.tables import read_table
from tests.reference import column, data_file, warning_codes


def run(data, frame=None, **options):
    request = DiagnosticsRequest.model_validate({"data": data, **options})
    name = request.data.dataset_id
    if name and frame is None:
        frame = read_table(data_file(f"{name}.csv").read_bytes(), ReadOptions()).frame
    context = Context(tables={name: frame} if name else {})
    return compute(request, prepare(request, context), context), context


def omitted(result):
    return {each.part: each.reason.code for each in result.omitted}


@pytest.fixture(scope="module")
def us_result():
    result, context = run(**DiagnosticsRequest.model_json_schema()["examples"][0])
    assert warning_codes(context) == {"heavy_tail"}
    assert len(context.data_used) == 1
    return result


def test_kruskal_wallis_of_deng_et_al(us_result):
    test = us_result.identical_distribution
    assert [test.statistic, test.p_value] == pytest.approx([19.4233, 0.4945], abs=5e-5)
    assert (test.degrees_of_freedom, test.reject) == (20, False)
    assert "no evidence" in test.reading


def test_positions_are_paired_by_year(us_result):
    pair = next(pair for pair in us_result.independence.pairs if (pair.first, pair.second) == (1, 5))
    assert pair.kendall.statistic == pytest.approx(0.0588, abs=5e-5)
    assert pair.kendall.p_value == pytest.approx(0.62, abs=5e-3)
    assert min(pair.kendall.p_value for pair in us_result.independence.pairs) < 0.05
    assert not us_result.independence.kendall.reject
    assert not us_result.independence.spearman.reject


def test_summary_and_years(us_result):
    losses, years = column("us-disasters.csv", "loss"), column("us-disasters.csv", "year")
    summary = us_result.summary
    assert (summary.n, summary.total) == (462, pytest.approx(868_557.81))
    expected = [losses.std(ddof=1), stats.skew(losses), stats.kurtosis(losses, fisher=False)]
    assert [summary.sd, summary.skewness, summary.kurtosis] == pytest.approx(expected, rel=1e-12)
    assert [each.year for each in us_result.by_year] == list(range(1980, 2017))
    for each in us_result.by_year:
        own = losses[years == each.year]
        assert (each.count, each.total, each.maximum) == pytest.approx(
            (len(own), own.sum(), own.max(initial=0))
        )


def test_the_stored_request_repeats(us_result):
    stored = DiagnosticsRequest.model_validate({"data": {"dataset_id": "us-disasters"}}).model_dump(
        mode="json"
    )
    assert run(**stored)[0] == us_result


def test_without_years_the_rest_is_given():
    result, context = run({"losses": np.random.default_rng(1).exponential(size=200).tolist()})
    needs_years = ["by_year", "identical_distribution", "identical_across_years", "independence.pairs"]
    assert omitted(result) == dict.fromkeys([*needs_years, "trend", "hurst"], "no_years")
    assert warning_codes(context) == {"no_years"}
    # One warning lists all the parts, and keeps the remedies of their common reason.
    [warning] = context.warnings
    assert warning.fact.startswith("Left out: the totals by year, the comparison within years, ")
    assert [remedy.fields for remedy in warning.remedies] == [["data.columns.year"], ["data.years"]]
    assert result.independence.serial
    assert result.threshold_stability


@pytest.mark.parametrize("name", ["secura", "norwegianfire"])
def test_a_table_sorted_by_size_gives_no_spurious_dependence(name):
    result, _ = run({"dataset_id": name})
    assert omitted(result)["independence"] == omitted(result)["identical_distribution"] == "sorted_by_size"
    assert result.trend.severity
    assert result.identical_across_years


def dated_losses(distinct_days):
    rng = np.random.default_rng(2)
    days = np.sort(rng.choice(np.linspace(0, 3650, distinct_days).astype(int), 300, distinct_days < 300))
    dates = [datetime.date(2000, 1, 1) + datetime.timedelta(int(day)) for day in days]
    return pl.DataFrame({"date": dates, "loss": np.append(0, rng.lognormal(size=299))})


def test_dates_restore_the_order_of_a_sorted_table():
    frame = dated_losses(3000)
    result, _ = run({"dataset_id": "t"}, frame.sort("loss"), positions=6)
    expected, _ = run({"dataset_id": "t"}, frame.with_columns(pl.col("date").dt.year()), positions=6)
    assert (result.order, expected.order) == ("dates", "rows")
    assert result.independence == expected.independence
    assert result.identical_distribution == expected.identical_distribution


def test_sorting_within_a_date_is_undone():
    result, _ = run({"dataset_id": "t"}, dated_losses(30).sort("loss"), significance=0.005, positions=2)
    assert not result.independence.serial.reject
    yearly = dated_losses(30).with_columns(pl.col("date").dt.truncate("1y")).sort("loss")
    assert omitted(run({"dataset_id": "t"}, yearly)[0])["independence"] == "sorted_by_size"


def test_real_departures_are_found():
    rng = np.random.default_rng(3)
    years = np.repeat(np.arange(30), rng.poisson(6 * 1.06 ** np.arange(30)))
    losses = rng.lognormal(-0.15 * years)
    result, _ = run({"losses": losses.tolist(), "years": years.tolist()}, positions=5)
    frequency, severity, independence = result.trend.frequency, result.trend.severity, result.independence
    assert frequency.interval[0] < 0.06 < frequency.interval[1]
    assert severity.interval[0] < math.expm1(-0.15) < severity.interval[1]
    assert "rises" in frequency.reading
    assert "falls" in severity.reading
    tests = [independence.kendall, independence.spearman, independence.serial, result.identical_across_years]
    assert all(test.reject for test in [*tests, result.hurst])


def test_groups_are_tallied_and_compared():
    rng = np.random.default_rng(4)
    wind, flood = rng.lognormal(2, 1, 30), rng.lognormal(0, 1, 40)
    frame = pl.DataFrame({"peril": ["flood"] * 40 + ["wind"] * 30, "loss": np.append(flood, wind)})
    result, _ = run({"dataset_id": "t", "columns": {"group": "peril"}}, frame)
    assert [(each.group, each.count) for each in result.by_group] == [("wind", 30), ("flood", 40)]
    assert result.by_group[0].total == pytest.approx(wind.sum())
    assert result.identical_across_groups.statistic == pytest.approx(stats.kruskal(wind, flood).statistic)


def test_a_large_table_gives_a_small_result():
    rng, n = np.random.default_rng(5), 200_000
    frame = pl.DataFrame({"loss": rng.pareto(2, n), "year": rng.integers(2000, 2010, n), "id": np.arange(n)})
    result, _ = run({"dataset_id": "t", "columns": {"group": "id"}}, frame)
    assert len(result.independence.pairs) == 210
    assert len(result.model_dump_json()) < 250_000
    assert result.by_group[-1].group is None
    assert sum(each.count for each in result.by_group) == n
    assert result.hill[-1].exceedances == 10
    assert result.distribution[-1].loss == result.summary.maximum


def test_a_year_of_unknown_losses_is_not_taken_as_loss_free():
    result, _ = run({"losses": [None, *range(1, 30)], "years": list(range(30))})
    assert omitted(result)["hurst"] == "unknown_annual_loss"
    # That year had its one event, as every other did.
    assert (
        result.trend.frequency
        == run({"losses": list(range(1, 31)), "years": list(range(30))})[0].trend.frequency
    )


def test_a_steady_rise_gives_no_interval_for_the_hurst_exponent():
    result, context = run({"losses": list(range(1, 31)), "years": list(range(30))})
    assert (result.hurst.exponent, result.hurst.interval) == (1, [None, None])
    assert "hurst_off_scale" in warning_codes(context)


def test_losses_in_the_last_year_alone_give_no_rate_of_growth():
    result, context = run({"losses": [3, 1, 2], "years": [9] * 3, "period": {"first": 0, "last": 9}})
    assert result.trend.frequency.annual_change is None
    assert "unbounded_trend" in warning_codes(context)


@pytest.mark.parametrize("n", [1, 300])
def test_equal_losses_give_nulls_with_reasons(n):
    result, context = run({"losses": [0.1] * n, "years": [year % 30 for year in range(n)]})
    assert (result.summary.skewness, result.hill, result.hurst, result.trend.severity) == (None,) * 4
    assert {"all_losses_equal", *omitted(result).values()} <= warning_codes(context)
    assert ("many_ties" in warning_codes(context)) == (n > 1)


@pytest.mark.parametrize("scale", [1e-290, 1e290])
def test_results_do_not_depend_on_the_unit(us_result, scale):
    result, _ = run({"dataset_id": "us-disasters", "scale": scale}, positions=2)

    def unitless(diagnostics):
        point = diagnostics.threshold_stability[5]
        shapes = [
            diagnostics.summary.kurtosis,
            diagnostics.hill[5].xi,
            point.xi,
            diagnostics.hurst.uncorrected,
        ]
        amounts = [
            diagnostics.mean_excess[5].interval[1],
            point.modified_scale_interval[1],
            diagnostics.summary.sd,
        ]
        return [*shapes, diagnostics.trend.severity.p_value, *np.divide(amounts, diagnostics.summary.mean)]

    assert unitless(result) == pytest.approx(unitless(us_result), rel=1e-6)


@settings(max_examples=40, deadline=None)
@given(
    st.lists(st.sampled_from([5e-324, 1e-300, 1e-9, 1, 1 + 2e-16, 3, 1e300, 1e308]), min_size=1, max_size=4),
    st.sampled_from([1, 2, 12, 90]),
    st.sampled_from([1, 6, 21]),
    st.booleans(),
)
def test_extreme_losses_are_refused_or_every_null_is_explained(amounts, n, years, spread):
    rng = np.random.default_rng(n)
    losses = rng.choice(amounts, n) * (rng.uniform(0.6, 1, n) if spread else 1)
    try:
        result, _ = run({"losses": losses.tolist(), "years": rng.integers(years, size=n).tolist()})
    except InputError:
        assert max(amounts) == 1e308
        return
    nulls = {name for name, value in result if value is None} - {"by_group", "identical_across_groups"}
    assert nulls <= set(omitted(result))
