"""The tests of whether a bound was exceeded as often as it should be, and at random."""

from typing import Literal

import numpy as np
from scipy import special

from schemas.var_backtests import CoverageTest, CoverageTests, TrafficLight, VarBacktestResult
from services.forecasting.scoring import likelihood_ratios
from services.messages.catalogue import var_backtests as messages
from services.numerics.arrays import Bools

# A longer series has no exact p-value for conditional coverage or for the time between failures.
MAX_EXACT_OBSERVATIONS = 5_000
# With fewer expected exceedances the chi-square distribution is a poor guide. The 1e-9 allows for
# rounding in 1 − level.
MIN_EXPECTED_EXCEEDANCES = 5 - 1e-9
# The cumulative probabilities at which the Basel Committee's yellow and red zones start.
_YELLOW, _RED = 0.95, 0.9999
# The reasons are built once, because a forecast's backtest runs these tests many times.
_TOO_LONG = messages.TOO_LONG_FOR_EXACT_P_VALUE(limit=MAX_EXACT_OBSERVATIONS)
_NO_EXCEEDANCE = messages.NO_EXCEEDANCE()
_ONE_OBSERVATION = messages.ONE_OBSERVATION()


def traffic_light(count: int, size: int, level: float) -> TrafficLight:
    """Returns the Basel zone of `count` exceedances in `size` periods, from the binomial distribution."""
    at_most = float(special.betainc(size - count, count + 1, level)) if count < size else 1.0
    at_least = float(special.betaincc(size - count + 1, count, level)) if count else 1.0
    # In a very short series even no exceedance has a probability above 0.95.
    zone: Literal["green", "yellow", "red"] = (
        "green" if at_most < _YELLOW or count == 0 else "yellow" if at_most < _RED else "red"
    )
    return TrafficLight(zone=zone, probability=at_most, p_value=at_least)


def run_coverage_tests(exceeded: Bools, level: float, significance: float, seed: int) -> VarBacktestResult:
    """Returns the traffic light and the five likelihood-ratio tests of a series of exceedances."""
    positions = np.flatnonzero(exceeded) + 1
    size, count = len(exceeded), len(positions)
    is_short = size <= MAX_EXACT_OBSERVATIONS

    def test(statistic: float, degrees_of_freedom: int, exact: float | None) -> CoverageTest:
        p_value = float(special.chdtrc(degrees_of_freedom, statistic))
        return CoverageTest(
            statistic=statistic,
            degrees_of_freedom=degrees_of_freedom,
            p_value=p_value,
            reject=p_value < significance,
            exact_p_value=exact,
            exact_reject=None if exact is None else exact < significance,
            reason=_TOO_LONG if exact is None else None,
        )

    frequency = float(likelihood_ratios.pof_statistic(count, size, level))
    tuff = tbfi = CoverageTest(reason=_NO_EXCEEDANCE)
    if count:
        waits = likelihood_ratios.pof_statistic(1, np.diff(positions, prepend=0), level)
        first, total = float(waits[0]), float(waits.sum())
        tuff = test(first, 1, likelihood_ratios.exact_tuff_p_value(first, size, level))
        tbfi = test(
            total,
            count,
            likelihood_ratios.simulated_tbfi_p_value(total, size, count, level, seed) if is_short else None,
        )

    independence = conditional_coverage = CoverageTest(reason=_ONE_OBSERVATION)
    if size > 1:
        runs = count - int(np.sum(exceeded[1:] & exceeded[:-1]))
        clustering = float(
            likelihood_ratios.independence_statistic(size, count, runs, int(exceeded[0]), int(exceeded[-1]))
        )
        joint = frequency + clustering
        independence = test(
            clustering, 1, likelihood_ratios.exact_independence_p_value(clustering, size, count)
        )
        conditional_coverage = test(
            joint,
            2,
            likelihood_ratios.exact_conditional_coverage_p_value(joint, size, level) if is_short else None,
        )

    return VarBacktestResult(
        level=level,
        observations=size,
        exceedances=count,
        expected_exceedances=size * (1 - level),
        exceedance_positions=positions.tolist(),
        traffic_light=traffic_light(count, size, level),
        tests=CoverageTests(
            pof=test(frequency, 1, likelihood_ratios.exact_pof_p_value(frequency, size, level)),
            tuff=tuff,
            independence=independence,
            conditional_coverage=conditional_coverage,
            tbfi=tbfi,
        ),
    )


def non_overlapping_p_value(exceeded: Bools, level: float, horizon: int) -> float:
    """Returns a p-value for the number of exceedances that is valid for overlapping forecasts.

    Forecasts `horizon` years apart share no shock. So each such set has its own exact POF test, and the
    smallest p-value gets Bonferroni's correction.
    """
    sets = {
        (int(exceeded[first::horizon].sum()), len(exceeded[first::horizon]))
        for first in range(min(horizon, len(exceeded)))
    }
    smallest = min(
        likelihood_ratios.exact_pof_p_value(
            float(likelihood_ratios.pof_statistic(count, size, level)), size, level
        )
        for count, size in sets
    )
    return min(smallest * min(horizon, len(exceeded)), 1.0)
