"""Finds the columns that label rows: with an event, a simulated period, a sample, a risk or a group."""

import re
from collections.abc import Sequence

from schemas.data import Role
from services.tables.cells import fold_case_and_space
from services.tables.meaning.evidence import Candidates, ColumnEvidence, Strength, of_kind
from services.tables.names import column_name_meaning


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
