"""Timing, and the form in which a benchmark reports."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

REFERENCE_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


class UnavailableError(Exception):
    """A benchmark's data or peer is not on this machine."""


@dataclass(frozen=True)
class Figure:
    """One measured value, with the bounds that it should keep within."""

    what: str
    value: float
    at_least: float | None = None
    at_most: float | None = None
    detail: str = ""

    @property
    def met(self) -> bool:
        """Returns whether the value is within its bounds."""
        return (self.at_least is None or self.value >= self.at_least) and (
            self.at_most is None or self.value <= self.at_most
        )


def reference_file(name: str) -> bytes:
    """Returns a file of real losses that may not be redistributed, and so lies beside the checkout."""
    path = REFERENCE_DATA / name
    if not path.exists():
        raise UnavailableError(f"needs ../shared/data/{name}")
    return path.read_bytes()


def best_times(*jobs: Callable[[], object], rounds: int = 5) -> list[float]:
    """Returns each job's shortest time in seconds. The jobs take turns, so a busy moment spoils no ratio."""
    best = [float("inf")] * len(jobs)
    for _ in range(rounds):
        for index, job in enumerate(jobs):
            start = time.perf_counter()
            job()
            best[index] = min(best[index], time.perf_counter() - start)
    return best
