"""Warnings about how far a backtest's scores can be trusted."""

from schemas.forecast_backtests import ForecastBacktestRequest, ModelBacktest, SeriesBacktest
from services.context import Context
from services.forecasting.scoring.comparison import MIN_INDEPENDENT_FORECASTS
from services.forecasting.scoring.coverage import MIN_EXPECTED_EXCEEDANCES
from services.messages.catalogue import forecast_backtests as messages
from services.messages.catalogue import forecasts as forecast_messages


def warn_of_backtest_design(request: ForecastBacktestRequest, context: Context) -> None:
    """Warns of the figures that the requested horizons and transform make misleading."""
    if max(request.horizons) > 1:
        context.warn(messages.OVERLAPPING_FORECASTS())
    if request.transform != "cumulative_log_return":
        context.warn(messages.UNIT_DEPENDENT_MAPE())


def warn_of_scores(result: SeriesBacktest, context: Context) -> None:
    """Warns of weak scores, and gives the reason for every kind of null in the result."""
    for backtest in result.models:
        _warn_of_model_scores(backtest, context)


def _warn_of_model_scores(backtest: ModelBacktest, context: Context) -> None:
    accuracies = backtest.accuracy, backtest.volatility_accuracy
    errors = [each for accuracy in accuracies for each in (accuracy.realised, accuracy.moving_average)]
    skill, points = backtest.skill, backtest.points
    if backtest.accuracy.observations < len(points):
        context.warn(messages.LOSS_FREE_YEARS())
    if any(point.log_loss == 0 for point in points):
        context.warn(messages.ZERO_LOG_LOSS())
    if any(bound.loss == 0 for point in points for bound in point.bounds):
        context.warn(messages.ZERO_BOUND())
    if None in (skill.rmse, skill.pinball_loss) or any(None in (each.nrmse, each.mape) for each in errors):
        context.warn(messages.UNDEFINED_SCORE())
    if None in (skill.pinball_loss_p_value, skill.rmse_p_value):
        context.warn(messages.FEW_FORECASTS(minimum=MIN_INDEPENDENT_FORECASTS))
    if any(each.expected_exceedances < MIN_EXPECTED_EXCEEDANCES for each in backtest.coverage):
        context.warn(messages.FEW_EXPECTED_EXCEEDANCES(minimum=MIN_EXPECTED_EXCEEDANCES))
    if any(test.statistic is None for each in backtest.coverage for _, test in each.tests):
        context.warn(messages.UNDEFINED_TEST())
    if backtest.pinball_loss_in_money is None:
        context.warn(forecast_messages.OVERFLOW())
