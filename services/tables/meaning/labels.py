"""Finds the columns that label rows: with an event, a simulated period, a sample, a risk or a group."""

import re
from collections.abc import Sequence

import numpy as np

from schemas.data import Role
from services.tables.cells import fold_case_and_space
from services.tables.meaning.evidence import Candidates, ColumnEvidence, Strength, of_kind
from services.tables.names import column_name_meaning

# A simulation has at least this many years, and fewer rows than this show no pattern.
_MIN_PERIODS = 20
# Evenly spread numbers lie within 2 / √n of the uniform distribution in all but 1 in 1,500 samples of n.
_KOLMOGOROV_LIMIT = 2


def event_id_columns(columns: Sequence[ColumnEvidence]) -> list[ColumnEvidence]:
    """Returns the columns whose names say that they identify an event or a claim."""
    return [
        column
        for column in of_kind(columns, "id")
        if column.name.has("event", "claim", "loss")
        and column.name.has_only("event", "claim", "loss", "id")
        and column.name.words[-2:] != ("loss", "num")
    ]


def event_name_columns(columns: Sequence[ColumnEvidence]) -> list[ColumnEvidence]:
    """Returns the columns that may name an event, although they may as well name a peril or a risk."""
    return [
        column
        for column in columns
        if column.name.words
        and column.name.has_only("event", "claim", "id", "code", "label")
        and not {"type", "class", "category", "claims"} & set(column.name.words)
        and (column.name.has("event", "claim", "id") or column.name.words == ("name",))
        and (column.holds_whole_numbers or not column.holds_amounts)
    ]


def summary_columns(columns: Sequence[ColumnEvidence]) -> list[ColumnEvidence]:
    """Returns the columns that number the parts of a portfolio, as Oasis's `SummaryId` does."""
    return [column for column in columns if column.name.kinds == ("summary", "id")]


def sample_columns(columns: Sequence[ColumnEvidence]) -> list[ColumnEvidence]:
    """Returns the columns that number a model's samples, or tell its ways of computing a mean apart."""
    found = [
        column
        for column in columns
        if column.name.kinds[:1] == ("sample",) and column.name.has_only("sample", "id", "label", "code")
    ]
    # The older Oasis tables call their sample type `type`.
    bare = [column for column in columns if column.name.words == ("type",)]
    return found or (bare if summary_columns(columns) else [])


def period_weight_columns(columns: Sequence[ColumnEvidence]) -> list[ColumnEvidence]:
    """Returns the columns that give the probability of a simulated period."""
    weights = [column for column in of_kind(columns, "weight") if column.cells.dtype.is_numeric()]
    if named := [column for column in weights if column.name.has("period", "simulation")]:
        return named
    if not (event_id_columns(columns) and any(each.name.has("period", "simulation") for each in columns)):
        return []
    # Beside events and periods, a plain weight is a period's if it is the same small share throughout.
    return [column for column in weights if column.sample.n_unique() == 1 and 0 < column.median < 1]


def model_columns(columns: Sequence[ColumnEvidence]) -> list[ColumnEvidence]:
    """Returns the columns that only a catastrophe model's output has."""
    return [*summary_columns(columns), *sample_columns(columns), *period_weight_columns(columns)]


def period_columns(columns: Sequence[ColumnEvidence]) -> list[ColumnEvidence]:
    """Returns the columns that could number simulated years, with periods and trials before years."""
    found = [
        column
        for column in columns
        if column.name.has("period", "simulation", "year")
        and column.name.has_only("period", "simulation", "year", "id", "code", "event", "unrelated")
    ]
    return sorted(found, key=lambda each: (not each.name.has("period"), not each.name.has("simulation")))


def possible_period_columns(columns: Sequence[ColumnEvidence]) -> list[ColumnEvidence]:
    """Returns the columns that may number simulated years, by a word of the name or else by the cells."""
    named = [column for column in columns if column.name.has("simulation") and column.name.kind != "loss"]
    unknown = [
        column
        for column in of_kind(columns, None, "id", "code", "alternative", "period", "year")
        if column.name.has(None, "alternative") and not column.name.has("event", "claim", "loss", "contract")
    ]
    has_events = bool(event_id_columns(columns))
    return named + [column for column in unknown if _counts_periods(column, needs_order=not has_events)]


def _counts_periods(column: ColumnEvidence, *, needs_order: bool) -> bool:
    """Returns whether whole numbers are spread evenly from 1 upwards, and some recur, as simulated years do.

    With `needs_order` they must also be sorted, or else end just short of a round number such as 10,000.
    """
    values = column.numbers
    if not column.holds_whole_numbers or values.size < _MIN_PERIODS or column.cells.null_count():
        return False
    distinct, high = np.unique(values), values.max()
    if not 0 <= values.min() <= high / 4 or high < _MIN_PERIODS or 2 * distinct.size < _MIN_PERIODS:
        return False
    gap = np.abs(distinct / high - np.linspace(0, 1, distinct.size)).max()
    if gap > _KOLMOGOROV_LIMIT / np.sqrt(distinct.size):
        return False
    is_round = high > 90 and high / 10 ** np.ceil(np.log10(high)) > 0.97
    return bool(not needs_order or is_round or (np.diff(values) >= 0).all()) and column.holds_labels


def panel_candidates(role: Role, free: Sequence[ColumnEvidence]) -> Candidates:
    """Returns the columns that could be the risk, the group, the ratio or the weight.

    The role's own name comes first, then its usual names, and then fitting cells under an unknown name.
    """
    exact = [each for each in free if re.fullmatch(rf"{role}(_\d{{1,3}})?", fold_case_and_space(each.header))]
    usual = [column for column in free if column_name_meaning(column.header) == role]
    if role in ("risk", "group"):
        by_contents = [column for column in free if _could_be_labels(column)]
    else:
        usual = [column for column in usual if column.name.kind not in ("sd", "flag", "maximum", "finance")]
        usual = [column for column in usual if column.holds_amounts] or usual
        by_contents = [
            column
            for column in of_kind(free, None, "value", "total", "amount")
            if column.holds_amounts
            and column_name_meaning(column.header) is None
            and not (column.holds_dates or column.is_serial)
        ]
    exact = exact if role in (fold_case_and_space(column.header) for column in exact) else []
    for strength, found in [
        (Strength.EXACT, exact),
        (Strength.NAMED, usual),
        (Strength.CONTENTS, by_contents),
    ]:
        if found:
            return Candidates([column.header for column in found], len(found) == 1, strength)
    return Candidates()


def _could_be_labels(column: ColumnEvidence) -> bool:
    """Returns whether the column holds recurring labels. Numbers count only if its name says so."""
    meaning = column_name_meaning(column.header)
    if meaning not in (None, "id", "group", "risk") or column.name.has("finance", "valuation"):
        return False
    return (column.is_text or meaning is not None) and column.holds_labels
