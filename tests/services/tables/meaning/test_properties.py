"""Columns that do not matter, and the order of the columns, never change a study's figures unnoticed."""

import numpy as np
import polars as pl
import pytest

from services.aggregate.tables.event_loss_table import read_event_loss_table
from services.errors import InputError
from services.studies.table_profile import profile_table
from tests.services.tables.files import read
from tests.services.tables.meaning.studies import CLAIMS, DATES, LOSSES, case, prepared, table

TRIALS = 12
# The names that each kind of irrelevant column goes by.
NAMES = {
    "codes": [
        "Loss Code",
        "Claim Type",
        "CZ_FIPS",
        "Cost centre",
        "Damage class",
        "Event Code",
        "Loss",
        "Sample ID",
    ],
    "flags": ["Total Loss", "Large Loss Flag", "Paid", "Claim", "IsDamage", "Loss", "Rate"],
    "counts": [
        "Claims",
        "Claim Count",
        "Number of losses",
        "Frequency",
        "Severity",
        "Period",
        "Lag",
        "SampleType",
    ],
    "serials": ["Loss No", "Claim ID", "Index", "Year ID", "Damage Ref", "Trial"],
    "amounts": [
        "SD Loss",
        "Max Loss",
        "Exposure",
        "Premium Amount",
        "Sum Insured",
        "Loss Limit",
        "Value",
        "Mean",
        "Legal costs",
        "Return Period",
        "Size",
    ],
    "near one": [
        "FX Rate",
        "Rate",
        "USD rate",
        "Loss Ratio",
        "Index rate",
        "Annual inflation rate",
        "Weight",
    ],
    "small": [
        "Interest Rate",
        "Premium rate",
        "Rate",
        "Annual Rate",
        "Probability",
        "Loss %",
        "Discount rate",
    ],
    "years": [
        "Year Built",
        "Report Year",
        "Policy Year",
        "Model year",
        "Price year",
        "Valuation Year",
        "Closed",
    ],
}
TABLES = {
    name: case(name)
    for name in (
        "plain-claims",
        "loss-and-report-dates",
        "three-valuations",
        "annual-totals-with-zeros",
        "mean-and-sd",
        "vendor-event-table",
        "two-sample-types",
    )
} | {
    "undated": table({"Claim No": CLAIMS, "Amount": LOSSES}),
    "dated": table({"Date": DATES, "Cost": LOSSES}),
}


def irrelevant_column(rng, count, name):
    # In a table that has no other, any year may be the year of the loss.
    kind = rng.choice([kind for kind in NAMES if (name, kind) != ("undated", "years")])
    cells = {
        "codes": rng.choice([113, 439, 610], count),
        "flags": rng.permutation(np.arange(count) % 2),
        "counts": rng.integers(1, 4, count),
        "serials": np.arange(count) + 5000,
        "amounts": np.round(rng.lognormal(9, 1, count), 2),
        "near one": rng.uniform(0.8, 1.4, count),
        "small": rng.uniform(0.001, 0.05, count),
        "years": rng.integers(1990, 2024, count),
    }
    return pl.Series(str(rng.choice(NAMES[kind])), cells[kind])


def inputs_of_figures(frame):
    """Returns all that a study's return periods and forecasts are computed from."""
    request, context = prepared(frame)
    found = profile_table(request, context)
    common = [found.layout, found.count, found.total, found.used.period, found.fixed_count, found.periods]
    if found.layout == "event_table":
        return [*common, read_event_loss_table(found.data, context).total_rate]
    if found.events is None:
        return [*common, found.used.columns["year"], found.samples]
    years = found.events.years
    return [*common, found.losses.tolist(), years is None or years.tolist(), found.truncation]


@pytest.mark.parametrize("name", TABLES)
def test_irrelevant_columns_and_their_order_leave_the_figures_alone_or_give_a_refusal(name):
    frame, rng = read(TABLES[name]).frame, np.random.default_rng(list(name.encode()))
    expected, answered = inputs_of_figures(frame), 0
    assert inputs_of_figures(frame.select(reversed(frame.columns))) == expected
    for _ in range(TRIALS):
        added = [irrelevant_column(rng, frame.height, name) for _ in range(rng.integers(1, 4))]
        taken = {column.lower() for column in frame.columns}
        changed = frame.with_columns(
            *{each.name: each for each in added if each.name.lower() not in taken}.values()
        )
        changed = changed.select(rng.permutation(changed.columns).tolist())
        try:
            found = inputs_of_figures(changed)
        except InputError:
            continue
        assert found == expected, changed.head(3).to_dicts()
        answered += 1
    # Refusing everything would be safe, and of no use.
    assert answered >= TRIALS / 2
