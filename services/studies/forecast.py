"""A study's forecast of the annual totals, and its backtest."""

from itertools import pairwise

from schemas import kinds
from schemas.data import Period
from schemas.forecast_backtests import ForecastBacktestRequest, ForecastBacktestResult
from schemas.forecasts import ForecastRequest, ForecastResult
from schemas.studies import StudyRequest
from services.messages.catalogue import studies as messages
from services.studies.headline import NextYear
from services.studies.steps import Steps, result_of
from services.studies.table_profile import TableProfile

# The finding quotes each of these.
_LEVELS = [0.5, 0.9, 0.99]


def run_forecast_parts(
    request: StudyRequest, table: TableProfile, next_year: NextYear, steps: Steps
) -> tuple[ForecastResult | None, ForecastBacktestResult | None]:
    """Returns the forecast and its backtest. Each is None if the table has no years or the part fails."""
    if table.used.period is None:
        return None, None
    data = request.data.model_copy(
        update={"columns": request.data.columns.model_copy(update={"group": None})}
    )
    if period := _latest_whole_years(table.used.period, next_year.incomplete_years):
        data = data.model_copy(update={"period": period})
    forecast = steps.run(
        kinds.FORECAST,
        ForecastRequest(
            data=data, model="ensemble", horizons=[1, 2, 3, 4, 5], levels=_LEVELS, seed=request.seed
        ),
    )
    if forecast:
        steps.pass_on_warnings(kinds.FORECAST, forecast.warnings)
        if period:
            steps.context.warn(messages.FORECAST_ON_WHOLE_YEARS(period=period))
    backtest = steps.run(
        kinds.FORECAST_BACKTEST,
        ForecastBacktestRequest(
            data=data, models=["ensemble"], horizons=[1], levels=_LEVELS, seed=request.seed
        ),
    )
    return result_of(forecast), result_of(backtest)


def _latest_whole_years(period: Period, incomplete: list[int]) -> Period | None:
    """Returns the latest run of whole years, or None if that is the whole period or there is none."""
    edges = [period.first - 1, *incomplete, period.last + 1]
    runs = [Period(first=start + 1, last=end - 1) for start, end in pairwise(edges) if end - start > 1]
    return runs[-1] if incomplete and runs else None
