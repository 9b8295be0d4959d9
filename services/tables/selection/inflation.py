"""Restates losses in one year's prices."""

import numpy as np

from schemas.data import Inflation
from services.context import Context
from services.errors import InputError
from services.messages.formatting import quoted, quoted_list
from services.numerics.arrays import Floats, Ints
from services.tables.units import Unit


def uplifts(inflation: Inflation, years: Ints, context: Context) -> Floats:
    """index(to_year) / index(year), for each of the years."""
    if isinstance(inflation.index, str):
        levels, which = context.price_indices.get(inflation.index, {}), f"The index {inflation.index}"
    else:
        levels, which = (
            {int(year): level for year, level in inflation.index.items()},
            "`data.inflation.index`",
        )
    distinct, places = np.unique(years, return_inverse=True)
    lacking = [year for year in distinct.tolist() if year not in levels]
    if lacking or inflation.to_year not in levels:
        span = f" It runs from {min(levels)} to {max(levels)}." if levels else ""
        what, remedy = (
            (f"{quoted_list(lacking, 10)}, where there are losses", "Narrow `data.period`")
            if inflation.to_year in levels
            else (f"{inflation.to_year}, which is `data.inflation.to_year`", "Choose another year")
        )
        raise InputError(
            "year_outside_index",
            f"{which} has no value for {what}.{span} {remedy}, or give an index that covers every year.",
        )
    with np.errstate(over="ignore", under="ignore"):
        factors: Floats = levels[inflation.to_year] / np.array([levels[year] for year in distinct.tolist()])
    return factors[places]


def restated(unit: Unit, column: str, inflation: Inflation, context: Context) -> Unit:
    """The unit after the adjustment, with a warning if the column should not have had it."""
    if unit.adjusted:
        context.warn(
            "already_adjusted",
            f"The table says that column {quoted(column)} is already adjusted, so inflation is "
            "counted twice. Drop `data.inflation`, or choose a column of unadjusted losses.",
        )
    if inflation.index == "us_cpi" and unit.currency not in (None, "$", "US$"):
        context.warn(
            "index_currency",
            f"Column {quoted(column)} is in {unit.currency}, but the index measures prices in US dollars. "
            "Give that currency's own index in `data.inflation.index`.",
        )
    return unit.model_copy(update={"adjusted": True, "price_year": inflation.to_year})
