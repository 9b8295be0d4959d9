"""The reserve's quantile paths, the probability of ruin and the capital that keeps it within a target."""

import math

import numpy as np
from scipy import stats

from schemas.messages import Notice
from schemas.reserves import (
    CapitalNeeded,
    NetProfitCondition,
    ReserveQuantile,
    ReservesRequest,
    ReservesResult,
    ReserveYear,
    RuinProbability,
)
from services.annual.cautions import warn_of_extrapolation, warn_of_fragile_mean
from services.context import Context
from services.errors import InputError
from services.messages.formatting import amount
from services.numerics.arrays import Floats, finite_or_none
from services.reserves.outgo import EventOutgo, ForecastOutgo, Outgo, TableOutgo, outgo_of
from services.reserves.premiums import VAST, Tariff, borne
from services.severity.distributions.empirical import Empirical, expected_exceedances

_CONFIDENCE = 0.95
_FEW_PATHS = 10
# A reserve that is 0 but for rounding is not ruined.
_ROUNDING = 1e-12


def is_long(request: ReservesRequest) -> bool:
    """Reserves are simulated path by path, so they are always long."""
    return True


def prepare(request: ReservesRequest, context: Context) -> Outgo:
    outgo = outgo_of(request, context)
    rule, paths = request.premium, min(request.paths, outgo.most_paths)
    compounds = isinstance(outgo, ForecastOutgo) and outgo.cumulative_loss
    if rule.principle == "compounded_quantile" and not compounds:
        raise InputError(
            "transform_mismatch",
            "A compounded premium multiplies yearly growth factors of the total loss, so it needs a forecast "
            "under `cumulative_log_return`. To add the years up, set `premium.principle` to "
            "`annual_quantile`.",
        )
    if rule.level and expected_exceedances(paths, rule.level) < _FEW_PATHS:
        raise InputError(
            "too_few_paths",
            f"Fewer than {_FEW_PATHS} of the {paths:,} paths lie above the premium's level, {rule.level}. "
            "Raise `paths`, or lower `premium.level`.",
        )
    if paths < request.paths:
        context.warn(
            "fewer_paths", f"The years hold so many events that only {paths:,} paths were simulated."
        )
    return outgo


def compute(request: ReservesRequest, inputs: Outgo, context: Context) -> ReservesResult:
    paths = min(request.paths, inputs.most_paths)
    pricing_rng, rng = np.random.default_rng(request.seed).spawn(2)
    tariff = Tariff(inputs, request.annual_limit, paths, pricing_rng)
    premiums = tariff.premiums(request.premium)
    if not (premiums < VAST / 1e10).all():
        raise InputError(
            "premium_out_of_reach",
            "The premium is too large to compute, or its level too rare to simulate. Lower `premium.level`, "
            "or set `annual_limit`.",
        )
    income = premiums.cumsum()
    expected = np.cumsum([each.mean for each in tariff.moments])
    losses = borne(inputs.simulate(paths, rng, context.progress), request.annual_limit)

    years = []
    deficit, worst = np.zeros(paths), np.zeros(paths)
    for index in range(request.years):
        deficit += losses[:, index] - premiums[index]
        slack = _ROUNDING * (request.initial_capital + income[index])
        worst = np.maximum(worst, np.where(deficit > slack, deficit, 0))
        years.append(
            ReserveYear(
                horizon=index + 1,
                year=None if inputs.first_year is None else inputs.first_year + index,
                premium=premiums[index],
                cumulative_premium=income[index],
                expected_cumulative_loss=finite_or_none(expected[index]),
                expected_reserve=finite_or_none(request.initial_capital + income[index] - expected[index]),
                probability_of_profit=np.mean(deficit <= slack),
                quantiles=_quantiles(request.initial_capital - deficit, request.levels),
                ruin=_ruin(int(np.count_nonzero(worst > request.initial_capital + slack)), paths),
                capital_needed=_capital(worst, request.target_ruin_probability),
            )
        )
    result = ReservesResult(
        paths=paths,
        years=years,
        cumulative_premium=income[-1],
        net_profit_condition=_net_profit(income, expected, inputs, context),
        ruin=years[-1].ruin,
        capital_needed=years[-1].capital_needed,
    )
    _warn_of_simulation(result, request, context)
    _warn_of_source(inputs, request, context)
    return result


