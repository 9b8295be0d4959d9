"""Chooses an axis's range and ticks. Values are mapped to 0..1, so that Matplotlib never meets 1e300."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from app.reports.charts import Axis, Values
from app.reports.wording import format_value, printable, shortened
from services.numerics.arrays import Floats

# The space beyond the data at each end of an axis, as a share of their range.
PADDING = 0.04
_SUFFIXES = ((1e12, "tn"), (1e9, "bn"), (1e6, "M"), (1e3, "k"))


@dataclass(frozen=True)
class AxisScale:
    """The range of one axis, which maps values to positions between 0 and 1."""

    axis: Axis
    # The ends, as powers of ten on a log axis and otherwise as multiples of 10 ** exponent.
    low: float
    high: float
    exponent: int = 0

    @classmethod
    def covering(cls, axis: Axis, values: Iterable[float | None]) -> "AxisScale":
        """Returns the scale that holds every value which the axis can show."""
        if axis.names:
            return cls(axis, len(axis.names) - 0.4, -0.6)
        kept = [value for value in values if value is not None and axis.shows(value)]
        low, high, exponent = min(kept), max(kept), 0
        if axis.log:
            low, high = math.log10(low), math.log10(high)
        else:
            exponent = max(math.floor(math.log10(max(abs(low), abs(high)) or 1)), -300)
            low, high = low / 10.0**exponent, high / 10.0**exponent
            low, high = (min(low, 0), max(high, 0)) if axis.from_zero else (low, high)
        padding = PADDING * (high - low)
        if padding < 1e-9:
            padding = 10.0**-exponent if axis.ticks in ("whole", "year") else 0.5
        return cls(axis, low if axis.from_zero and low == 0 else low - padding, high + padding, exponent)

    def positions(self, values: Values) -> Floats:
        """Returns the position of each value. One that the axis cannot show is NaN, which leaves a gap."""
        array = np.array([value if self.axis.shows(value) else math.nan for value in values], dtype=float)
        with np.errstate(over="ignore"):
            array = np.log10(array) if self.axis.log else array / 10.0**self.exponent
            positions: Floats = np.clip((array - self.low) / (self.high - self.low), -100, 100)
        return positions

    @property
    def step(self) -> float:
        """The length of one unit of a linear axis."""
        return 10.0**-self.exponent / (self.high - self.low)

    def ticks(self, *, horizontal: bool) -> tuple[Floats, list[str]]:
        """Returns the positions and labels of the ticks. A horizontal axis has as many as fit in a row."""
        if self.axis.names:
            names = [shortened(printable(name), 24) for name in self.axis.names]
            return self.positions(range(len(names))), names
        for most in (7, 5, 4, 3, 2):
            values = self._log_ticks(most) if self.axis.log else self._even_ticks(most)
            labels = self._labels(values, horizontal=horizontal)
            if not horizontal or len(labels) * (max(map(len, labels), default=0) + 2) <= 48:
                break
        return self.positions(values), labels

    def _even_ticks(self, most: int) -> list[float]:
        least = 10.0**-self.exponent if self.axis.ticks in ("whole", "year") else 0
        return _round_values(self.low, self.high, most, self.exponent, least)

    def _log_ticks(self, most: int) -> list[float]:
        low, high = max(self.low, -323), min(self.high, 308)
        if high - low < 0.8:
            exponent = math.floor(low)
            return _round_values(10 ** (low - exponent), 10 ** (high - exponent), most, exponent)
        decades = range(math.floor(low), math.floor(high) + 1)
        for leads in ((1, 2, 5), (1, 3), (1,)):
            found = [(lead, k) for k in decades for lead in leads if low <= k + math.log10(lead) <= high]
            if len(found) <= most:
                break
        stride = max(math.ceil(len(found) / most), 1)
        return [float(f"{lead}e{k}") for lead, k in found if k % stride == 0]

    def _labels(self, values: list[float], *, horizontal: bool) -> list[str]:
        if self.axis.ticks == "year":
            return [format_value(value, "year") for value in values]
        if self.axis.ticks == "percent":
            return [format_value(100 * value, "exact") + "%" for value in values]
        abbreviate = max(map(abs, values), default=0) >= (1e7 if horizontal else 1e9)
        return [_abbreviated(value) if abbreviate else format_value(value, "exact") for value in values]


def _round_values(low: float, high: float, most: int, exponent: int, least_step: float = 0) -> list[float]:
    """Returns about `most` values or fewer, whose step is 1, 2 or 5 times a power of ten."""
    rough = max((high - low) / most, least_step)
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(lead * power for lead in (1, 2, 5, 10) if lead * power >= rough * (1 - 1e-9))
    multiples = range(math.ceil(low / step), math.floor(high / step) + 1)
    values = [float(f"{multiple * step:.12f}e{exponent}") for multiple in multiples]
    return [value for value in values if math.isfinite(value)]


def _abbreviated(value: float) -> str:
    """Returns a large value with a suffix, such as "2.5bn"."""
    for size, suffix in _SUFFIXES:
        if size <= abs(value) < 1e15:
            return format_value(value / size, "exact") + suffix
    return format_value(value, "exact")
