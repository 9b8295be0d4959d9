import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from schemas.forecast_backtests import ForecastBacktestRequest
from schemas.forecasts import ForecastRequest
from services.analyses import forecast_backtests, forecasts
from services.context import Context
from services.errors import InputError
from tests.reference import warning_codes

LOSSES = np.random.default_rng(1).lognormal(6, 1, 40)


def data(losses):
    return {"losses": [float(loss) for loss in losses], "years": list(range(1900, 1900 + len(losses)))}


def run(losses, context=None, **fields):
    request = ForecastBacktestRequest.model_validate({"data": data(losses), "horizons": [1]} | fields)
    context = context or Context()
    return forecast_backtests.compute(
        request, forecast_backtests.prepare(request, context), context
    ), warning_codes(context)


@pytest.mark.parametrize(
    "options", [{}, {"bound": "gpd_mean"}, {"transform": "cumulative_log_return", "bound": "gpd_mean"}]
)
def test_later_years_change_no_earlier_forecast_and_each_is_the_one_then_served(options):
    known, options = np.where(np.arange(12) == 8, 0, LOSSES[:12]), options | {"window": 5}
    first, second = (
        run(np.append(known, later), horizons=[1, 2], min_history=11, **options)[0]
        for later in (LOSSES[12:14], [0, 1e9])
    )
    outcomes = {"loss", "log_loss", "log_loss_moving_average", "volatility", "volatility_moving_average"}
    for one, other in zip(first.models, second.models, strict=True):
        made = [[point.model_dump(exclude=outcomes) for point in each.points[:2]] for each in (one, other)]
        assert made[0] == made[1]
    for tested in first.models[1::2]:
        fields = {"data": data(known), "model": tested.model, "horizons": [2], "confidence": None}
        request = ForecastRequest.model_validate(fields | options | {"paths": 1000})
        served = forecasts.compute(request, forecasts.prepare(request, Context()), Context()).forecasts[0]
        point = tested.points[1]
        assert (point.year, point.log_loss_forecast) == (served.year, served.log_loss_mean)
        assert [each.loss for each in point.bounds] == pytest.approx([each.loss for each in served.bounds])


def test_the_scores_follow_their_definitions():
    shares = []
    result, codes = run(
        LOSSES, Context(progress=shares.append), models=["ar1", "window_mean"], horizons=[3], levels=[0.8]
    )
    ar1, plain = result.models
    logs, years = np.log(LOSSES), np.arange(22, 40)
    assert [point.year for point in plain.points] == (1900 + years).tolist()
    means = np.array([logs[year - 12 : year - 2].mean() for year in years])
    smooth = np.array([logs[year - 19 : year + 1].mean() for year in years])
    for found, values in ((plain.accuracy.realised, logs[years]), (plain.accuracy.moving_average, smooth)):
        rmse = np.sqrt(np.mean((means - values) ** 2))
        expected = rmse, rmse / np.ptp(values), np.abs(means / values - 1).mean()
        assert (found.rmse, found.nrmse, found.mape) == pytest.approx(expected)
    average = logs[:5].mean()
    for value in logs:
        average += 0.3 * (value - average)
    assert plain.points[-1].volatility == pytest.approx(abs(logs[-1] - average))

    losses, bounds = LOSSES[years], np.array([point.bounds[0].loss for point in plain.points])
    typical = np.exp([np.median(logs[: year - 2]) for year in years])
    weights = 0.8 - (losses <= bounds)
    assert plain.pinball_loss == pytest.approx(
        np.mean(weights * np.log((typical + losses) / (typical + bounds)))
    )
    assert plain.pinball_loss_in_money == pytest.approx(np.mean(weights * (losses - bounds)))
    assert plain.coverage[0].exceedances == np.sum(losses > bounds)
    assert ar1.skill.pinball_loss == pytest.approx(1 - ar1.pinball_loss / plain.pinball_loss)
    assert ar1.skill.rmse == pytest.approx(1 - ar1.accuracy.realised.rmse / plain.accuracy.realised.rmse)
    assert {"overlapping_forecasts", "unit_dependent_mape"} <= codes
    assert shares == sorted(shares)
    assert (len(shares), shares[-1]) == (19, 1)


