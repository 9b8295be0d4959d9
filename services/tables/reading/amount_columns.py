"""Chooses the columns whose sums can show that a row with no label is a total."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from services.tables.meaning.amounts import loss_candidates
from services.tables.meaning.evidence import ColumnEvidence, Strength
from services.tables.reading.plain_columns import TypedColumn

# Whole numbers that are typically no larger than this add up by chance all the time.
_MAX_SMALL_COUNT = 12
_NOT_AMOUNTS = ("id", "code", "flag", "count")


@dataclass(frozen=True)
class AmountColumns:
    """The columns in which a total is looked for, with the likeliest loss first."""

    names: list[str]
    # These and the other columns whose sums bear a total out, such as premiums.
    figures: list[str]
    # Whether the first is called a loss, in which case a total has to add up in it.
    is_named: bool


def amount_columns(
    columns: Mapping[str, TypedColumn], figures: Sequence[str], losses: Sequence[str]
) -> AmountColumns:
    """Returns those of `figures` that could be the loss, and then the rest of `losses`.

    Counts, codes and ids are left out, although small whole numbers stay if the table has no other amounts.
    """
    table = {name: ColumnEvidence(name, column.cells) for name, column in columns.items()}
    ranked = loss_candidates([table[name] for name in figures], list(table.values()))
    measures = [name for name in figures if table[name].name.kind not in _NOT_AMOUNTS]
    names = list(dict.fromkeys([*ranked.names, *(name for name in losses if name in measures)]))
    small = {name for name in figures if _holds_small_counts(table[name])}
    # Losses that are given in billions are small too.
    small -= {
        name for name in ranked.names[:1] if table[name].name.kind == "loss" and not table[name].is_grade
    }
    names = [name for name in names if name not in small] or names
    return AmountColumns(
        names,
        [name for name in figures if name in names or (name in measures and name not in small)],
        ranked.strength >= Strength.HINTED and bool(names) and names[0] in ranked.names,
    )


def _holds_small_counts(column: ColumnEvidence) -> bool:
    """Returns whether the column's cells are whole numbers, of which those above 0 are mostly small."""
    positive = column.numbers[column.numbers > 0]
    return column.holds_whole_numbers and bool(2 * (positive <= _MAX_SMALL_COUNT).sum() > positive.size)
