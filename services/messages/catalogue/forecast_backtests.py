"""Messages about the design of a forecast's backtest, and about its scores."""

from services.messages.codes import Code
from services.messages.templates import alternative, error, remedy, warning

# The design.

TOO_MANY_BOUNDS = error(
    Code.TOO_MUCH_WORK,
    "The backtest would set up to {bounds:,} bounds, and the limit is {limit:,}.",
    "Ask for fewer `models`, `horizons`, `levels` or groups.",
)
TOO_FEW_YEARS = error(
    Code.TOO_FEW_YEARS,
    "The backtest needs {needed} years of data, but the series has {years}: {first_origin} before the first "
    "forecast, and {horizon} for the furthest horizon.",
    "Give more years.",
    alternative("Lower `horizons`, `min_history` or `window`."),
)
SPARSE_ORIGINS = warning(
    Code.FEW_LOSS_YEARS,
    "In {sparse} of the {origins} years in which a forecast is made, too few losses were known to show a "
    "trend or a link between years. There every model takes the years as independent, so those years test "
    "the bounds but cannot tell the models apart. The high bounds rest on a handful of losses, and can be "
    "many times the worst of them.",
)
ORIGINS_SKIPPED = warning(
    Code.ORIGINS_SKIPPED,
    "No forecast is made in {years} that would otherwise be tested, because the history then known is too "
    "short or holds too few losses. The first forecast is made at the end of {first_year}.",
)
OVERLAPPING_FORECASTS = warning(
    Code.OVERLAPPING_FORECASTS,
    "Forecasts several years ahead overlap, so they are not independent. The comparisons of models allow for "
    "that. Beyond one year the traffic light and the usual coverage tests do not, and reject too often.",
    remedy("Go by `non_overlapping_p_value`.", literals=["non_overlapping_p_value"]),
)
UNIT_DEPENDENT_MAPE = warning(
    Code.UNIT_DEPENDENT_MAPE,
    "The percentage error (MAPE) of a log-loss, and so its grade, depends on the currency unit: the same "
    "errors look smaller in dollars than in billions.",
    "Compare models by RMSE and pinball loss.",
)

# The scores.

LOSS_FREE_YEARS = warning(
    Code.LOSS_FREE_YEARS,
    "Loss-free years have no log-loss, so the accuracy figures leave them out. They count in the pinball "
    "loss and the coverage tests.",
)
ZERO_LOG_LOSS = warning(
    Code.ZERO_LOG_LOSS,
    "Years with a log-loss of 0 are left out of the percentage error (MAPE), which would divide by it.",
)
ZERO_BOUND = warning(
    Code.ZERO_BOUND,
    "Some bounds are 0, because a year with no loss was at least as likely as their level. Such a bound is "
    "rightly exceeded less often than its level says, so a test that finds too few exceedances there shows "
    "no fault.",
)
UNDEFINED_SCORE = warning(
    Code.UNDEFINED_SCORE,
    "Some relative errors or skill scores are left blank, because the values to be forecast are missing, all "
    "equal or all 0, or because the window mean made no error.",
)
FEW_FORECASTS = warning(
    Code.FEW_FORECASTS,
    "At some horizons fewer than {minimum} independent forecasts can be checked. No margin between models "
    "can be tested there, and its p-value is null.",
)
FEW_EXPECTED_EXCEEDANCES = warning(
    Code.FEW_EXPECTED_EXCEEDANCES,
    "At some levels fewer than {minimum:.0f} exceedances are expected.",
    "Go by the exact p-values, and do not take a pass as proof: a bound that is much too low can pass as "
    "well.",
)
UNDEFINED_TEST = warning(
    Code.UNDEFINED_TEST,
    "Some coverage tests could not be made, such as the wait for a first exceedance where there was none.",
)
