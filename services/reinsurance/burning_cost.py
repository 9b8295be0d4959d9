"""The burning cost of a layer: what it would have paid in past years."""

import math

import numpy as np

from schemas.annual_losses import BurningCost, BurningYear
from services.aggregate.tables.period_loss_table import PeriodLossTable
from services.numerics.arrays import Ints
from services.reinsurance.layers import LayerTerms


def burning_cost(layer: LayerTerms, events: PeriodLossTable, calendar_years: Ints) -> BurningCost:
    """Returns the layer's recovery in each past year, with their mean and its standard error.

    `calendar_years` gives the year of each of the table's periods.
    """
    sums = np.bincount(events.periods, layer.event_payout(events.losses), events.period_count)
    paid = layer.annual_payout(sums.astype(float))
    root_sum_of_squares = float(np.hypot.reduce(paid - paid.mean()))
    return BurningCost(
        mean=paid.mean(),
        standard_error=root_sum_of_squares / math.sqrt(paid.size * (paid.size - 1))
        if paid.size > 1
        else None,
        years_with_loss=int(np.count_nonzero(paid)),
        years=[
            BurningYear(year=year, loss=loss)
            for year, loss in zip(calendar_years.tolist(), paid, strict=True)
        ],
    )
