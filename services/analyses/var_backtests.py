"""`POST /v1/var-backtests`: the coverage tests of any VaR series that a user brings.

The tests are in `services.forecasting.scoring.coverage`.
"""

import numpy as np

from schemas.var_backtests import VarBacktestRequest, VarBacktestResult
from services.context import Context
from services.forecasting.scoring.coverage import MIN_EXPECTED_EXCEEDANCES, run_coverage_tests
from services.messages.catalogue import var_backtests as messages
from services.numerics.arrays import Bools


def prepare(request: VarBacktestRequest, context: Context) -> Bools:
    """Returns whether the loss of each period exceeded its VaR."""
    losses, var = np.array(request.losses), np.array(request.var)
    if request.level < 0.5:
        context.warn(messages.LOW_LEVEL(level=request.level, complement=1 - request.level))
    elif (var < 0).all():
        context.warn(messages.NEGATIVE_VAR())
    return losses > var


def compute(request: VarBacktestRequest, inputs: Bools, context: Context) -> VarBacktestResult:
    """Returns the traffic light and the likelihood-ratio tests of the exceedances."""
    result = run_coverage_tests(inputs, request.level, request.significance, request.seed)
    if result.expected_exceedances < MIN_EXPECTED_EXCEEDANCES:
        context.warn(messages.FEW_EXPECTED_EXCEEDANCES(expected=result.expected_exceedances))
    for name, test in result.tests:
        topic = messages.TEST_TOPICS[name]()
        if test.reason and test.statistic is None:
            context.warn(messages.TEST_NOT_MADE(topic=topic, cause=test.reason))
        elif test.reason:
            context.warn(messages.ONLY_CHI_SQUARE_P_VALUE(topic=topic, cause=test.reason))
        elif test.exact_reject != test.reject:
            context.warn(
                messages.P_VALUES_DISAGREE(
                    topic=topic, p_value=test.p_value, exact_p_value=test.exact_p_value
                )
            )
    return result
