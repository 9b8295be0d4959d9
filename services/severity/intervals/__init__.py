"""Likelihood-ratio intervals for the VaR of a fitted model."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from schemas.fit_models import ThresholdSearch
from services.numerics.profile_likelihood import chi_square_drop
from services.severity.families.family import Family
from services.severity.families.gpd import Gpd
from services.severity.families.spliced import Spliced
from services.severity.intervals import regions
from services.severity.intervals.profile import QuantileProfile
from services.severity.sample import Sample


def var_intervals(
    sample: Sample, fitted: Family, search: ThresholdSearch | None, levels: Sequence[float], confidence: float
) -> Iterator[tuple[float | None, float | None]]:
    """Yields the interval of the VaR at each level.

    An end is None where the likelihood sets no bound within the range of floating point.
    """
    drop = chi_square_drop(confidence)
    if isinstance(fitted, Spliced):
        likely = regions.spliced_regions(sample, fitted, search, drop, confidence)
    elif isinstance(fitted, Gpd):
        likely = [regions.gpd_region(sample, fitted, drop)]
    elif not sample.complete:
        likely = [regions.incomplete_sample_region(sample, fitted, drop)]
    else:
        profile = QuantileProfile(sample, fitted)
        yield from (profile.interval(level, drop) for level in levels)
        return
    for level in levels:
        ends = np.array([region.log_quantile_range(level) for region in likely])
        low, high = sample.amount(ends.min()), sample.amount(ends.max())
        yield low if 0 < low < math.inf else None, high if 0 < high < math.inf else None
