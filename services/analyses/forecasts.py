"""The forecast of annual losses: calibrated on a window of history, or run from given parameters."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import stats

from schemas.forecasts import (
    EnsembleMember,
    ForecastHistoryYear,
    ForecastParametersUsed,
    ForecastRequest,
    ForecastResult,
    GroupForecast,
    LossFreeEstimate,
    SeriesForecast,
)
from services.context import Context
from services.errors import InputError
from services.forecasting import cautions
from services.forecasting.ahead import Estimated, years_ahead
from services.forecasting.bounds.gpd_mean import LEAST_ERRORS, GpdMean, too_few_losses_to_learn
from services.forecasting.groups import Selected, select_series
from services.forecasting.models.base import Process, moving_average
from services.forecasting.models.two_factor import TwoFactor, calibrate
from services.forecasting.rolling import Rolling
from services.forecasting.stored import given_model
from services.forecasting.transforms import History, Scale
from services.tables import AnnualSeries

Inputs = Selected | tuple[TwoFactor, Scale]
_MAX_PATHS_IN_ALL = 20_000_000


def is_long(request: ForecastRequest) -> bool:
    """Simulating more than two million years takes seconds."""
    return request.paths * max(request.horizons) > 2_000_000


def prepare(request: ForecastRequest, context: Context) -> Inputs:
    if request.parameters is not None:
        return given_model(request.parameters, request.transform)
    assert request.data is not None
    rolling = request.bound == "gpd_mean"
    selected = select_series(request.data, partial(_check, request), context, rolling=rolling)
    if request.paths > (most := _MAX_PATHS_IN_ALL // (1 + len(selected.groups))):
        raise InputError(
            "too_much_work",
            f"With {len(selected.groups)} groups, the paths are limited to {most:,}. Select fewer groups, or "
            "lower `paths`.",
        )
    return selected


def _check(request: ForecastRequest, series: AnnualSeries, context: Context) -> None:
    rolling = Rolling(series, request)
    history = rolling.history(len(series.years))
    if request.bound == "gpd_mean" and history.is_sparse:
        raise too_few_losses_to_learn()
    if request.bound == "gpd_mean" and len(rolling.origins) < LEAST_ERRORS:
        raise InputError(
            "too_few_years",
            f"This bound learns from {LEAST_ERRORS} past forecasts, so it needs "
            f"{len(series.years) + LEAST_ERRORS - len(rolling.origins)} years of data, but the series has "
            f"{len(series.years)}. Give more years, lower `window`, or set `bound` to `calibrated`.",
        )
    used = rolling.years_used(request.model, len(series.years))
    cautions.warn_of_window(history, request.window, context)
    cautions.warn_of_transform(used, context)
    cautions.warn_of_levels(request, len(used.years), rolling.has_older_years(used), context)


def compute(request: ForecastRequest, inputs: Inputs, context: Context) -> ForecastResult:
    cautions.warn_of_plug_in(request.data is None, context)
    model = request.model
    if isinstance(inputs, Selected):
        model = Rolling(inputs.total, request).model_run(model, len(inputs.total.years))
        found = inputs.each(partial(_from_data, request), context)
    else:
        found = {None: _from_parameters(request, *inputs, context)}
    groups = [GroupForecast(**dict(one), group=name) for name, one in found.items() if name is not None]
    cautions.warn_of_groups_above(found[None], groups, context)
    return ForecastResult(
        **dict(found[None]), model=model, transform=request.transform, bound=request.bound, groups=groups
    )


def _from_parameters(
    request: ForecastRequest, process: TwoFactor, scale: Scale, context: Context
) -> SeriesForecast:
    cautions.warn_of_process(process, context)
    return SeriesForecast(
        parameters=_parameters(process, scale),
        parameter_intervals=None,
        members=[],
        loss_free=None,
        history=[],
        forecasts=years_ahead(request, process, scale, None, context),
    )


def _from_data(request: ForecastRequest, series: AnnualSeries, context: Context) -> SeriesForecast:
    rolling, now, intervals = Rolling(series, request), len(series.years), None
    model, history = rolling.model_run(request.model, now), rolling.years_used(request.model, now)
    has_older_years = rolling.has_older_years(history)
    process: Process
    if model == "two_factor":
        calibration = calibrate(history, ewma_weight=request.ewma_weight, rho_estimator=request.rho_estimator)
        process = calibration.process
        cautions.warn_of_calibration(calibration, context)
        cautions.warn_of_process(calibration.process, context)
        if request.confidence is not None:
            ends = calibration.intervals(request.confidence)
            cautions.warn_of_open_ends(ends, has_older_years, context)
            intervals = {name: list(pair) for name, pair in ends.items()}
    else:
        process = rolling.process(model, now)
        cautions.warn_of_constant(history, context)
    if model == "ensemble":
        cautions.warn_of_record(len(rolling.record(now)), context)
    estimated = _estimated(request, rolling, context)
    reported = estimated.bounds[np.array(request.horizons) - 1]
    cautions.warn_of_bounds(reported, float(series.totals.max()), has_older_years, context)
    loss_free, scale = estimated.calibrated.loss_free_probability, history.scale
    if request.transform == "log":
        scale = replace(scale, loss_free_probability=loss_free)
    simulating = replace(context, progress=lambda share: context.progress((1 + share) / 2))
    return SeriesForecast(
        parameters=_parameters(process, scale),
        parameter_intervals=intervals,
        members=_members(rolling, now) if model == "ensemble" else [],
        loss_free=_loss_free(history, loss_free, request.confidence),
        history=_history_years(history, request.ewma_weight),
        forecasts=years_ahead(request, process, scale, estimated, simulating),
    )


def _estimated(request: ForecastRequest, rolling: Rolling, context: Context) -> Estimated:
    series, furthest = rolling.series, max(request.horizons)
    now = len(series.years)
    calibrated = rolling.calibrated(request.model, now)
    bounds = calibrated.bounds(range(1, furthest + 1), request.levels)
    first_year_bounds = bounds[0]
    if request.bound == "gpd_mean":
        # Fitted beforehand, so that the progress counts it.
        for origin in rolling.origins:
            rolling.process(request.model, origin)
            context.progress(origin / now / 2)
        bounds = GpdMean(rolling, request.model, context).bounds(now, furthest)
    return Estimated(int(series.years[-1]), calibrated, bounds, first_year_bounds)


def _parameters(process: Process, scale: Scale) -> ForecastParametersUsed | dict[str, float]:
    if not isinstance(process, TwoFactor):
        return process.parameters()
    money = {"loss_free_probability": scale.loss_free_probability, "cumulative_loss": scale.cumulative_loss}
    return ForecastParametersUsed.model_validate(process.parameters() | money)


def _members(rolling: Rolling, now: int) -> list[EnsembleMember]:
    return [
        EnsembleMember(
            model=member.model,
            window=len(rolling.history(now, member.long).years),
            loss_free_probability=rolling.history(now, member.long).loss_free_probability,
            weight=weight,
        )
        for member, weight in rolling.weights("ensemble", now).items()
    ]


def _loss_free(history: History, probability: float, confidence: float | None) -> LossFreeEstimate:
    count = int(np.sum(history.totals == 0))
    ends = stats.binomtest(count, len(history.years)).proportion_ci(confidence) if confidence else None
    return LossFreeEstimate(
        years=count,
        probability=probability,
        interval=[ends.low, ends.high] if ends else None,
    )


def _history_years(history: History, ewma_weight: float) -> list[ForecastHistoryYear]:
    values, averages = history.log_losses, moving_average(history.log_losses, ewma_weight)
    columns = np.column_stack([values, averages, np.abs(values - averages)])
    by_year = dict(zip(history.log_loss_years.tolist(), columns.tolist(), strict=True))
    rows = []
    for year, loss in zip(history.years.tolist(), history.totals.tolist(), strict=True):
        log_loss, average, volatility = by_year.get(year, (None, None, None))
        rows.append(
            ForecastHistoryYear(
                year=year, loss=loss, log_loss=log_loss, moving_average=average, volatility=volatility
            )
        )
    return rows
