"""An interpolation table for a survival function that is costly to evaluate.

Between two knots, the survival function is taken to be a power of x.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from services.numerics.arrays import Floats, Ints
from services.numerics.log_space import log_power_integral

LOG_LARGEST = math.log(np.finfo(float).max) - 1e-9
# The error allowed in ln S at the middle of a piece, which then becomes a knot too.
_TOLERANCE = 2e-5
# The tolerance widens where ln S is below −_REMOTE, and the table is flat where it is below _FLOOR.
_REMOTE, _FLOOR = 18.0, -1500.0
_ROUNDS = 40
_MOST_KNOTS = 30_000


@dataclass(frozen=True)
class Tabulated:
    """The knots of a survival function S, in logarithms.

    S is 1 below the first knot, and the last knot is the largest floating-point number.
    """

    log_amounts: Floats
    log_survivals: Floats

    @classmethod
    def of(cls, log_survival: Callable[[Floats], Floats], initial_knots: Floats) -> Self:
        """Returns the table of a survival function, bisecting each piece until it is within the tolerance.

        `initial_knots` are amounts that span the distribution, and the least of them is its lower end.
        """

        def at(logs: Floats) -> Floats:
            return np.maximum(log_survival(np.exp(logs)), _FLOOR)

        marks = np.log(np.clip(initial_knots, 1e-307, 1e307))
        knots = np.unique(np.minimum([*marks, *(marks.max() + 2.0 ** np.arange(-8, 12))], LOG_LARGEST))
        # Rounding must not put the first knot below an atom at the lower end.
        values = at(np.append(knots[0] + 4 * np.spacing(max(abs(knots[0]), 1)), knots[1:]))
        rough = np.arange(knots.size - 1)
        for _ in range(_ROUNDS):
            middles = (knots[rough] + knots[rough + 1]) / 2
            found = at(middles)
            error = np.abs(found - (values[rough] + values[rough + 1]) / 2)
            failed = error > _TOLERANCE * np.maximum(-values[rough] / _REMOTE, 1) ** 8
            knots, values = np.insert(knots, rough + 1, middles), np.insert(values, rough + 1, found)
            left = (rough + np.arange(rough.size))[failed]
            rough = np.union1d(left, left + 1)
            if not rough.size or knots.size > _MOST_KNOTS:
                break
        knots, first = np.unique(knots, return_index=True)
        return cls(knots, np.minimum.accumulate(values[first]))

    @np.errstate(divide="ignore")
    def log_survival(self, x: Floats) -> Floats:
        inside = np.interp(np.log(np.maximum(x, 0)), self.log_amounts, self.log_survivals, left=0.0)
        return np.where(x < math.inf, inside, -math.inf)

    @np.errstate(over="ignore")
    def inverse_log_survival(self, log_probability: Floats) -> Floats:
        return np.exp(np.interp(-log_probability, -self.log_survivals, self.log_amounts, right=math.inf))

    def layer_mean(self, low: Floats, high: Floats) -> Floats:
        """Returns the integral of S for 0 ≤ low ≤ high, without what lies beyond floating point."""
        knots = self._knots
        certain = np.minimum(high, knots[0]) - np.minimum(low, knots[0])
        low, high = np.clip(low, knots[0], knots[-1]), np.clip(high, knots[0], knots[-1])
        first, last = (
            np.minimum(np.searchsorted(knots, x, "right"), knots.size - 1) - 1 for x in (low, high)
        )
        before, after = self._sums
        # The smaller of the two running sums loses fewer digits in a difference.
        whole = np.where(
            before[last] < after[first + 1], before[last] - before[first + 1], after[first + 1] - after[last]
        )
        rest = np.where(last > first, whole + self._within(last, knots[last], high), 0.0)
        return np.asarray(certain + self._within(first, low, np.minimum(high, knots[first + 1])) + rest)

    @cached_property
    def _knots(self) -> Floats:
        return np.exp(self.log_amounts)

    @cached_property
    def _sums(self) -> tuple[Floats, Floats]:
        """Returns the integral of S below each knot, and above it."""
        pieces = self._within(np.arange(self._knots.size - 1), self._knots[:-1], self._knots[1:])
        return np.append(0, np.cumsum(pieces)), np.append(np.cumsum(pieces[::-1])[::-1], 0)

    @np.errstate(divide="ignore", over="ignore")
    def _within(self, piece: Ints, low: Floats, high: Floats) -> Floats:
        """Returns the integral of S from low to high, which both lie in the given piece."""
        slope = (np.diff(self.log_survivals) / np.diff(self.log_amounts))[piece]
        log_low = np.log(low)
        width = np.where(high < 2 * low, np.log1p((high - low) / low), np.log(high) - log_low)
        height = self.log_survivals[piece] + slope * np.maximum(log_low - self.log_amounts[piece], 0)
        return np.exp(log_low + height + log_power_integral(1 + slope, width))
