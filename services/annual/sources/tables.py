"""A catastrophe model's output: an event loss table, or a period loss table."""

import numpy as np
import polars as pl

from schemas.annual_models import GREATEST_AMOUNT
from schemas.data import Data, Role
from services.aggregate.discrete import Discrete
from services.context import Context
from services.errors import InputError
from services.messages.formatting import amount, counted, quoted, quoted_list
from services.numerics.arrays import Floats, Ints
from services.reinsurance.programmes import ListedYears
from services.tables import Selection, select
from services.tables.cells import as_numbers, as_text, folded
from services.tables.roles import find_column
from services.tables.table import column_names, written

_SAMPLE = ("sampleid", "sidx")
# Each value of such a column repeats the events.
_VERSIONS = (_SAMPLE, ("sampletype",), ("summaryid",))
_SPREADS = ("sdloss", "sd", "stddev", "stddevi", "stddevc", "standarddeviation")
# Oasis writes a period's weight with six decimals.
_WEIGHT_ROUNDING = 5.1e-7


def event_table(data: Data, context: Context) -> tuple[float, Discrete]:
    """The events a year, and the law of an event's loss."""
    try:
        selection = select(data, context, ["loss", "rate"])
    except InputError as refusal:
        if refusal.code != "missing_column" or "columns.rate" not in refusal.detail:
            raise
        raise InputError(
            refusal.code,
            f"{refusal.detail} For a period loss table, give `periods`; for past losses, use "
            "`severity.data`.",
        ) from None
    _refuse_versions(selection, _VERSIONS)
    losses, rates = _complete(selection, "loss"), _complete(selection, "rate")
    if not rates.any():
        raise InputError(
            "no_events", f"Every rate in column {quoted(selection.columns['rate'])} is 0. Check it."
        )
    name = _named(selection, ("eventid",))
    if name and (repeats := losses.size - _cells(selection, name).n_unique()):
        context.warn(
            "repeated_events",
            f"Column {quoted(name)} repeats an event in {counted(repeats, 'row')}, and each row counts as an "
            "event of its own. If they are parts of one event, add them up first.",
        )
    if name := _named(selection, _SPREADS):
        context.warn(
            "secondary_uncertainty_ignored",
            f"The tail is understated: each event is taken to cost exactly its loss, and its spread in "
            f"column {quoted(name)} is not used.",
        )
    return float(rates.sum()), Discrete(losses, rates / rates.sum())


def period_table(data: Data, periods: int, samples: int | None, context: Context) -> ListedYears:
    selection = select(data, context, ["loss"])
    _refuse_versions(selection, _VERSIONS[1:] if samples else _VERSIONS)
    _check_weights(selection, periods)
    years, losses = _periods(selection, periods), _complete(selection, "loss")
    if samples is None:
        return ListedYears(years, losses, periods)
    name = _named(selection, _SAMPLE)
    ids = as_numbers(_cells(selection, name)).to_numpy() if name else np.zeros(1)
    if not ((ids >= 1) & (ids <= samples) & (ids == np.floor(ids))).all():
        raise InputError(
            "invalid_sample",
            f"samples needs a column SampleId whose values run from 1 to {samples:,}. Correct samples, or "
            'leave out the means and other statistics with {"SampleId": {"min": 1}} in `data.where`.',
        )
    return ListedYears(years + periods * (ids.astype(np.int64) - 1), losses, periods * samples)


def _named(selection: Selection, spellings: tuple[str, ...]) -> str | None:
    names = {folded(name).replace("_", "").replace(" ", ""): name for name in column_names(selection.frame)}
    return next((names[spelling] for spelling in spellings if spelling in names), None)


def _cells(selection: Selection, name: str) -> pl.Series:
    return written(selection.frame, name).gather(selection.rows)


def _complete(selection: Selection, role: Role) -> Floats:
    values = selection.amounts(role)
    remedy = "Correct it, or leave the row out with `data.where`"
    selection.refuse_any(np.isnan(values), role, f"missing_{role}", f"gives its event no {role}. {remedy}")
    selection.refuse_any(values > GREATEST_AMOUNT, role, "out_of_range", f"is above 1e100. {remedy}")
    return values


def _refuse_versions(selection: Selection, kinds: tuple[tuple[str, ...], ...]) -> None:
    for spellings in kinds:
        if (name := _named(selection, spellings)) is None:
            continue
        values = _cells(selection, name).unique().sort()
        if len(values) > 1:
            samples = " For a period loss table, samples uses all the positive ones." * (spellings == _SAMPLE)
            raise InputError(
                "mixed_summaries" if "summaryid" in spellings else "mixed_samples",
                f"Column {quoted(name)} has the values {quoted_list(values.to_list(), 10)}, "
                "each of which lists "
                f"the events anew, so they cannot be added up. Choose one with `data.where`.{samples}",
            )
        if spellings == _SAMPLE and (as_numbers(values) < -1).any():
            raise InputError(
                "invalid_sample",
                f"{quoted(name)} {values[0]} marks a statistic, not a loss. Choose −1, the mean, or a sample.",
            )


def _periods(selection: Selection, periods: int) -> Ints:
    """Each row's, numbered from 0."""
    given = selection.data.columns.year
    name = given and find_column(selection.frame, given, "data.columns.year")
    if not (name := name or _named(selection, ("period", "periodno", "periodid", "year"))):
        raise InputError(
            "missing_column", "No column is called Period or Year. Name one in `data.columns.year`."
        )
    cells = _cells(selection, name)
    numbers = as_numbers(cells.dt.year() if cells.dtype == pl.Date else cells).to_numpy()
    if (faulty := ~((np.abs(numbers) < 1e15) & (numbers == np.floor(numbers)))).any():
        row = int(faulty.argmax())
        raise InputError(
            "invalid_period",
            f"The cell {quoted(as_text(cells)[row] or '')} at row {selection.row_number(row)}, column "
            f"{quoted(name)} is no period's number. Correct it, or name another in `data.columns.year`.",
        )
    if np.ptp(numbers) >= periods:
        raise InputError(
            "too_few_periods",
            f"periods is {periods:,}, but column {quoted(name)} runs from {numbers.min():.0f} to "
            f"{numbers.max():.0f}. Give the number of periods that were simulated.",
        )
    return np.asarray(numbers - numbers.min()).astype(np.int64)


def _check_weights(selection: Selection, periods: int) -> None:
    if (name := _named(selection, ("periodweight",))) is None:
        return
    weights = as_numbers(_cells(selection, name)).to_numpy()
    if (wrong := np.abs(weights - 1 / periods) > _WEIGHT_ROUNDING).any():
        raise InputError(
            "period_weight_mismatch",
            f"Column {quoted(name)} gives a period the weight {amount(weights[wrong][0])}, but each of "
            f"{periods:,} periods weighs {amount(1 / periods)}. Correct periods; unequal weights are not "
            "supported.",
        )
