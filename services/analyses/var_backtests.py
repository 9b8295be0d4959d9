"""The backtest of any VaR series that a user brings."""

import numpy as np

from schemas.var_backtests import VarBacktestRequest, VarBacktestResult
from services.context import Context
from services.forecasting.scoring.coverage import FEW_EXPECTED, backtest_bound
from services.numerics.arrays import Bools

_SUBJECTS = {
    "pof": "the number of exceedances",
    "tuff": "the time to the first exceedance",
    "independence": "independence",
    "conditional_coverage": "number and independence together",
    "tbfi": "the time between exceedances",
}


def prepare(request: VarBacktestRequest, context: Context) -> Bools:
    losses, var = np.array(request.losses), np.array(request.var)
    if request.level < 0.5:
        context.warn(
            "low_level",
            f"A level of {request.level:g} means that most losses should exceed the VaR. If that is the "
            f"share allowed to exceed it, set `level` to {1 - request.level:g}.",
        )
    elif (var < 0).all():
        context.warn(
            "negative_var",
            "Every VaR is negative, though losses count as positive here. If these are returns or profits, "
            "change the sign of both `losses` and `var`.",
        )
    return losses > var


def compute(request: VarBacktestRequest, inputs: Bools, context: Context) -> VarBacktestResult:
    result = backtest_bound(inputs, request.level, request.significance, request.seed)
    if result.expected_exceedances < FEW_EXPECTED:
        context.warn(
            "few_expected_exceedances",
            "The series is short for this level: the expected number of exceedances is "
            f"{result.expected_exceedances:.2g}. Go by the exact p-values, and do not take a pass as proof: "
            "a VaR that is much too low can pass as well.",
        )
    for name, test in result.tests:
        subject = f"The test of {_SUBJECTS[name]}"
        if test.reason:
            lack = "could not be made" if test.statistic is None else "has only its chi-square p-value"
            context.warn(test.reason.code, f"{subject} {lack}. {test.reason.message}")
        elif test.exact_reject != test.reject:
            context.warn(
                "p_values_disagree",
                f"{subject} has a chi-square p-value of {test.p_value:.2g} but an exact one of "
                f"{test.exact_p_value:.2g}. Go by the exact one.",
            )
    return result
