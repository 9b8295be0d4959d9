"""How often the bounds were exceeded out of sample on real series, with every setting at its default.

Each forecast is made from at least 20 years of history. The eight series give 249 one-year forecasts. The
others are NOAA's three remaining perils, its four main ones before adjustment for prices, us-disasters,
floods as a share of wealth, Norwegian fire, and Australian catastrophes by type. The pinball loss is the
backtest's, pooled by forecast.
"""

import io
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from benchmarks.harness import Figure, reference_file
from schemas.forecast_backtests import ForecastBacktestRequest, ModelBacktest
from schemas.forecasts import ForecastModel, ForecastRequest, ForecastSettings
from services.analyses import forecast_backtests, forecasts
from services.context import Context
from services.forecasting.rolling_origin import RollingModels
from services.tables import AnnualSeries

InlineData = dict[str, Any]
_MAIN_PERILS = ("Severe Storm", "Tropical Cyclone", "Flooding", "Drought")


def _read(name: str, skip_rows: int = 0) -> pl.DataFrame:
    return pl.read_csv(io.BytesIO(reference_file(name)), skip_rows=skip_rows, infer_schema_length=None)


def _annual(table: pl.DataFrame, year: str, loss: str, first: int, last: int) -> InlineData:
    kept = table.filter(pl.col(year).is_between(first, last))
    totals = np.bincount(kept[year].to_numpy() - first, kept[loss].to_numpy(), last - first + 1)
    return {"losses": totals.tolist(), "years": list(range(first, last + 1))}


