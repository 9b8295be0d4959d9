"""Reading a clean CSV file: against `polars.read_csv`, and as the file grows tenfold.

The file has a date, a peril, a year and a loss in each row. Times are the best of several rounds. Memory is
what one reading adds to the peak resident size of a fresh process that already holds the file. Small random
tables show how often a loss that equals a sum by coincidence is taken for a total.
"""

import multiprocessing
import re
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.harness import Figure, UnavailableError, best_times
from schemas.reading import ReadOptions
from services.tables import read_table

ROWS = 1_000_000
_STATUS = Path("/proc/self/status")


def losses_csv(rows: int) -> bytes:
    """Returns a clean CSV file of random losses, dated from 1980 to 2024."""
    rng = np.random.default_rng(1)
    days = pl.Series(rng.integers(3653, 20_000, rows)).cast(pl.Date)
    columns = {
        "date": days,
        "peril": rng.choice(["Flood", "Severe storm", "Hail", "Wildfire"], rows),
        "year": days.dt.year(),
        "loss": rng.lognormal(8, 2, rows).round(2),
    }
    return pl.DataFrame(columns).write_csv().encode()


def _resident_megabytes(field: str) -> float:
    return int(re.findall(rf"{field}:\s*(\d+)", _STATUS.read_text())[0]) / 1000


def _added_megabytes(content: bytes) -> float:
    """Returns how much reading the file adds to this process's peak resident size."""
    read_table(b"year,loss\n1980,1.5", ReadOptions())
    # Resets the peak.
    _STATUS.with_name("clear_refs").write_text("5")
    before = _resident_megabytes("VmRSS")
    read_table(content, ReadOptions())
    return _resident_megabytes("VmHWM") - before


def _share_that_lose_a_row(scale: float, digits: int, tables: int = 1000) -> float:
    """Returns the share of random tables of 3 to 30 Pareto losses, with no total, that lose a row."""
    rng, lost = np.random.default_rng(1), 0
    for _ in range(tables):
        losses = (scale * (1 + rng.pareto(rng.uniform(0.6, 1.5), rng.integers(3, 31)))).round(digits)
        text = "event,loss\n" + "".join(f"E{row},{loss}\n" for row, loss in enumerate(losses))
        lost += read_table(text.encode(), ReadOptions()).frame.height < len(losses)
    return lost / tables


def run() -> Iterator[Figure]:
    large, small = losses_csv(ROWS), losses_csv(ROWS // 10)
    assert read_table(large, ReadOptions()).frame.equals(pl.read_csv(large, try_parse_dates=True))
    ours, peer, dated, tenth = best_times(
        lambda: read_table(large, ReadOptions()),
        lambda: pl.read_csv(large),
        lambda: pl.read_csv(large, try_parse_dates=True),
        lambda: read_table(small, ReadOptions()),
        rounds=15,
    )
    yield Figure(
        "1,000,000 rows: time / polars.read_csv",
        ours / peer,
        at_most=3,
        detail=f"{ours:.3f} s and {peer:.3f} s",
    )
    yield Figure("The same, with Polars reading the dates too", ours / dated, detail=f"{dated:.3f} s")
    yield Figure("10× the rows: time", ours / tenth, at_most=12, detail=f"{tenth:.3f} s for 100,000")
    for name, scale, digits in (("whole numbers from 5", 5, 0), ("cents from 1,000", 1000, 2)):
        yield Figure(
            f"Random tables that lose a row, {name}", _share_that_lose_a_row(scale, digits), at_most=0.005
        )
    if not _STATUS.exists():
        raise UnavailableError("measuring memory needs Linux")
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        more, less = pool.map(_added_megabytes, [large, small])
    yield Figure("10× the rows: memory", more / less, at_most=12, detail=f"{more:.0f} MB and {less:.0f} MB")
