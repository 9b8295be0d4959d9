"""The declaration of a family's parameter."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from services.errors import InputError
from services.numerics.arrays import Value


@dataclass(frozen=True)
class Parameter:
    """A parameter lies between its bounds. Its `unit` says how it follows a change of currency."""

    name: str
    unit: Literal["none", "money", "per_money", "log_money"] = "none"
    lower: float = 0.0
    upper: float = math.inf
    # The one bound, if any, that it may equal.
    allowed_bound: float = math.nan

    def rescaled(self, value: Value, factor: float) -> Value:
        """The value that describes the same losses multiplied by `factor`."""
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
        # A search makes thousands of families, one at a time.
        if isinstance(value, float) and self.lower < value < self.upper:
            return
        values = np.asarray(value, dtype=float)
        valid = ((values > self.lower) & (values < self.upper)) | (values == self.allowed_bound)
        if not valid.all():
            bounds = [
                (" of at least" if self.lower == self.allowed_bound else " above", self.lower),
                (" at most" if self.upper == self.allowed_bound else " below", self.upper),
            ]
            wanted = " and".join(f"{word} {bound:g}" for word, bound in bounds if math.isfinite(bound))
            raise InputError(
                "invalid_parameter",
                f"The parameter {self.name} of {model} must be a finite number{wanted}; "
                f"found {values[~valid][0]:g}.",
            )