def _known(value: float | None, paths: int, level: float) -> float | None:
    """Null if it overflowed, or if less than one path lies beyond it."""
    reached = min(expected_exceedances(paths, level), expected_exceedances(paths, 1 - level)) >= 1
    return value if reached and value is not None and abs(value) < VAST / 2 else None


def _quantiles(reserves: Floats, levels: list[float]) -> list[ReserveQuantile]:
    found = np.quantile(reserves, levels, method="inverted_cdf").tolist()
    return [
        ReserveQuantile(level=level, reserve=_known(reserve, reserves.size, level))
        for level, reserve in zip(levels, found, strict=True)
    ]


def _ruin(ruined: int, paths: int) -> RuinProbability:
    share = ruined / paths
    return RuinProbability(
        probability=share,
        standard_error=math.sqrt(share * (1 - share) / paths),
        interval=list(stats.binomtest(ruined, paths).proportion_ci(_CONFIDENCE)),
    )


def _capital(worst: Floats, target: float) -> CapitalNeeded:
    """Ruin is a worst deficit above the capital, so the capital is a quantile of it."""
    law, level = Empirical(worst), 1 - target
    return CapitalNeeded(
        capital=_known(float(law.quantile(level)), law.n, level),
        interval=[_known(end, law.n, 0.5) for end in law.quantile_interval(level, _CONFIDENCE)],
    )


def _net_profit(income: Floats, expected: Floats, outgo: Outgo, context: Context) -> NetProfitCondition:
    if np.isinf(expected).any():
        source = "a forecast" if isinstance(outgo, ForecastOutgo) else "the model"
        reason = Notice(
            code="infinite_mean",
            message=f"No premium can be said to exceed the expected loss: {source} allows tails so heavy "
            "that the mean is not finite.",
        )
        context.warnings[:] = [notice for notice in context.warnings if notice.code != reason.code]
        context.warn(
            reason.code,
            f"{reason.message} So there is no expected reserve either. To give the losses a mean, set "
            "`annual_limit`.",
        )
        return NetProfitCondition(holds=None, expected_profit=None, first_failure=None, reason=reason)
    failures = np.flatnonzero(income <= expected * (1 + _ROUNDING))
    if failures.size:
        first = failures[0]
        context.warn(
            "no_net_profit",
            f"By the end of year {first + 1}, premiums of {amount(income[first])} do not exceed expected "
            f"losses of {amount(expected[first])}. On such terms no capital lasts for ever.",
        )
    return NetProfitCondition(
        holds=not failures.size,
        expected_profit=income[-1] - expected[-1],
        first_failure=int(failures[0]) + 1 if failures.size else None,
        reason=None,
    )


def _warn_of_source(outgo: Outgo, request: ReservesRequest, context: Context) -> None:
    """More paths narrow the intervals, but tell nothing new of years that the data never saw."""
    longest = max(request.years / request.target_ruin_probability, 1 / (1 - (request.premium.level or 0)))
    if isinstance(outgo, EventOutgo):
        warn_of_extrapolation(outgo.events, longest, context)
        if request.annual_limit is None and outgo.is_unlimited:
            warn_of_fragile_mean(outgo.events, "To steady the expected loss, set `annual_limit`.", context)
    elif isinstance(outgo, TableOutgo) and longest * (1 - 1e-9) > (periods := outgo.programme.table.count):
        context.warn(
            "level_beyond_data",
            f"The figures reach once in {amount(longest)} years, but the table holds only {periods:,}. No "
            "year can be worse than its worst, so the capital needed, or a premium set by a quantile, is "
            "likely too low.",
        )


def _warn_of_simulation(result: ReservesResult, request: ReservesRequest, context: Context) -> None:
    if not result.ruin.probability:
        context.warn(
            "no_ruin_simulated",
            f"None of the {result.paths:,} paths was ruined. That bounds the probability at "
            f"{amount(result.ruin.interval[1], 2)}, not at 0.",
        )
    rarest = min(request.target_ruin_probability, *request.levels, 1 - max(request.levels))
    if expected_exceedances(result.paths, 1 - rarest) < _FEW_PATHS:
        context.warn(
            "few_tail_paths",
            f"Fewer than {_FEW_PATHS} of the {result.paths:,} paths lie beyond some level or the target. "
            "Those figures are unsteady, and not given where less than one path does. Raise `paths`.",
        )
    elif None in (*result.capital_needed.interval, *(each.reserve for each in result.years[-1].quantiles)):
        context.warn("overflow", "Some figures are too large to compute. Set `annual_limit`.")
