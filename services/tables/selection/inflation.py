"""Restates losses in one year's prices."""

import numpy as np

from schemas.data import Inflation
from services.context import Context
from services.errors import InputError
from services.messages.catalogue import selection as messages
from services.messages.formatting import quoted_list
from services.numerics.arrays import Floats, Ints
from services.tables.units import MoneyUnit


def inflation_factors(inflation: Inflation, years: Ints, context: Context) -> Floats:
    """Returns index(to_year) / index(year) for each of the years."""
    if isinstance(inflation.index, str):
        levels = context.price_indices.get(inflation.index, {})
        index = messages.NAMED_INDEX(name=inflation.index)
    else:
        levels = {int(year): level for year, level in inflation.index.items()}
        index = messages.GIVEN_INDEX()
    distinct, positions = np.unique(years, return_inverse=True)
    lacking = [year for year in distinct.tolist() if year not in levels]
    if lacking or inflation.to_year not in levels:
        span = messages.INDEX_SPAN(first=min(levels), last=max(levels)) if levels else ""
        if inflation.to_year not in levels:
            raise InputError(
                messages.TARGET_YEAR_OUTSIDE_INDEX(index=index, year=inflation.to_year, span=span)
            )
        raise InputError(
            messages.LOSS_YEARS_OUTSIDE_INDEX(index=index, years=quoted_list(lacking, 10), span=span)
        )
    with np.errstate(over="ignore", under="ignore"):
        factors: Floats = levels[inflation.to_year] / np.array([levels[year] for year in distinct.tolist()])
    return factors[positions]


def unit_after_inflation(unit: MoneyUnit, column: str, inflation: Inflation, context: Context) -> MoneyUnit:
    """Returns the unit of the adjusted losses, and warns if the column should not have been adjusted so."""
    if unit.adjusted:
        context.warn(messages.ALREADY_ADJUSTED(column=column))
    if inflation.index == "us_cpi" and unit.currency not in (None, "$", "US$"):
        context.warn(messages.INDEX_CURRENCY(column=column, currency=unit.currency))
    return unit.model_copy(update={"adjusted": True, "price_year": inflation.to_year})
