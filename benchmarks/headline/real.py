"""Refits real records year by year, and tests each fit on the year that followed."""

import io
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from benchmarks.harness import Figure, reference_file
from benchmarks.headline.adapter import headlines
from benchmarks.headline.models import Floats, Record

_JUMP = 1.5


@dataclass(frozen=True)
class Series:
    file: str
    year: pl.Expr
    loss: str
    peril: str | None = None
    title_rows: int = 0
    # The first fit has this many years.
    start: int = 20
    last_year: int = 9999

    def record(self) -> Record:
        """Returns the rows that have a positive loss."""
        table = pl.read_csv(
            io.BytesIO(reference_file(self.file)), skip_rows=self.title_rows, infer_schema_length=None
        ).filter(pl.col(self.loss) > 0, self.year <= self.last_year)
        years = table.select(self.year).to_series().cast(pl.Int64).to_numpy()
        perils = table[self.peril].to_list() if self.peril else None
        losses = table[self.loss].cast(pl.Float64).to_numpy()
        return Record(losses, years, perils, int(years.min()), int(years.max()))


EVENT_LISTS = (
    Series("events-US-1980-2025.csv", pl.col("Begin Date") // 10_000, "CPI-Adjusted Cost", "Disaster", 2),
    Series("us-disasters.csv", pl.col("year"), "loss"),
    Series("pielke_hurricane_damage.csv", pl.col("Year"), "Dam"),
    Series("auscathist.csv", pl.col("Year"), "NormCost2014", "Type", last_year=2013),
    Series("norwegianfire.csv", pl.col("year") + 1900, "size", start=10),
    Series("danishuni.csv", pl.col("Date").str.slice(0, 4).cast(pl.Int64), "Loss", start=6),
    Series("secura.csv", pl.col("year"), "size", start=8),
)
ANNUAL_TOTALS = (
    Series("time-series-US-cost-1980-2024.csv", pl.col("Year"), "All Disasters Cost", title_rows=2),
    Series("us_flood_damage_annual.csv", pl.col("HYEAR"), "USDMG"),
)


def refit_yearly(series: Series, *, annual_totals: bool = False) -> Floats:
    """Returns a row for each year tested: its loss, and the 10-year and 200-year losses fitted before."""
    whole, rows = series.record(), []
    for year in range(whole.first_year + series.start, whole.last_year + 1):
        past = whole.years < year
        perils = whole.perils and np.array(whole.perils)[past].tolist()
        record = Record(whole.losses[past], whole.years[past], perils, whole.first_year, year - 1)
        losses = headlines(record, [10, 200], annual_totals=annual_totals)[:, 0]
        rows.append([whole.losses[whole.years == year].sum(), *losses])
    return np.array(rows)


def real_figures() -> Iterator[Figure]:
    """Yields the exceedances and the jumps. A figure that is withheld counts as one of either."""
    totals = np.vstack([refit_yearly(each, annual_totals=True) for each in ANNUAL_TOTALS])
    for column, years, most in ((1, 10, 12), (2, 200, 1)):
        above = np.sum(~(totals[:, 0] <= totals[:, column]))
        detail = f"of {len(totals)}; {len(totals) / years:.2g} expected"
        yield Figure(
            f"real annual totals: years above the {years}-year loss", above, at_most=most, detail=detail
        )
    lists = [refit_yearly(each) for each in EVENT_LISTS]
    moves = np.concatenate([np.abs(np.diff(np.log(each[:, 2]))) for each in lists])
    years = np.vstack(lists)
    above = np.sum(~(years[:, :1] <= years[:, 1:]), axis=0)
    detail = f"of {moves.size}; of {len(years)} years, {above[0]} passed the 10-year loss"
    detail += f" and {above[1]} the 200-year loss"
    jumps = np.sum(~(moves <= np.log(_JUMP)))
    yield Figure(
        "real event lists: refits that move the 200-year loss by over 1.5×", jumps, at_most=6, detail=detail
    )