def test_a_clear_winner_is_named_and_a_close_one_is_called_noise():
    growing = LOSSES**0.1 * 1.5 ** np.arange(40)
    trend = run(growing, models=["window_mean", "robust_exponential"])[0].verdicts[0]
    assert (trend.winner, trend.significant, trend.beats_window_mean) == ("robust_exponential", True, True)
    assert "more than noise" in trend.summary
    close = run(LOSSES, models=["window_mean", "extreme_value"])[0].verdicts[0]
    assert (close.significant, close.beats_window_mean) == (False, False)
    assert "within noise" in close.summary


def test_a_constant_series_exceeds_no_bound():
    for bound in ("calibrated", "gpd_mean"):
        result, codes = run([1 / 3] * 13, bound=bound, window=5, min_history=10)
        assert {each.exceedances for tested in result.models for each in tested.coverage} == {0}
        assert not any(verdict.significant for verdict in result.verdicts)
        assert "undefined_score" in codes


def test_years_without_enough_losses_are_skipped():
    result, codes = run(np.where(np.arange(40) % 6 == 0, LOSSES, 0), models=["ar1"])
    assert (result.models[0].points[0].year, result.models[0].accuracy.observations) == (1925, 2)
    assert {"origins_skipped", "loss_free_years"} <= codes


def test_a_median_bound_of_zero_is_rejected_and_a_warning_explains_why():
    result, codes = run(np.where(np.arange(40) % 5 == 0, LOSSES, 0), models=["window_mean"], levels=[0.5])
    assert result.models[0].coverage[0].tests.pof.exact_reject
    assert "zero_bound" in codes
    assert "zero_bound" not in run(LOSSES, models=["window_mean"], levels=[0.5])[1]


def test_each_group_is_tested_as_if_alone():
    rows = [
        {"year": 1900 + i // 2, "peril": "ab"[i % 2], "loss": loss} for i, loss in enumerate(LOSSES.tolist())
    ]
    options = {"models": ["ar1"], "min_history": 15}
    grouped, _ = run([], data={"rows": rows, "columns": {"group": "peril"}}, **options)
    assert grouped.groups[1].models == run(LOSSES[1::2], **options)[0].models


@pytest.mark.parametrize(
    ("losses", "fields", "words"),
    [
        (LOSSES[:20], {}, "needs 21 years of data, but the series has 20"),
        (LOSSES[:30], {"horizons": [1, 15]}, "needs 35 years"),
        (LOSSES[:25], {"window": 30}, "needs 31 years"),
        (LOSSES[:22], {"window": 20, "bound": "gpd_mean"}, "needs 26 years"),
        ([1] + [0] * 30, {}, "needs 2 years with a loss"),
        ([1, 2, 3] + [0] * 30, {"bound": "gpd_mean"}, "set `bound` to `calibrated`"),
    ],
)
def test_a_short_series_is_told_what_it_needs(losses, fields, words):
    with pytest.raises(InputError, match=words) as error:
        run(losses, **fields)
    assert error.value.code == "too_few_years"


def test_a_result_too_large_to_serve_is_refused():
    with pytest.raises(InputError, match="limit is 500,000"):
        run(np.tile(LOSSES, 10), horizons=list(range(1, 16)), levels=[n / 21 for n in range(1, 21)])


@settings(max_examples=10)
@given(
    st.lists(
        st.sampled_from([0, 1e-300, 1, 1 + 1e-8, 2, 1e300]) | st.floats(0.01, 1e6), min_size=12, max_size=13
    ),
    st.sampled_from(["log", "log1p", "cumulative_log_return"]),
    st.sampled_from(["calibrated", "gpd_mean"]),
)
def test_any_series_is_refused_or_gives_ordered_bounds(losses, transform, bound):
    try:
        result, _ = run(
            losses, window=5, min_history=11, transform=transform, bound=bound, levels=[0.5, 0.99]
        )
    except InputError:
        return
    for point in (point for tested in result.models for point in tested.points):
        low, high = (np.inf if each.loss is None else each.loss for each in point.bounds)
        assert 0 <= low <= high
