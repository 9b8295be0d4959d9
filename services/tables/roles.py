"""Works out which column plays which role. A role is inferred only where exactly one column fits it."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from schemas.data import Columns, Role
from services.errors import InputError
from services.messages.catalogue import selection as messages
from services.messages.formatting import quoted_list
from services.tables.cells import column_cells, fold_case_and_space
from services.tables.names import column_name_meaning
from services.tables.table import column_names

_CALENDAR_YEARS = (1800, 2200)
# Enough cells to tell a column of amounts with some words in it from a column of words.
_SAMPLE_CELLS = 200
# The most columns that a message lists.
_LISTED_COLUMNS = 100
_DATE = r"^[0-9]{1,2}[-/][0-9]{1,2}[-/][0-9]{4}\b"
_AMOUNT = r"^[^\p{L}0-9]*(\p{L}{1,3}[ $])?[0-9.][0-9.,'\s]*([eE][-+]?[0-9]+)?\s*[^0-9\s]{0,3}$"


def find_column(frame: pl.DataFrame, name: str, field: str) -> str:
    """Returns the table's own spelling of a column's name, whatever its case and spacing.

    `field` is the field of the request that gave the name, for the error if there is no such column.
    """
    wanted = fold_case_and_space(name)
    for column in column_names(frame):
        if fold_case_and_space(column) == wanted:
            return column
    columns = quoted_list(column_names(frame), _LISTED_COLUMNS)
    raise InputError(messages.UNKNOWN_COLUMN(field=field, name=name, columns=columns))


def find_named_columns(frame: pl.DataFrame, columns: Columns) -> dict[Role, str]:
    """Returns the column of each role that the request names in `data.columns`."""
    given: dict[Role, str] = columns.model_dump(exclude_none=True)  # type: ignore[assignment]
    roles: dict[Role, str] = {}
    for role, name in given.items():
        column = find_column(frame, name, f"data.columns.{role}")
        # Events may well be grouped by their year or their risk.
        other = next((key for key, taken in roles.items() if taken == column and role != "group"), None)
        if other:
            raise InputError(
                messages.COLUMN_WITH_TWO_ROLES(column=column, first_role=other, second_role=role)
            )
        roles[role] = column
    return roles


def candidate_columns(
    frame: pl.DataFrame, roles: Sequence[Role], free: Sequence[str], *, any_period: bool
) -> list[tuple[Role, str]]:
    """Returns each pairing of one of the roles with a column in `free` that fits it.

    Columns are matched by their names. Only if no name fits are they matched by their content.
    """
    for search in (_candidates_by_name, _candidates_by_content):
        if candidates := [
            (role, name)
            for role in roles
            for name in next(filter(None, search(frame, role, free, any_period)), [])
        ]:
            return candidates
    return []


def _candidates_by_name(
    frame: pl.DataFrame, role: Role, free: Sequence[str], any_period: bool
) -> Iterator[list[str]]:
    """Yields lists of the columns whose names fit the role, from the strongest match to the weakest."""
    # A repeated header is called loss_2, and has as good a claim as the first.
    if role in map(fold_case_and_space, free):
        yield [name for name in free if re.fullmatch(rf"{role}(_[0-9]{{1,3}})?", fold_case_and_space(name))]
    usual = [name for name in free if column_name_meaning(name) == role]
    if role == "year":
        yield usual
        yield [name for name in free if column_name_meaning(name) == "date"]
        yield [name for name in free if any_period and column_name_meaning(name) == "period"]
    elif role in ("risk", "group"):
        yield usual
    else:
        yield [name for name in usual if _holds_amounts(column_cells(frame, name))]
        yield usual


def _candidates_by_content(
    frame: pl.DataFrame, role: Role, free: Sequence[str], _: bool
) -> Iterator[list[str]]:
    """Yields lists of the columns whose cells fit the role, among those whose names suggest no other role."""

    def columns_meaning(*meanings: str | None) -> dict[str, pl.Series]:
        return {name: column_cells(frame, name) for name in free if column_name_meaning(name) in meanings}

    if role == "year":
        yield [name for name, cells in columns_meaning(None, "period").items() if _holds_years(cells)]
    elif role in ("risk", "group"):
        labels = columns_meaning(None, "id", "group", "risk")
        yield [name for name, cells in labels.items() if _holds_labels(cells, column_name_meaning(name))]
    elif role != "rate":
        amounts = {name: cells for name, cells in columns_meaning(None).items() if _holds_amounts(cells)}
        yield [
            name for name, cells in amounts.items() if not (_holds_years(cells) or _holds_row_numbers(cells))
        ]
        # A table's only column can be nothing else.
        yield list(free) if len(column_names(frame)) == 1 and columns_meaning(None) else []


def _holds_amounts(cells: pl.Series) -> bool:
    """Returns whether the column is numeric, or is text of which at least half looks like amounts.

    Amounts that are mixed with words or signs count, so that a cleaner but wrong column is not taken in their
    place.
    """
    if cells.dtype != pl.String:
        return cells.dtype.is_numeric()
    sample = cells.drop_nulls().head(_SAMPLE_CELLS)
    return 2 * sample.str.contains(_AMOUNT).sum() >= max(len(sample), 1)


def _holds_years(cells: pl.Series) -> bool:
    if not cells.dtype.is_numeric():
        # Dates stay text where day and month cannot be told apart.
        sample = cells.drop_nulls().head(_SAMPLE_CELLS)
        return cells.dtype == pl.Date or (len(sample) > 0 and bool(sample.str.contains(_DATE).all()))
    values = cells.drop_nulls().to_numpy()
    return bool(
        np.all((values >= _CALENDAR_YEARS[0]) & (values <= _CALENDAR_YEARS[1]) & (values == np.floor(values)))
    )


def _holds_labels(cells: pl.Series, name_meaning: str | None) -> bool:
    """Returns whether the column holds several labels, of which some recur.

    Numbers count as labels only if the column's name says that they are.
    """
    return (cells.dtype == pl.String or name_meaning is not None) and 1 < cells.n_unique() < len(cells)


def _holds_row_numbers(cells: pl.Series) -> bool:
    """Returns whether the column counts up in steps of one, from 0 or 1."""
    if cells.dtype != pl.Int64 or cells.null_count() or cells[0] not in (0, 1):
        return False
    return bool(np.all(np.diff(cells.to_numpy()) == 1))


def unresolved_role_error(frame: pl.DataFrame, roles: Sequence[Role], found: Sequence[str]) -> InputError:
    """Returns the error for a role that has no single column. `found` lists the columns that fit it."""
    fields = [messages.ROLE_FIELD(role=role) for role in roles]
    if len(found) > 1:
        return InputError(
            messages.SEVERAL_COLUMNS_FIT_ROLE(
                roles=roles, columns=found, fields=fields, can_stack="loss" in roles
            )
        )
    if found:
        return InputError(messages.COLUMN_FITS_SEVERAL_ROLES(roles=roles, columns=found, fields=fields))
    columns = column_names(frame)
    return InputError(
        messages.MISSING_COLUMN(
            roles=roles,
            columns=columns,
            listed_columns=quoted_list(columns, _LISTED_COLUMNS),
            fields=fields,
            needs_year="year" in roles,
        )
    )
