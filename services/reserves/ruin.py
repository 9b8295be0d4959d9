"""The reserve along simulated paths: its quantiles, the probability of ruin and the capital needed.

The reserve is the initial capital less the deficit, which is the losses so far less the premiums so far. A
path is ruined once its reserve is below 0 at the end of a year.
"""

import math

import numpy as np

from schemas.reserves import (
    CapitalNeeded,
    NetProfitCondition,
    ReserveQuantile,
    ReservesRequest,
    ReserveYear,
    RuinProbability,
)
from services.context import Context
from services.messages import Code
from services.messages.catalogue import reserves as messages
from services.numerics.arrays import Floats, finite_or_none
from services.numerics.binomial import clopper_pearson_interval
from services.reserves.loss_sources import LOSS_CEILING, ForecastLossSource, ReserveLossSource
from services.severity.distributions.empirical import Empirical, expected_exceedances

_CONFIDENCE = 0.95
# Amounts within this share of each other are equal, so a reserve that is 0 but for rounding is not ruined.
_ROUNDING = 1e-12


def follow_reserve(
    request: ReservesRequest,
    losses: Floats,
    premiums: Floats,
    expected_cumulative_losses: Floats,
    first_year: int | None,
) -> list[ReserveYear]:
    """Returns the position at the end of each year. `losses` has a row for each path and a column a year."""
    paths, capital, income = len(losses), request.initial_capital, premiums.cumsum()
    years = []
    deficit, worst_deficit = np.zeros(paths), np.zeros(paths)
    for index, expected_loss in enumerate(expected_cumulative_losses):
        deficit += losses[:, index] - premiums[index]
        rounding = _ROUNDING * (capital + income[index])
        worst_deficit = np.maximum(worst_deficit, np.where(deficit > rounding, deficit, 0))
        years.append(
            ReserveYear(
                horizon=index + 1,
                year=None if first_year is None else first_year + index,
                premium=premiums[index],
                cumulative_premium=income[index],
                expected_cumulative_loss=finite_or_none(expected_loss),
                expected_reserve=finite_or_none(capital + income[index] - expected_loss),
                probability_of_profit=np.mean(deficit <= rounding),
                quantiles=_reserve_quantiles(capital - deficit, request.levels),
                ruin=_ruin_probability(int(np.count_nonzero(worst_deficit > capital + rounding)), paths),
                capital_needed=_capital_needed(worst_deficit, request.target_ruin_probability),
            )
        )
    return years


def check_net_profit_condition(
    premiums: Floats, expected_cumulative_losses: Floats, source: ReserveLossSource, context: Context
) -> NetProfitCondition:
    """Returns whether cumulative premiums exceed expected losses in every year, and warns if not."""
    income, expected = premiums.cumsum(), expected_cumulative_losses
    if np.isinf(expected).any():
        name = messages.A_FORECAST() if isinstance(source, ForecastLossSource) else messages.THE_MODEL()
        reason = messages.NO_EXPECTED_LOSS(source=name)
        context.warn(messages.NO_EXPECTED_RESERVE(cause=reason), replaces=[Code.INFINITE_MEAN])
        return NetProfitCondition(holds=None, expected_profit=None, first_failure=None, reason=reason)
    failures = np.flatnonzero(income <= expected * (1 + _ROUNDING))
    if failures.size:
        first = failures[0]
        context.warn(messages.NO_NET_PROFIT(year=first + 1, premiums=income[first], losses=expected[first]))
    return NetProfitCondition(
        holds=not failures.size,
        expected_profit=income[-1] - expected[-1],
        first_failure=int(failures[0]) + 1 if failures.size else None,
        reason=None,
    )


def _reserve_quantiles(reserves: Floats, levels: list[float]) -> list[ReserveQuantile]:
    quantiles = np.quantile(reserves, levels, method="inverted_cdf").tolist()
    return [
        ReserveQuantile(level=level, reserve=_reportable(reserve, reserves.size, level))
        for level, reserve in zip(levels, quantiles, strict=True)
    ]


def _ruin_probability(ruined: int, paths: int) -> RuinProbability:
    """Returns the share of the paths that were ruined, with its Clopper-Pearson interval."""
    share = ruined / paths
    return RuinProbability(
        probability=share,
        standard_error=math.sqrt(share * (1 - share) / paths),
        interval=list(clopper_pearson_interval(ruined, paths, _CONFIDENCE)),
    )


def _capital_needed(worst_deficits: Floats, target: float) -> CapitalNeeded:
    """Returns the least capital at which the probability of ruin is within the target.

    A path is ruined if its worst deficit exceeds the capital, so that capital is a quantile of those
    deficits.
    """
    deficits, level = Empirical(worst_deficits), 1 - target
    return CapitalNeeded(
        capital=_reportable(float(deficits.quantile(level)), deficits.n, level),
        # An end that the paths do not reach is None already, so these are checked only for overflow.
        interval=[
            _reportable(end, deficits.n, 0.5) for end in deficits.quantile_interval(level, _CONFIDENCE)
        ],
    )


def _reportable(quantile: float | None, paths: int, level: float) -> float | None:
    """Returns the quantile, or None if it overflowed or if less than one path lies beyond its level."""
    reached = min(expected_exceedances(paths, level), expected_exceedances(paths, 1 - level)) >= 1
    return quantile if reached and quantile is not None and abs(quantile) < LOSS_CEILING / 2 else None
