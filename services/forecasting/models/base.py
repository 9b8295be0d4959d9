"""The interface that every forecasting model has once it is calibrated."""

from collections.abc import Iterator
from typing import Protocol

from services.numerics.arrays import Floats


class LogLossProcess(Protocol):
    """The future of a log-loss series. It knows nothing of money, which is left to a `LogLossScale`."""

    def parameters(self) -> dict[str, float]:
        """Returns the parameters under the names that the result gives them."""

    def mean(self, horizon: int) -> float:
        """Returns the expected log-loss, `horizon` years on."""

    def volatility(self, horizon: int) -> float:
        """Returns the expected distance of the log-loss from its moving average, `horizon` years on."""

    def simulate(self, paths: int, seed: int) -> Iterator[Floats]:
        """Yields each path's log-loss in year 1, 2, ... without end.

        A year's values therefore do not depend on how many years are taken.
        """
