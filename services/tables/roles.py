"""Finds the columns that a request names, and those that an analysis would take for a role."""

from collections.abc import Sequence

import polars as pl

from schemas.data import Columns, Role
from services.errors import InputError
from services.messages.catalogue import selection as messages
from services.messages.formatting import quoted_list
from services.tables.cells import fold_case_and_space
from services.tables.meaning.evidence import gather_evidence
from services.tables.meaning.interpret import rank_columns
from services.tables.table import column_names

# The most columns that a message lists.
LISTED_COLUMNS = 100


def find_column(frame: pl.DataFrame, name: str, field: str) -> str:
    """Returns the table's own spelling of a column's name, whatever its case and spacing.

    `field` is the field of the request that gave the name, for the error if there is no such column.
    """
    wanted = fold_case_and_space(name)
    for column in column_names(frame):
        if fold_case_and_space(column) == wanted:
            return column
    columns = quoted_list(column_names(frame), LISTED_COLUMNS)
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

    A role has exactly one pairing if, and only if, the evidence for that column is clear.
    """
    table = gather_evidence(frame)
    pairs: list[tuple[Role, str]] = []
    for role in roles:
        found = rank_columns(role, [table[name] for name in free], table, any_period=any_period)
        if found.choice or len(found.names) > 1:
            pairs += [(role, name) for name in found.names[: 1 if found.is_clear else None]]
    return pairs
