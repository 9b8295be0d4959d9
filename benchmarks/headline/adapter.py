"""The one place where the benchmark calls the method under test."""

from collections.abc import Sequence

import numpy as np

from benchmarks.headline.models import Floats, Record
from services.annual.record import LossRecord, next_year_loss


def headlines(record: Record, return_periods: Sequence[float], *, annual_totals: bool = False) -> Floats:
    """Returns a row for each return period: the loss, its interval and the predictive loss, or else NaN."""
    given = LossRecord(
        record.losses,
        record.years,
        perils=record.perils,
        period=(record.first_year, record.last_year),
        annual_totals=annual_totals,
    )
    figures = next_year_loss(given, return_periods).figures
    rows = np.full((len(return_periods), 4), np.nan)
    for at, row in enumerate(figures.return_periods if figures else []):
        if row.total:
            rows[at] = row.total.loss, *row.total.interval, row.total.predictive_loss
    return rows
