"""The stretches just under masses of equal losses, where no threshold may be chosen.

A likelihood counts k equal losses as k hits on one point. A GPD's density is greatest at its threshold, so a
threshold just under them lets the tail gain without bound by shrinking its scale. Its shape must then grow
to reach the other losses, and its quantiles say nothing about them.
"""

from dataclasses import dataclass

import numpy as np

from services.numerics.arrays import Bools, Floats
from services.severity.sample import ROUNDING, Sample

# A mass has at least this many losses, and at least this share of the number that lie above it.
_LEAST_TIED = 4
_LEAST_SHARE = 0.05
# The next three are in terms of the A losses above a mass, and their median excess M over it.
# Losses within this share of M are as good as equal.
_NEARLY_EQUAL = 1e-3
# A GPD starts at a density of 0.7 A/M if ξ = 0, and of A/M if ξ = 1. A threshold is too near a mass if the
# losses between the two, the mass included, are denser than this multiple of A/M.
_DENSEST = 2.0
# A threshold this share of M below the mass is far enough in any case. Further down, a heavy tail is
# that dense by itself.
_FAR_ENOUGH = 0.5


@dataclass(frozen=True)
class Mass:
    """Equal or nearly equal losses. A threshold above `floor` and below `amount` is just under them."""

    amount: float
    count: int
    floor: float


def _masses(sample: Sample) -> list[Mass]:
    """Returns the masses of uncensored losses, in rising order.

    Equal losses at the maximum are left out, since a tail cannot start with them.
    """
    losses, n = sample.losses, sample.n
    starts, counts = sample.ties
    last = (starts + counts - 1)[starts + counts < n]
    above = n - 1 - last
    median_excess = losses[last + (above + 1) // 2] - losses[last]
    lowest_equal = losses[last] - np.maximum(_NEARLY_EQUAL * median_excess, ROUNDING * losses[last])
    first = last + 1 - np.maximum(_LEAST_TIED, np.ceil(_LEAST_SHARE * above).astype(np.int64))
    is_mass = (first >= 0) & (losses[np.maximum(first, 0)] >= lowest_equal)
    # A cluster of nearly equal losses is one mass, which its largest loss stands for.
    is_mass[:-1] &= ~(is_mass[1:] & (losses[last[:-1]] >= lowest_equal[1:]))
    return [
        Mass(
            float(losses[last[i]]),
            int(last[i] + 1 - np.searchsorted(losses, lowest_equal[i])),
            _floor(losses[: last[i] + 1], int(above[i]), float(median_excess[i])),
        )
        for i in np.flatnonzero(is_mass)
    ]


def _floor(losses: Floats, above: int, median_excess: float) -> float:
    """Returns the highest threshold that is not too near the mass with which these losses end.

    Each step down takes in more losses, which call for a longer step, until one takes in none.
    """
    amount, between = float(losses[-1]), 0
    floor = amount - _NEARLY_EQUAL * median_excess
    while (reached := losses.size - int(np.searchsorted(losses, floor, side="right"))) > between:
        between = reached
        step = median_excess * min(between / (_DENSEST * above), _FAR_ENOUGH)
        # Among rounded losses a step can end on one, which is then allowed in any unit.
        floor = min(floor, amount - step + min(ROUNDING * amount, step / 2))
    return floor


def mass_just_above(sample: Sample, threshold: float) -> Mass | None:
    """Returns the largest of the masses that the threshold lies just under, if there is one."""
    near = [mass for mass in _masses(sample) if mass.floor < threshold * (1 + ROUNDING / 2) < mass.amount]
    return max(near, key=lambda mass: mass.count, default=None)


def barred_stretches(sample: Sample) -> Floats:
    """Returns a row with the two ends of each stretch under the masses, in rising order and without overlap.

    The ends themselves are allowed.
    """
    stretches: list[list[float]] = []
    for mass in sorted(_masses(sample), key=lambda mass: mass.floor):
        if stretches and mass.floor < stretches[-1][1]:
            stretches[-1][1] = max(stretches[-1][1], mass.amount)
        else:
            stretches.append([mass.floor, mass.amount])
    return np.array(stretches).reshape(-1, 2)


def is_barred(stretches: Floats, thresholds: Floats) -> Bools:
    """Returns whether each threshold lies strictly within one of the stretches."""
    begun = np.searchsorted(stretches[:, 0], thresholds, side="left")
    return begun > np.searchsorted(stretches[:, 1], thresholds, side="right")
