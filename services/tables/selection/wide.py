"""Reads a wide table, which has a column for each year or each peril, as a long one."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import polars as pl

from schemas.data import Data, Role
from services.context import Context
from services.errors import InputError
from services.messages.catalogue import selection as messages
from services.messages.formatting import quoted_list
from services.tables.cells import as_numbers, column_cells, fold_case_and_space, split_numbers_from_text
from services.tables.limits import TableLimits
from services.tables.meaning.vocabulary import parse_name
from services.tables.names import column_name_meaning, is_total_column_name
from services.tables.roles import candidate_columns, find_column
from services.tables.table import UNREAD_PREFIX, Notes, column_names, unread_text

_SPLIT_YEAR = re.compile(r"(?<![0-9])([0-9]{4})/(?:[0-9]{2}){1,2}")
_PERIOD = re.compile(r"(?i)(.*?)[\s._-]*(?<![0-9])([0-9]{1,4})(?:\.0)?\*?|([0-9]{4})[\s._-]+(\D+)")
# What may stand before a period's number without naming a measure.
_PERIOD_PREFIXES = ("", "x", "y", "fy", "ay", "uy", "cy", "q", "year", "yr", "period", "quarter")
# The names by which a request may ask for the column that tells stacked perils apart.
_LABEL_COLUMN_NAMES = ("peril", "group", "risk")
# Two columns are one loss restated if the logarithm of their ratio has under this share of their own spread.
_MAX_RELATIVE_SPREAD = 0.25
_MIN_ROWS_COMPARED, _ROWS_COMPARED = 6, 1000


@dataclass(frozen=True)
class StackedTable:
    """A long table in which each row of the wide one became `width` rows."""

    frame: pl.DataFrame
    # The columns that each new column was made of.
    source_columns: dict[str, list[str]]
    # The new column that tells those apart, and the roles that it plays unless others are named.
    key: str
    key_roles: tuple[Role, ...]

    @property
    def width(self) -> int:
        """Returns how many columns of the wide table were stacked into each new column."""
        return len(next(iter(self.source_columns.values())))


def stack_if_wide(
    frame: pl.DataFrame, notes: Notes, data: Data, required_roles: Sequence[Role], context: Context
) -> StackedTable | None:
    """Returns the table in long form, or None if it is long already or the request picks one column."""
    names = column_names(frame)
    present = set(map(fold_case_and_space, names))
    if data.stack:
        chosen = list(dict.fromkeys(find_column(frame, name, "data.stack") for name in data.stack))
        if 0 < len(totals := list(filter(is_total_column_name, chosen))) < len(chosen):
            context.warn(messages.TOTAL_STACKED(totals=totals))
        return _stack_perils(frame, chosen, data)
    if any(name and fold_case_and_space(name) in present for name in (data.columns.loss, data.columns.ratio)):
        return None
    if not any(
        column_name_meaning(name) in ("year", "date") and not _PERIOD.fullmatch(name) for name in names
    ) and (periods := _period_columns(frame)):
        return _stack_periods(frame, periods)
    asked = [data.columns.group, data.columns.risk, *data.where]
    by_name = any(
        name and fold_case_and_space(name) in _LABEL_COLUMN_NAMES and fold_case_and_space(name) not in present
        for name in asked
    )
    roles = [role for role in required_roles if role in ("risk", "group") and not getattr(data.columns, role)]
    if not by_name and not (
        roles and (notes.perils or not candidate_columns(frame, roles, names, any_period=True))
    ):
        return None
    if len(perils := notes.perils or _peril_columns(frame)) < 2:
        return None
    context.warn(messages.COLUMNS_STACKED(columns=quoted_list(perils, 10)))
    return _stack_perils(frame, perils, data)


def _period_columns(frame: pl.DataFrame) -> dict[str, dict[int, str]]:
    """Returns the column of each period, by measure, for names such as `2019`, `loss_2019` or `ratio.1`.

    The measure is "" for a name that gives the period alone.
    """
    measures: dict[str, dict[int, str]] = {}
    for name in column_names(frame):
        if found := _PERIOD.fullmatch(_SPLIT_YEAR.sub(r"\1", name)):
            stem, period = (found[1], found[2]) if found[2] else (found[4], found[3])
            measures.setdefault("" if fold_case_and_space(stem) in _PERIOD_PREFIXES else stem, {})[
                int(period)
            ] = name
    for stem, columns in list(measures.items()):
        calendar = all(1800 <= period <= 2200 for period in columns)
        unbroken = max(columns) - min(columns) == len(columns) - 1
        # `loss` and `loss_2` are one name twice; `cost_2011` and `cost_2014` one loss at two price levels.
        named = (
            column_name_meaning(stem) in ("loss", "ratio", "weight")
            and unbroken
            and (calendar or len(columns) > 2)
        )
        named &= fold_case_and_space(stem) not in map(fold_case_and_space, frame.columns)
        if len(columns) < 2 or not (named if stem else calendar or unbroken):
            del measures[stem]
    return measures if any(column_name_meaning(stem) != "weight" for stem in measures) else {}


def _stack_periods(frame: pl.DataFrame, measures: dict[str, dict[int, str]]) -> StackedTable:
    """Returns the long table with a `year` column, and with one column for each measure."""
    periods = sorted(next(iter(measures.values())))
    if uneven := [stem for stem, columns in measures.items() if sorted(columns) != periods]:
        listed = quoted_list(list(measures[uneven[0]].values()), 5)
        raise InputError(messages.UNEVEN_PERIOD_COLUMNS(columns=listed))
    source_columns = {
        stem or "loss": [columns[period] for period in periods] for stem, columns in measures.items()
    }
    others = [
        name
        for name in column_names(frame)
        if not (is_total_column_name(name) and frame.schema[name].is_numeric())
    ]
    # A split year keeps its label, as it does in a long table.
    split = [found[0] for name in next(iter(source_columns.values())) if (found := _SPLIT_YEAR.search(name))]
    keys = pl.Series(split if len(split) == len(periods) else periods)
    return _stack(frame, source_columns, others, "year", keys, ("year",))


def _peril_columns(frame: pl.DataFrame) -> list[str]:
    """Returns the columns that seem to hold the losses of one peril each, in a table that has years."""
    names = column_names(frame)
    years = [name for _, name in candidate_columns(frame, ["year"], names, any_period=True)]
    amounts = [
        name
        for name in names
        if column_cells(frame, name).dtype.is_numeric()
        and name not in years
        and not is_total_column_name(name)
    ]
    losses = [name for name in amounts if column_name_meaning(name) == "loss"]
    # Economic and insured, or paid and incurred, are two measures of the same losses.
    if not years or any(re.search("(?i)insured|paid|gross|net|adjusted", name) for name in losses):
        return []
    perils = losses or [name for name in amounts if column_name_meaning(name) is None]
    return [] if _restate_one_another(frame, perils) else perils


def _restate_one_another(frame: pl.DataFrame, names: list[str]) -> bool:
    """Returns whether one of the columns is another in other prices or in another currency.

    The ratio of two such columns varies far less than either does. That of two perils varies more.
    """
    if any(parse_name(name).has("restated") for name in names) and not all(
        parse_name(name).has("restated") for name in names
    ):
        return True
    values = [as_numbers(column_cells(frame, name).head(_ROWS_COMPARED)).to_numpy() for name in names]
    for one, other in pairwise(values):
        both = (one > 0) & (other > 0) & np.isfinite(one) & np.isfinite(other)
        if both.sum() >= _MIN_ROWS_COMPARED and ((one > 0) == (other > 0)).all():
            first, second = np.log(one[both]), np.log(other[both])
            if np.std(first - second) < _MAX_RELATIVE_SPREAD * min(np.std(first), np.std(second)):
                return True
    return False


def _stack_perils(frame: pl.DataFrame, chosen: list[str], data: Data) -> StackedTable:
    """Returns the long table with the chosen columns stacked as `loss`, beside a column of perils."""
    names = {fold_case_and_space(name): name for name in column_names(frame)}
    # `Drought Cost` and `Freeze Cost` are the perils Drought and Freeze.
    parts = [re.fullmatch(r"(.+?)[\s_]+([^\s_]+)", name) for name in chosen]
    shared = (
        all(parts)
        and len({part[2] for part in parts if part}) == 1
        and column_name_meaning(chosen[0]) == "loss"
    )
    labels = [part[1] for part in parts if part] if shared else chosen
    source_columns = {"loss": chosen}
    if (weight := data.columns.weight) and fold_case_and_space(weight) not in names:
        beside = [
            names.get(fold_case_and_space(f"{label} {weight}"))
            or names.get(fold_case_and_space(f"{label}_{weight}"))
            for label in labels
        ]
        source_columns |= {weight.strip(): list(filter(None, beside))} if all(beside) else {}
    asked = [fold_case_and_space(name) for name in (*data.columns.model_dump().values(), *data.where) if name]
    own = tuple(fold_case_and_space(label) + mark for label in labels for mark in " _")
    others = [
        name
        for key, name in names.items()
        if key in asked
        or not column_cells(frame, name).dtype.is_numeric()
        or column_name_meaning(name) in ("year", "date", "period")
        or (
            column_name_meaning(name) is None and candidate_columns(frame, ["year"], [name], any_period=False)
        )
        or (fold_case_and_space(name) in ("weight", "exposure") and not key.startswith(own))
    ]
    key = next(
        (
            name
            for name in [*asked, *_LABEL_COLUMN_NAMES]
            if name in _LABEL_COLUMN_NAMES and name not in names
        ),
        "stacked",
    )
    return _stack(frame, source_columns, others, key, pl.Series(labels), ("risk", "group"))


def _stack(
    frame: pl.DataFrame,
    source_columns: dict[str, list[str]],
    others: list[str],
    key: str,
    keys: pl.Series,
    key_roles: tuple[Role, ...],
) -> StackedTable:
    """Returns the long table in which each list of `source_columns` has become one column.

    The columns in `others` are repeated down the rows. The new column `key` holds `keys`, which has one value
    for each column of a list.
    """
    replaced = {
        *map(fold_case_and_space, source_columns),
        key,
        *(fold_case_and_space(name) for names in source_columns.values() for name in names),
    }
    others = [name for name in others if fold_case_and_space(name) not in replaced]
    TableLimits(max_rows=TableLimits().max_cells).check_shape(frame.height * len(keys), len(others) + 2)
    rows, positions = np.divmod(np.arange(frame.height * len(keys)), len(keys))
    order = positions * frame.height + rows
    kept = [name for other in others for name in (other, UNREAD_PREFIX + other) if name in frame.columns]
    columns = {name: column_cells(frame, name).gather(rows) for name in kept} | {key: keys.gather(positions)}
    for name, sources in source_columns.items():
        numbers, unread = zip(*(_numbers_and_unread_text(frame, source) for source in sources), strict=True)
        columns[name] = pl.concat(numbers).gather(order)
        if any(cells.null_count() < len(cells) for cells in unread):
            columns[UNREAD_PREFIX + name] = pl.concat(unread).gather(order)
    return StackedTable(pl.DataFrame(columns), source_columns, key, key_roles)


def _numbers_and_unread_text(frame: pl.DataFrame, name: str) -> tuple[pl.Series, pl.Series]:
    """Returns a column's numbers, and the text of its other cells."""
    cells, unread = column_cells(frame, name), unread_text(frame, name)
    if cells.dtype.is_numeric():
        return as_numbers(cells), cells.cast(pl.String).clear(len(cells)) if unread is None else unread
    return split_numbers_from_text(cells.cast(pl.String))
