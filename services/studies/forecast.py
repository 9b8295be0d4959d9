"""A study's forecast of the annual totals, and its backtest."""

from schemas import kinds
from schemas.forecast_backtests import ForecastBacktestRequest
from schemas.forecasts import ForecastRequest
from schemas.studies import StudyRequest
from services.studies.findings import forecast_finding
from services.studies.steps import Steps, result_of
from services.studies.table_profile import TableProfile


def run_forecast_parts(request: StudyRequest, table: TableProfile, steps: Steps) -> str | None:
    """Returns the finding about the forecast, or None if the table has no years or the forecast fails."""
    if table.used.period is None:
        return None
    ungrouped = request.data.model_copy(
        update={"columns": request.data.columns.model_copy(update={"group": None})}
    )
    # The finding quotes each of these.
    levels = [0.5, 0.9, 0.99]
    forecast = steps.run(
        kinds.FORECAST,
        ForecastRequest(
            data=ungrouped, model="ensemble", horizons=[1, 2, 3, 4, 5], levels=levels, seed=request.seed
        ),
    )
    backtest = steps.run(
        kinds.FORECAST_BACKTEST,
        ForecastBacktestRequest(data=ungrouped, horizons=[1], levels=levels, seed=request.seed),
    )
    return forecast_finding(forecast.result, result_of(backtest), table.used.unit) if forecast else None
