"""Describes the distribution of a single loss, on which risk measures and annual losses rest."""

from collections.abc import Sequence

from app.reports.description import Cell, Fact, ReportTable, facts_table
from app.reports.wording import format_value, model_title, parameter_name
from schemas.fits import AVERAGE
from schemas.risk_measures import SeverityUsed

# A report that leads with the capped figures has the uncapped ones under this heading and this note.
UNCAPPED_SECTION = "Before the policy limit"
UNCAPPED_NOTE = (
    "No loss above the limit was recorded, so above it these figures rest on the model's shape alone."
)
_BASES = {"predictive": "Averaged over their posterior", "plug_in": "At their point estimates"}


def severity_title(severity: SeverityUsed) -> str:
    if severity.model is None:
        return "the losses themselves, with no model"
    if severity.model == AVERAGE:
        return "the models averaged by their posterior probabilities"
    return model_title(severity.model, severity.label)


def limit_text(limit: float | None, *, capped: bool) -> str:
    """Returns a sentence that says on which side of a fit's policy limit the figures are, if it has one."""
    if limit is None:
        return ""
    if capped:
        return f"Each loss is capped at the policy limit of {format_value(limit, 'exact')}."
    return f"These figures are for losses before the policy limit of {format_value(limit, 'exact')}."


def severity_table(severity: SeverityUsed, more: Sequence[Fact] = ()) -> ReportTable[Fact]:
    """Returns the table of the model, its parameters and its tail, followed by any `more` facts."""
    parameters = severity.parameters or {}
    return facts_table(
        "Size of a loss",
        [
            ("Model", Cell(severity_title(severity))),
            ("Parameters", Cell(_BASES.get(severity.basis or ""))),
            *((parameter_name(name), Cell(value, "number")) for name, value in parameters.items()),
            ("Losses that it rests on", Cell(severity.n, "count")),
            ("Reporting threshold", Cell(severity.truncation or None, "exact")),
            ("Limit in the data", Cell(severity.censoring, "exact")),
            (
                "Tail index before the limit" if severity.capped else "Tail index",
                Cell(severity.tail_index, "amount"),
            ),
            ("Chance of no finite mean", Cell(severity.infinite_mean_probability, "percent")),
            *more,
        ],
    )
