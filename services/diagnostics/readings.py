"""Each test's outcome as a result, with the sentence that reads it."""

import math
from typing import Literal, TypedDict

import numpy as np

from schemas.diagnostics import (
    DiagnosticTest,
    FrequencyTrend,
    HurstExponent,
    KruskalWallisTest,
    PairCorrelation,
    PositionPair,
    TrendTest,
)
from services.diagnostics.hurst import Memory
from services.diagnostics.pairs import Correlation, Pair
from services.diagnostics.ranks import Outcome
from services.diagnostics.trend import Growth
from services.messages.formatting import counted
from services.numerics.arrays import finite_or_none


class _Verdict(TypedDict):
    p_value: float
    reject: bool
    reading: str


class _Change(_Verdict):
    statistic: float
    annual_change: float | None
    interval: list[float | None]


def identical(outcome: Outcome, freedom: int, noun: str, significance: float) -> KruskalWallisTest:
    found = f"The size of a loss differs between {noun}, so one distribution may not suit them all"
    absent = f"There is no evidence that the size of a loss differs between {noun}"
    verdict = _verdict(outcome.p_value, significance, found, absent)
    return KruskalWallisTest(statistic=outcome.statistic, degrees_of_freedom=freedom, **verdict)


def serial(outcome: Outcome, significance: float) -> DiagnosticTest:
    follower = "large" if outcome.statistic > 0 else "small"
    found = f"A large loss tends to be followed by a {follower} one, so the losses are not independent draws"
    absent = "There is no evidence that the size of a loss depends on the one before"
    return DiagnosticTest(
        statistic=outcome.statistic, **_verdict(outcome.p_value, significance, found, absent)
    )


def strongest_pair(
    pairs: list[Pair], measure: Literal["kendall", "spearman"], significance: float
) -> DiagnosticTest:
    correlations: list[Correlation] = [getattr(pair, measure) for pair in pairs]
    best, pair = min(
        zip(correlations, pairs, strict=True), key=lambda both: (both[0].adjusted_p_value, -both[0].strength)
    )
    tested = counted(len(pairs), "pair")
    found = f"Losses {pair.first} and {pair.second} of a year are correlated, allowing for {tested} tested"
    absent = f"There is no evidence that the losses of a year are correlated, in {tested} of positions"
    return DiagnosticTest(
        statistic=best.statistic, **_verdict(best.adjusted_p_value, significance, found, absent)
    )


def position_pair(pair: Pair) -> PositionPair:
    kendall, spearman = (
        PairCorrelation(
            statistic=each.statistic, p_value=each.p_value, adjusted_p_value=each.adjusted_p_value
        )
        for each in (pair.kendall, pair.spearman)
    )
    return PositionPair(
        first=pair.first, second=pair.second, years=pair.years, kendall=kendall, spearman=spearman
    )


def frequency_trend(growth: Growth, significance: float) -> FrequencyTrend:
    change = _change(growth, "number of losses", significance)
    return FrequencyTrend(dispersion=finite_or_none(growth.dispersion), **change)


def severity_trend(growth: Growth, significance: float) -> TrendTest:
    return TrendTest(**_change(growth, "typical size of a loss", significance))


def hurst(memory: Memory, significance: float) -> HurstExponent:
    span = f"{memory.years} years put the exponent between {memory.low:.2f} and {memory.high:.2f}"
    # The interval has shrunk to an end of the scale, which is no sign of precision.
    off_scale = memory.low == memory.high
    if off_scale:
        span = "no exponent from 0 to 1 fits the series"
    pattern = "come in runs, as a trend would also make them" if memory.exponent > 0.5 else "alternate"
    found = f"Costly and cheap years {pattern}: {span}"
    absent = f"There is no evidence of memory in the annual totals: {span}"
    return HurstExponent(
        exponent=memory.exponent,
        interval=[None, None] if off_scale else [memory.low, memory.high],
        uncorrected=memory.uncorrected,
        years=memory.years,
        **_verdict(memory.p_value, significance, found, absent),
    )


def _change(growth: Growth, what: str, significance: float) -> _Change:
    with np.errstate(over="ignore"):
        low, change, high = np.expm1(growth.slope + growth.margin * np.array([-1, 0, 1])).tolist()
    pace = f" by about {abs(change):,.1%} a year" if math.isfinite(change) else ""
    found = f"The {what} {'rises' if growth.statistic > 0 else 'falls'}{pace}"
    return {
        "statistic": growth.statistic,
        "annual_change": finite_or_none(change),
        "interval": [finite_or_none(low), finite_or_none(high)],
        **_verdict(growth.p_value, significance, found, f"There is no evidence of a trend in the {what}"),
    }


def _verdict(p_value: float, significance: float, found: str, absent: str) -> _Verdict:
    reject = p_value <= significance
    evidence = "p < 0.001" if p_value < 0.001 else f"p = {p_value:.2g}"
    return {"p_value": p_value, "reject": reject, "reading": f"{found if reject else absent} ({evidence})."}
