"""What a user should know before trusting a backtest's scores."""

from schemas.forecast_backtests import ForecastBacktestRequest, SeriesBacktest
from services.context import Context
from services.forecasting.scoring.comparison import LEAST_SPANS
from services.forecasting.scoring.coverage import FEW_EXPECTED


def warn_of_design(request: ForecastBacktestRequest, context: Context) -> None:
    if max(request.horizons) > 1:
        context.warn(
            "overlapping_forecasts",
            "Forecasts several years ahead overlap, so they are not independent. The verdicts, the skill and "
            "non_overlapping_p_value allow for that. Beyond one year the other coverage tests and the "
            "traffic light do not, and reject too often.",
        )
    if request.transform != "cumulative_log_return":
        context.warn(
            "unit_dependent_mape",
            "The MAPE of a log-loss, and so its grade, depends on the currency unit: the same errors look "
            "smaller in dollars than in billions. Compare models by RMSE and pinball loss.",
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
            "undefined_score": None in (skill.rmse, skill.pinball_loss)
            or any(None in (each.nrmse, each.mape) for each in errors),
            "few_forecasts": None in (skill.pinball_loss_p_value, skill.rmse_p_value),
            "overflow": tested.pinball_loss_in_money is None,
            "few_expected_exceedances": any(
                each.expected_exceedances < FEW_EXPECTED for each in tested.coverage
            ),
            "undefined_test": any(
                test.statistic is None for each in tested.coverage for _, test in each.tests
            ),
        }
        for code in filter(found.__getitem__, found):
            context.warn(code, _MESSAGES[code])


_MESSAGES = {
    "loss_free_years": "Loss-free years have no log-loss, so the accuracy figures leave them out. They count "
    "in the pinball loss and the coverage tests.",
    "zero_log_loss": "Years with a log-loss of 0 are left out of the MAPE, which would divide by it.",
    "undefined_score": "Some NRMSE, MAPE or skill is null, because the values to be forecast are missing, "
    "all equal or all 0, or because window_mean made no error.",
    "few_forecasts": f"At some horizons the forecasts number fewer than {LEAST_SPANS} times the horizon. "
    "No margin between models can be tested there, and its p-value is null.",
    "overflow": "A bound or a pinball loss in money is beyond 1.8e308 and is null. Check the losses for "
    "a mistyped amount.",
    "few_expected_exceedances": f"At some levels fewer than {FEW_EXPECTED:.0f} exceedances are expected. Go "
    "by exact_p_value, and do not take a pass as proof: a bound that is much too low can pass as well.",
    "undefined_test": "Some coverage tests are null, as those of a bound that was never exceeded. Each gives "
    "its reason.",
}