def _noaa(peril: str | None, loss: str = "CPI-Adjusted Cost") -> InlineData:
    events = _read("events-US-1980-2025.csv", 2).with_columns(year=pl.col("Begin Date") // 10_000)
    return _annual(events.filter(Disaster=peril) if peril else events, "year", loss, 1980, 2024)


def eight_series() -> list[InlineData]:
    """Returns the eight real series on which the method of the bounds was chosen."""
    return [
        *(_noaa(peril) for peril in (None, *_MAIN_PERILS)),
        _annual(_read("us_flood_damage_annual.csv"), "HYEAR", "USDMG", 1932, 1997),
        _annual(_read("pielke_hurricane_damage.csv"), "Year", "Dam", 1926, 1995),
        _annual(_read("auscathist.csv"), "Year", "NormCost2014", 1967, 2014),
    ]


def other_series() -> list[InlineData]:
    """Returns the fifteen further series."""
    shipped = pl.read_csv(Path(__file__).parents[1] / "app" / "examples" / "us-disasters.csv")
    australia = _read("auscathist.csv")
    return [
        *(_noaa(peril) for peril in ("Winter Storm", "Wildfire", "Freeze")),
        *(_noaa(peril, "Unadjusted Cost") for peril in _MAIN_PERILS),
        _annual(shipped, "year", "loss", 1980, 2016),
        _annual(_read("us_flood_damage_annual.csv"), "HYEAR", "LOSSPW", 1932, 1997),
        _annual(_read("norwegianfire.csv"), "year", "size", 72, 92),
        *(
            _annual(australia.filter(Type=kind), "Year", "NormCost2014", 1967, 2014)
            for kind in ("Cyclone", "Storm", "Flood", "Hailstorm", "Bushfire")
        ),
    ]


def run_backtests(
    series: Sequence[InlineData], horizons: Sequence[int], **settings: Any
) -> list[ModelBacktest]:
    """Returns the backtests of each series, at those of the horizons that it is long enough for."""
    found = []
    for data in series:
        reached = [horizon for horizon in horizons if 20 + horizon <= len(data["years"])]
        request = ForecastBacktestRequest.model_validate({"data": data, "horizons": reached} | settings)
        found += forecast_backtests.compute(
            request, forecast_backtests.prepare(request, Context()), Context()
        ).models
    return found


def pool_results(
    results: Sequence[ModelBacktest], model: str, horizon: int = 1
) -> tuple[int, dict[float, int], float]:
    """Returns the number of forecasts, the exceedances by level, and the mean pinball loss."""
    matching = [each for each in results if (each.model, each.horizon) == (model, horizon)]
    size = sum(len(each.points) for each in matching)
    levels = [coverage.level for coverage in matching[0].coverage]
    exceedances = {
        level: sum(each.coverage[index].exceedances for each in matching)
        for index, level in enumerate(levels)
    }
    return size, exceedances, sum(each.pinball_loss * len(each.points) for each in matching) / size


def _figures(name: str, results: Sequence[ModelBacktest]) -> Iterator[Figure]:
    for model, horizon in dict.fromkeys((each.model, each.horizon) for each in results):
        size, exceedances, loss = pool_results(results, model, horizon)
        if horizon == 1 or model in ("two_factor", "window_mean", "ensemble"):
            counts = ", ".join(f"{count} at {level:.0%}" for level, count in exceedances.items())
            yield Figure(
                f"{name}, {model}, {horizon} ahead: pinball loss",
                loss,
                detail=f"of {size}, exceeded {counts}",
            )


def _money_ratio(results: Sequence[ModelBacktest], model: str) -> float:
    """Returns a model's one-year pinball loss in money over that of `window_mean`.

    It is the geometric mean over the series, because their currencies differ.
    """
    losses, reference = (
        np.array(
            [each.pinball_loss_in_money for each in results if (each.model, each.horizon) == (name, 1)],
            float,
        )
        for name in (model, "window_mean")
    )
    return float(np.exp(np.log(losses / reference).mean()))


def bound_over_record(data: InlineData, model: ForecastModel) -> float:
    """Returns the median of a series' one-year 99% bounds, as a multiple of its worst year."""
    losses = np.array(data["losses"])
    rolling = RollingModels(AnnualSeries(np.array(data["years"]), losses), ForecastSettings())
    bounds = [
        rolling.calibrated_distribution(model, origin).bounds([1], [0.99])
        for origin in range(20, len(losses))
    ]
    return float(np.median(bounds) / losses.max())


def _sharpness(name: str, series: Sequence[InlineData], results: Sequence[ModelBacktest]) -> Iterator[Figure]:
    for model in ("two_factor", "ensemble"):
        yield Figure(f"{name}, {model}: pinball loss in money over window_mean", _money_ratio(results, model))
        multiples = [bound_over_record(data, model) for data in series]
        yield Figure(
            f"{name}, {model}: median 99% bound over the worst year, median of the series",
            float(np.median(multiples)),
            detail="by series " + ", ".join(f"{each:.1f}" for each in multiples),
        )


def _plug_in_exceedances(series: Sequence[InlineData]) -> list[int]:
    """Returns how often the one-year `quantiles` at 90% and 99% were exceeded, which a backtest omits."""
    exceeded = []
    for data in series:
        for known, loss in enumerate(data["losses"][20:], 20):
            past = {name: values[:known] for name, values in data.items()}
            request = ForecastRequest.model_validate(
                {"data": past, "horizons": [1], "levels": [0.9, 0.99], "confidence": None}
            )
            (year,) = forecasts.compute(request, forecasts.prepare(request, Context()), Context()).forecasts
            exceeded.append([loss > each.loss for each in year.quantiles])
    return list(np.sum(exceeded, axis=0).tolist())


def run() -> Iterator[Figure]:
    eight = run_backtests(eight_series(), [1, 5, 10, 15])
    size, exceedances, _ = pool_results(eight, "two_factor")
    yield Figure("One-year forecasts on the eight series", size, at_least=249, at_most=249)
    yield Figure("Exceedances of the calibrated 99% bound", exceedances[0.99], at_most=6)
    yield Figure("Exceedances of the calibrated 90% bound", exceedances[0.9], at_least=16, at_most=35)
    ratio = pool_results(eight, "ensemble")[2] / pool_results(eight, "window_mean")[2]
    yield Figure("Pooled pinball loss, ensemble over window_mean", ratio, at_most=1)
    yield from _sharpness("Eight series", eight_series(), eight)
    size, exceedances, _ = pool_results(
        run_backtests(eight_series(), [1], models=["two_factor"], bound="gpd_mean"), "two_factor"
    )
    yield Figure("Exceedances of gpd_mean, the paper's 99% bound", exceedances[0.99], detail=f"of {size}")
    for level, count in zip((90, 99), _plug_in_exceedances(eight_series()), strict=True):
        yield Figure(f"Exceedances of the plug-in {level}% quantile", count, detail=f"of {size}")
    yield from _figures("Eight series", eight)
    others = run_backtests(other_series(), [1, 5, 10], models=["two_factor", "window_mean", "ensemble"])
    yield from _figures("Other series", others)
    yield from _sharpness("Other series", other_series(), others)
