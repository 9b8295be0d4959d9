"""The posterior of a tail average, as equally weighted draws."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from services.numerics.arrays import Floats, Ints


@dataclass(frozen=True)
class TailDraws:
    """Each array has one entry for each draw. The draws are in random order, so any slice is a sample."""

    # A loss at or below the threshold is one of the recorded losses there, each as likely as the next.
    threshold: Floats
    # The probability that a recorded loss exceeds the threshold.
    tail_probability: Floats
    # "gpd" or "weibull". The module `tails` defines the shape and the scale of each.
    kind: NDArray[np.str_]
    shape: Floats
    scale: Floats

    def __len__(self) -> int:
        return self.threshold.size

    @property
    def tail_index(self) -> Floats:
        """Returns the order below which each draw's moments exist, which is infinite where all do."""
        heavy = (self.kind == "gpd") & (self.shape > 0)
        return np.asarray(np.divide(1.0, self.shape, out=np.full(len(self), np.inf), where=heavy))

    def take(self, positions: Ints | slice) -> Self:
        """Returns the draws at these positions."""
        return type(self)(*(getattr(self, each.name)[positions] for each in fields(self)))

    def to_json(self) -> dict[str, list[Any]]:
        """Returns a list for each field, from which `from_json` restores the draws exactly."""
        return {each.name: getattr(self, each.name).tolist() for each in fields(self)}

    @classmethod
    def from_json(cls, stored: Mapping[str, Sequence[Any]]) -> Self:
        """Returns the draws that `to_json` stored."""
        columns: list[Any] = [
            np.array(stored[each.name], str if each.name == "kind" else float) for each in fields(cls)
        ]
        return cls(*columns)
