"""The declaration of a family's parameter."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from services.errors import InputError
from services.messages.catalogue import distributions as messages
from services.numerics.arrays import Value


@dataclass(frozen=True)
class Parameter:
    """A parameter's name and bounds, and the `unit` that says how it follows a change of currency."""

    name: str
    unit: Literal["none", "money", "per_money", "log_money"] = "none"
    lower: float = 0.0
    upper: float = math.inf
    # The one bound, if any, that it may equal.
    allowed_bound: float = math.nan

    @property
    def currency_power(self) -> int:
        """Returns the power of the currency that it carries, or that its exponential does for `log_money`."""
        return {"none": 0, "money": 1, "per_money": -1, "log_money": 1}[self.unit]

    def rescaled(self, value: Value, factor: float) -> Value:
        """Returns the value that describes the same losses multiplied by `factor`."""
        match self.unit:
            case "money":
                return value * factor
            case "per_money":
                return value / factor
            case "log_money":
                return value + math.log(factor)
            case "none":
                return value

    def check(self, value: Value, model: str) -> None:
        """Raises an `InputError` unless every value lies within the bounds."""
        # The fast path: a search builds thousands of distributions, one at a time.
        if isinstance(value, float) and self.lower < value < self.upper:
            return
        values = np.asarray(value, dtype=float)
        valid = ((values > self.lower) & (values < self.upper)) | (values == self.allowed_bound)
        if not valid.all():
            raise self._invalid(float(values[~valid][0]), model)

    def _invalid(self, value: float, model: str) -> InputError:
        sides = [
            (messages.AT_LEAST if self.lower == self.allowed_bound else messages.ABOVE, self.lower),
            (messages.AT_MOST if self.upper == self.allowed_bound else messages.BELOW, self.upper),
        ]
        if bounds := [phrase(bound=bound) for phrase, bound in sides if math.isfinite(bound)]:
            return InputError(
                messages.PARAMETER_OUT_OF_BOUNDS(name=self.name, model=model, bounds=bounds, value=value)
            )
        return InputError(messages.PARAMETER_NOT_FINITE(name=self.name, model=model, value=value))
