"""Next year's loss from a record of losses, with the uncertainty of the tail, the counts and their trend.

`next_year_loss` is the entry point. docs/methods/tail-average.md explains the method.
"""

from services.annual.record.inputs import LossRecord
from services.annual.record.next_year import next_year_loss
from services.annual.record.results import (
    Figures,
    NextYearLoss,
    PartYear,
    PolicyLimit,
    PosteriorEstimate,
    RecordFindings,
    ReturnLevel,
    ReturnPeriodFigures,
    Trend,
)

__all__ = [
    "Figures",
    "LossRecord",
    "NextYearLoss",
    "PartYear",
    "PolicyLimit",
    "PosteriorEstimate",
    "RecordFindings",
    "ReturnLevel",
    "ReturnPeriodFigures",
    "Trend",
    "next_year_loss",
]
