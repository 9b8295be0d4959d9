"""Lists the inputs of any kind of analysis, by walking its request as it was stored."""

import re
from collections.abc import Collection, Mapping

from app.reports.description import Cell, Fact, ReportTable, facts_table
from app.reports.wording import LONGEST_CELL, capitalised, format_value, readable_name, shortened
from services.messages.formatting import counted

# A longer list in a request is data, and is summarised.
LONGEST_LIST = 20
# These fields hold the user's own column names and values, at any depth, which are shown as written.
_VERBATIM_FIELDS = ("where", "columns", "stack", "next_weights", "label", "group")
_FIELD_NAMES = {
    "dataset_id": "dataset",
    "fit_id": "fit",
    "forecast_id": "forecast",
    "annual_losses_id": "annual losses",
    "rank_by": "ranked by",
    "where": "rows kept where",
}


def inputs_table(request: Mapping[str, object]) -> ReportTable[Fact]:
    """Returns a row for each field of the request that is set, with `data` first."""
    facts = [
        (capitalised(_field_name(field)), Cell(shortened(text, LONGEST_CELL)))
        for field, value in sorted(request.items(), key=lambda item: item[0] != "data")
        if (text := _value_text(field, value))
    ]
    return facts_table("Inputs", facts)


def _field_name(field: str) -> str:
    return _FIELD_NAMES.get(field, readable_name(field))


def _value_text(field: str, value: object, *, verbatim: bool = False) -> str:
    """Returns the value of a field on one line, or an empty string if it is not set."""
    verbatim = verbatim or field in _VERBATIM_FIELDS
    if isinstance(value, (list, Mapping)) and (field == "rows" or len(value) > LONGEST_LIST):
        return _summary_text(value)
    if isinstance(value, Mapping):
        entries = [
            f"{key if verbatim else _field_name(key)}: "
            + (f"({text})" if isinstance(each, Mapping) else text)
            for key, each in value.items()
            if (text := _value_text(key, each, verbatim=verbatim))
        ]
        return "; ".join(entries)
    if isinstance(value, list):
        texts = [(each, _value_text(field, each, verbatim=verbatim) or "none") for each in value]
        return ", ".join(f"({text})" if isinstance(each, Mapping) else text for each, text in texts)
    return _scalar_text(field, value, verbatim=verbatim)


def _scalar_text(field: str, value: object, *, verbatim: bool) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, str):
        is_identifier = not verbatim and re.fullmatch("[a-z][a-z0-9_]*", value)
        return readable_name(value) if is_identifier else value
    if isinstance(value, (int, float)):
        # Seeds, years and codes take no separator.
        text = format_value(value, "exact")
        return text.replace(",", "") if verbatim or field == "seed" or abs(value) < 10_000 else text
    return ""


def _summary_text(values: Collection[object]) -> str:
    """Returns the length of a long list, and its range if it holds numbers."""
    numbers = [each for each in values if isinstance(each, (int, float))]
    if not numbers:
        return counted(len(values), "entry", "entries")
    low, high = (_scalar_text("", end, verbatim=True) for end in (min(numbers), max(numbers)))
    return f"{len(values):,} values from {low} to {high}"
