"""The tests of whether a bound was exceeded as often as it should be, and at random."""

from typing import Literal

import numpy as np
from scipy import special

from schemas.messages import Notice
from schemas.var_backtests import CoverageTest, CoverageTests, TrafficLight, VarBacktestResult
from services.forecasting.scoring import ratios
from services.numerics.arrays import Bools

EXACT_UP_TO = 5_000
# With fewer expected exceedances the chi-square law is a poor guide. (1 − level is not exact.)
FEW_EXPECTED = 5 - 1e-9
_YELLOW, _RED = 0.95, 0.9999
_TOO_LONG = Notice(
    code="no_exact_p_value",
    message=f"The exact p-value is worked out for up to {EXACT_UP_TO:,} observations.",
)
_NO_WAIT = Notice(
    code="undefined_test", message="There is no exceedance, so there is no wait for one to test."
)
_NO_NEIGHBOUR = Notice(code="undefined_test", message="One observation has no neighbour to depend on.")


def traffic_light(count: int, size: int, level: float) -> TrafficLight:
    at_most = float(special.betainc(size - count, count + 1, level)) if count < size else 1.0
    at_least = float(special.betaincc(size - count + 1, count, level)) if count else 1.0
    # In a very short series even no exceedance has a probability above 0.95.
    zone: Literal["green", "yellow", "red"] = (
        "green" if at_most < _YELLOW or count == 0 else "yellow" if at_most < _RED else "red"
    )
    return TrafficLight(zone=zone, probability=at_most, p_value=at_least)


def backtest_bound(exceeded: Bools, level: float, significance: float, seed: int) -> VarBacktestResult:
    positions = np.flatnonzero(exceeded) + 1
    size, count = len(exceeded), len(positions)
    short = size <= EXACT_UP_TO

    def test(statistic: float, freedom: int, exact: float | None) -> CoverageTest:
        p_value = float(special.chdtrc(freedom, statistic))
        return CoverageTest(
            statistic=statistic,
            degrees_of_freedom=freedom,
            p_value=p_value,
            reject=p_value < significance,
            exact_p_value=exact,
            exact_reject=None if exact is None else exact < significance,
            reason=_TOO_LONG if exact is None else None,
        )

    frequency = float(ratios.pof(count, size, level))
    tuff = tbfi = CoverageTest(reason=_NO_WAIT)
    if count:
        waits = ratios.pof(1, np.diff(positions, prepend=0), level)
        first, total = float(waits[0]), float(waits.sum())
        tuff = test(first, 1, ratios.exact_tuff(first, size, level))
        tbfi = test(total, count, ratios.simulated_tbfi(total, size, count, level, seed) if short else None)

    independence = both = CoverageTest(reason=_NO_NEIGHBOUR)
    if size > 1:
        runs = count - int(np.sum(exceeded[1:] & exceeded[:-1]))
        clustering = float(ratios.independence(size, count, runs, int(exceeded[0]), int(exceeded[-1])))
        joint = frequency + clustering
        independence = test(clustering, 1, ratios.exact_independence(clustering, size, count))
        both = test(joint, 2, ratios.exact_conditional_coverage(joint, size, level) if short else None)

    return VarBacktestResult(
        level=level,
        observations=size,
        exceedances=count,
        expected_exceedances=size * (1 - level),
        exceedance_positions=positions.tolist(),
        traffic_light=traffic_light(count, size, level),
        tests=CoverageTests(
            pof=test(frequency, 1, ratios.exact_pof(frequency, size, level)),
            tuff=tuff,
            independence=independence,
            conditional_coverage=both,
            tbfi=tbfi,
        ),
    )


def non_overlapping_p_value(exceeded: Bools, level: float, horizon: int) -> float:
    """Forecasts `horizon` years apart share no shock, so each such set is tested, with Bonferroni's rule."""
    sets = {
        (int(exceeded[first::horizon].sum()), len(exceeded[first::horizon]))
        for first in range(min(horizon, len(exceeded)))
    }
    smallest = min(
        ratios.exact_pof(float(ratios.pof(count, size, level)), size, level) for count, size in sets
    )
    return min(smallest * min(horizon, len(exceeded)), 1.0)
