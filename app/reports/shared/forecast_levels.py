"""Chooses the levels at which a forecast or its backtest shows bounds."""

from schemas.forecasts import ForecastSettings


def is_calibrated(settings: ForecastSettings) -> bool:
    """Returns whether each bound has its level. The paper's is one figure, with no known probability."""
    return settings.bound != "gpd_mean"


def spread_levels(settings: ForecastSettings, most: int) -> list[tuple[int, float]]:
    """Returns an even choice of the levels, from the lowest to the highest, with their request indices."""
    levels = sorted(enumerate(settings.levels), key=lambda entry: entry[1])
    return [levels[at] for at in sorted({i * (len(levels) - 1) // (most - 1) for i in range(most)})]


def key_levels(settings: ForecastSettings) -> list[tuple[int, float]]:
    """Returns up to three levels at which to state or draw a year's bound, with their request indices."""
    levels = spread_levels(settings, 3)
    return levels if is_calibrated(settings) else levels[-1:]
