"""What a user should know before trusting a backtest's scores."""

from schemas.forecast_backtests import ForecastBacktestRequest, SeriesBacktest
from services.context import Context
from services.forecasting.cautions import warn_of_overflow
from services.forecasting.scoring.comparison import LEAST_SPANS
from services.forecasting.scoring.coverage import FEW_EXPECTED


def warn_of_design(request: ForecastBacktestRequest, context: Context) -> None:
    if max(request.horizons) > 1:
        context.warn(
            "overlapping_forecasts",
            "Forecasts several years ahead overlap, so they are not independent. The comparisons of "
            "models allow for that. Beyond one year the traffic light and the usual coverage tests do not, "
            "and reject too often. Go by `non_overlapping_p_value`.",
        )
    if request.transform != "cumulative_log_return":
        context.warn(
            "unit_dependent_mape",
            "The percentage error (MAPE) of a log-loss, and so its grade, depends on the currency unit: the "
            "same errors look smaller in dollars than in billions. Compare models by RMSE and pinball loss.",
        )


def warn_of_scores(result: SeriesBacktest, context: Context) -> None:
    """Each null in a result has its warning."""
    for tested in result.models:
        accuracies = tested.accuracy, tested.volatility_accuracy
        errors = [each for accuracy in accuracies for each in (accuracy.realised, accuracy.moving_average)]
        skill = tested.skill
        found = {
            "loss_free_years": tested.accuracy.observations < len(tested.points),
            "zero_log_loss": any(point.log_loss == 0 for point in tested.points),
            "zero_bound": any(bound.loss == 0 for point in tested.points for bound in point.bounds),
            "undefined_score": None in (skill.rmse, skill.pinball_loss)
            or any(None in (each.nrmse, each.mape) for each in errors),
            "few_forecasts": None in (skill.pinball_loss_p_value, skill.rmse_p_value),
            "few_expected_exceedances": any(
                each.expected_exceedances < FEW_EXPECTED for each in tested.coverage
            ),
            "undefined_test": any(
                test.statistic is None for each in tested.coverage for _, test in each.tests
            ),
        }
        for code in filter(found.__getitem__, found):
            context.warn(code, _MESSAGES[code])
        if tested.pinball_loss_in_money is None:
            warn_of_overflow(context)


_MESSAGES = {
    "loss_free_years": "Loss-free years have no log-loss, so the accuracy figures leave them out. They count "
    "in the pinball loss and the coverage tests.",
    "zero_log_loss": "Years with a log-loss of 0 are left out of the percentage error (MAPE), which would "
    "divide by it.",
    "zero_bound": "Some bounds are 0, because a year with no loss was at least as likely as their level. "
    "Such a bound is rightly exceeded less often than its level says, so a test that finds too few "
    "exceedances there shows no fault.",
    "undefined_score": "Some relative errors or skill scores are null, because the values to be forecast are "
    "missing, all equal or all 0, or because the window mean made no error.",
    "few_forecasts": f"At some horizons fewer than {LEAST_SPANS} independent forecasts can be checked. No "
    "margin between models can be tested there, and its p-value is null.",
    "few_expected_exceedances": f"At some levels fewer than {FEW_EXPECTED:.0f} exceedances are expected. Go "
    "by the exact p-values, and do not take a pass as proof: a bound that is much too low can pass as well.",
    "undefined_test": "Some coverage tests could not be made, such as the wait for a first exceedance where "
    "there was none.",
}
