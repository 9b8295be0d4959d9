"""The rolling-origin backtest: each year, every model is calibrated afresh on the years up to it."""

from collections import defaultdict
from functools import partial

import numpy as np

from schemas.forecast_backtests import (
    ForecastBacktestRequest,
    ForecastBacktestResult,
    GroupBacktest,
    SeriesBacktest,
)
from schemas.forecasts import ForecastModel
from services.context import Context
from services.errors import InputError
from services.forecasting import cautions
from services.forecasting.bounds.gpd_mean import LEAST_ERRORS, GpdMean, too_few_losses_to_learn
from services.forecasting.groups import Selected, select_series
from services.forecasting.rolling import Rolling
from services.forecasting.scoring.cautions import warn_of_design, warn_of_scores
from services.forecasting.scoring.comparison import YARDSTICK
from services.forecasting.scoring.scorecard import Forecasts, Outcomes, Scorecard
from services.messages.formatting import counted
from services.numerics.arrays import Floats
from services.tables import AnnualSeries

# The share of the work that comes before the scoring.
_FORECASTING = 0.9
_MAX_BOUNDS = 500_000


def is_long(request: ForecastBacktestRequest) -> bool:
    """Every model is calibrated again in each year, so a backtest is always long."""
    return True


def prepare(request: ForecastBacktestRequest, context: Context) -> Selected:
    warn_of_design(request, context)
    # A backtest always has years beyond its window.
    cautions.warn_of_levels(request, request.window, True, context)
    selected = select_series(request.data, partial(_check, request), context, rolling=True)
    years = (len(selected.total.years) - request.min_history) * (1 + len(selected.groups))
    if (size := years * len(request.models) * len(request.horizons) * len(request.levels)) > _MAX_BOUNDS:
        raise InputError(
            "too_much_work",
            f"The backtest would set up to {size:,} bounds, and the limit is {_MAX_BOUNDS:,}. Ask for fewer "
            "models, horizons, levels or groups.",
        )
    return selected


def _origins(request: ForecastBacktestRequest, rolling: Rolling) -> list[int]:
    """Those from which the forecast of the same request could have been made, and checked."""
    possible = rolling.origins[LEAST_ERRORS if request.bound == "gpd_mean" else 0 :]
    last = len(rolling.series.years) - min(request.horizons)
    origins = [origin for origin in possible if request.min_history <= origin <= last]
    if request.bound == "gpd_mean" or (
        origins and origins[0] + max(request.horizons) <= len(rolling.series.years)
    ):
        return origins
    # Sparse origins cannot tell the models apart, so they are used only where the others do not suffice.
    return [origin for origin in rolling.sparse_origins if request.min_history <= origin <= last] + origins


def _check(request: ForecastBacktestRequest, series: AnnualSeries, context: Context) -> None:
    rolling, size, furthest = Rolling(series, request), len(series.years), max(request.horizons)
    origins = _origins(request, rolling)
    learning = LEAST_ERRORS if request.bound == "gpd_mean" else 0
    earliest = max(
        request.min_history, (rolling.origins[0] if rolling.origins else request.window) + learning
    )
    first = origins[0] if origins else earliest
    if size < first + furthest:
        raise InputError(
            "too_few_years",
            f"The backtest needs {first + furthest} years of data, but the series has {size}: {first} before "
            f"the first forecast, and {furthest} for the furthest horizon. Give more years, or lower "
            "`horizons`, `min_history` or `window`.",
        )
    if not origins:
        # The years are enough, so the forecast's own refusal says what they lack.
        rolling.history(size - furthest)
        raise too_few_losses_to_learn()
    if sparse := len(set(origins).intersection(rolling.sparse_origins)):
        context.warn(
            "few_loss_years",
            f"In {sparse} of the {len(origins)} years in which a forecast is made, too few losses were known "
            "to show a trend or a link between years. There every model takes the years as independent, so "
            "those years test the bounds but cannot tell the models apart. The high bounds rest on a handful "
            "of losses, and can be many times the worst of them.",
        )
    if skipped := size - min(request.horizons) - request.min_history + 1 - len(origins):
        context.warn(
            "origins_skipped",
            f"No forecast is made in {counted(skipped, 'year')} that would otherwise be tested, because the "
            "history then known is too short or holds too few losses. The first forecast is made at the end "
            f"of {series.years[first - 1]}.",
        )


def compute(request: ForecastBacktestRequest, inputs: Selected, context: Context) -> ForecastBacktestResult:
    found = inputs.each(partial(_backtest, request), context)
    return ForecastBacktestResult(
        **dict(found[None]),
        transform=request.transform,
        bound=request.bound,
        groups=[GroupBacktest(**dict(one), group=name) for name, one in found.items() if name is not None],
    )


def _backtest(request: ForecastBacktestRequest, series: AnnualSeries, context: Context) -> SeriesBacktest:
    rolling = Rolling(series, request)
    origins = np.array(_origins(request, rolling))
    outcomes = Outcomes.of(series, request, int(origins[0]))
    bounds = _bounds(request, rolling, origins.tolist(), context)
    cards = []
    for index, horizon in enumerate(request.horizons):
        checked = origins[origins + horizon <= len(series.years)]
        forecasts = {}
        for model, by_origin in bounds.items():
            processes = [rolling.process(model, origin) for origin in checked.tolist()]
            forecasts[model] = Forecasts(
                np.array([process.mean(horizon) for process in processes]),
                np.array([process.volatility(horizon) for process in processes]),
                np.array(by_origin)[: len(checked), index],
            )
        cards.append(Scorecard(request, outcomes, horizon, checked, forecasts))
    result = SeriesBacktest(
        verdicts=[verdict for card in cards for verdict in card.verdicts()],
        models=[card.of(model) for model in request.models for card in cards],
    )
    warn_of_scores(result, context)
    context.progress(1)
    return result


def _bounds(
    request: ForecastBacktestRequest, rolling: Rolling, origins: list[int], context: Context
) -> dict[ForecastModel, list[Floats]]:
    """For each model and the yardstick: by origin, horizon and level."""
    papers = {model: GpdMean(rolling, model, context) for model in (*request.models, YARDSTICK)}
    calibrated, rows = request.bound == "calibrated", np.array(request.horizons) - 1
    found = defaultdict(list)
    for done, origin in enumerate(origins, 1):
        for model, paper in papers.items():
            # Fitted here, and not when scored, so that the progress counts it.
            rolling.process(model, origin)
            if calibrated:
                bounds = rolling.calibrated(model, origin).bounds(request.horizons, request.levels)
            else:
                bounds = paper.bounds(origin, max(request.horizons))[rows]
            found[model].append(bounds)
        context.progress(_FORECASTING * done / len(origins))
    return found
