"""The forms that a trend may take, with their priors, and draws from a posterior over them.

The logarithm of the level in year t is that of next year plus slope × path(t). Every path is 0 next year.
"""

from dataclasses import dataclass

import numpy as np

from services.annual.record.results import TrendForm
from services.numerics.arrays import Floats, Ints

# A shorter record cannot tell a turn in a trend from chance.
_YEARS_FOR_TURN = 8
_YEARS_FOR_TREND = 4
# A plateau, or a trend after a level start, may begin at these shares of the record.
_PLATEAUS, _ONSETS = (0.25, 0.4, 0.55, 0.7, 0.85), (0.33, 0.6)
_FORM_WEIGHTS: dict[TrendForm, float] = {"none": 0.5, "steady": 0.25, "plateau": 0.18, "recent": 0.07}
# The prior on the yearly slope mixes two normals: most trends are a few percent, and some are far steeper.
SLOPE_SDS, SLOPE_WEIGHTS = np.array([0.04, 0.12]), np.array([0.8, 0.2])
# This standard deviation holds the slope at 0.
_NO_SLOPE = 1e-9


@dataclass(frozen=True)
class TrendModels:
    """Each entry is a form of trend with a normal prior on its slope."""

    forms: list[TrendForm]
    # The position of the year in which the trend ends or begins.
    turns: list[int | None]
    # A row for each model and a column for each year. The model without a trend has the steady path.
    paths: Floats
    slope_sds: Floats
    log_prior: Floats


@dataclass(frozen=True)
class TrendDraws:
    models: TrendModels
    # The posterior probability of each model.
    probabilities: Floats
    # The model and the slope of each draw.
    chosen: Ints
    slopes: Floats

    def log_levels(self) -> Floats:
        """Returns ln(level / next year's level), with a row for each draw and a column for each year."""
        return np.asarray(self.slopes[:, None] * self.models.paths[self.chosen])


def trend_models(years: int) -> TrendModels:
    """Returns the models for a record of this many years."""
    time = np.arange(years, dtype=float)
    candidates: list[tuple[TrendForm, int | None, Floats, float]] = []
    if years >= _YEARS_FOR_TREND:
        candidates.append(("steady", None, time - years, 1.0))
    if years >= _YEARS_FOR_TURN:
        for turn in (round(share * (years - 1)) for share in _PLATEAUS):
            candidates.append(("plateau", turn, np.minimum(time - turn, 0), 1 / len(_PLATEAUS)))
        for turn in (round(share * (years - 1)) for share in _ONSETS):
            candidates.append(("recent", turn, np.maximum(time, turn) - years, 1 / len(_ONSETS)))
    rows = [
        (form, turn, path, float(sd), float(_FORM_WEIGHTS[form] * share * weight))
        for form, turn, path, share in candidates
        for sd, weight in zip(SLOPE_SDS, SLOPE_WEIGHTS, strict=True)
    ]
    forms, turns, paths, sds, weights = zip(
        ("none", None, time - years, _NO_SLOPE, _FORM_WEIGHTS["none"]), *rows, strict=True
    )
    return TrendModels(list(forms), list(turns), np.array(paths), np.array(sds), np.log(weights))
