"""What every report has around its findings: the subject, the warnings, the inputs and the provenance."""

import re
from collections.abc import Iterator, Mapping
from datetime import datetime
from importlib import import_module
from typing import Any

from app.errors import ConflictError
from app.reports.description import Cell, Record, Report, Section, facts
from app.reports.stored import Analysis
from app.reports.warnings import grouped
from app.reports.wording import capital, name, shortened, styled
from schemas.kinds import KINDS
from services.messages.formatting import counted

# A longer list in a request is data, and is summarised.
LONGEST_LIST = 20
# These hold the user's own column names and values, at any depth.
_USERS_OWN = ("where", "columns", "stack", "next_weights", "label", "group")
_FIELDS = {
    "dataset_id": "dataset",
    "fit_id": "fit",
    "forecast_id": "forecast",
    "annual_losses_id": "annual losses",
    "rank_by": "ranked by",
    "where": "rows kept where",
}


def describe(analysis: Analysis) -> Report:
    document = analysis.document
    if document["kind"] not in KINDS:
        detail = f"This release has no report for the kind {document['kind']}. Upgrade Tailmark."
        raise ConflictError("no_report", detail)
    findings = import_module(f"app.reports.kinds.{KINDS[document['kind']].module}").describe(analysis)
    lesser = [each for each in document["warnings"] if each["message"] in findings.lesser_warnings]
    chief = [each for each in document["warnings"] if each["message"] not in findings.lesser_warnings]
    inputs = facts("Inputs", [(capital(label), Cell(text)) for label, text in _inputs(analysis.request)])
    return Report(
        analysis_id=document["id"],
        title=findings.title,
        subject=", ".join(analysis.dataset_names.values()),
        byline=_byline(analysis),
        answer=Section("Findings", findings.answer),
        cautions=grouped(chief),
        sections=[section for section in findings.sections if section.blocks],
        lesser_cautions=grouped(lesser),
        appendix=Section("Inputs and provenance", [inputs, facts("Provenance", list(_provenance(analysis)))]),
        labels=_labels(analysis),
    )


def _labels(analysis: Analysis) -> list[str]:
    entries = [each for field in ("models", "layers", "priors") for each in analysis.request.get(field) or ()]
    entries.append(analysis.result.get("severity"))
    return [each["label"] for each in entries if isinstance(each, Mapping) and each.get("label")]


def _byline(analysis: Analysis) -> str:
    parts = [_extent(used) for used in analysis.data_used[:1]]
    parts.append(f"Amounts in {analysis.known_unit or 'the unit of the data'}")
    finished = _moment(analysis.document["provenance"]["finished_at"])
    return " · ".join([*parts, f"{finished.day} {finished:%B %Y}"])


def _extent(used: Record) -> str:
    period = used.get("period")
    rows = counted(used["rows"], "row")
    if not period:
        return rows
    return f"{rows}, {'' if period['last'] > 999 else 'periods '}{period['first']} to {period['last']}"


def _moment(value: datetime | str) -> datetime:
    return value if isinstance(value, datetime) else datetime.fromisoformat(value)


def _provenance(analysis: Analysis) -> Iterator[tuple[str, Cell]]:
    provenance = analysis.document["provenance"]
    for used in analysis.data_used:
        source = analysis.dataset_names.get(used["dataset_id"], "Sent with the request")
        yield "Data", Cell(f"{source}: {_extent(used)}")
        yield "Read as", Cell(_read_as(analysis.readings.get(used["dataset_id"])))
        yield "Columns", Cell("; ".join(f"{role}: {column}" for role, column in used["columns"].items()))
        yield "Publisher's threshold", Cell(used.get("reporting_threshold"), "exact")
    yield "SHA-256 of the data", Cell(provenance["data_sha256"])
    yield "Analysis", Cell(analysis.document["id"])
    finished = _moment(provenance["finished_at"])
    yield "Computed", Cell(f"{finished:%Y-%m-%d %H:%M} UTC, by Tailmark {provenance['version']}")


def _read_as(reading: Record | None) -> str | None:
    if reading is None:
        return None
    settled = {field: reading.get(field) for field in ("sheet", "header_row", "decimal")}
    said = [f"{name(field)} {value!r}" for field, value in settled.items() if value is not None]
    if skipped := sum(reading["skipped_counts"].values()):
        said.append(f"{counted(skipped, 'row')} skipped")
    return "; ".join([reading["format"], *said])


def _inputs(request: Record) -> Iterator[tuple[str, str]]:
    for field, value in sorted(request.items(), key=lambda item: item[0] != "data"):
        if text := _stated(field, value):
            yield _FIELDS.get(field, name(field)), shortened(text, 1500)


def _stated(field: str, value: Any, *, own: bool = False) -> str:
    """A field of the request on one line; nothing where it is not set."""
    own = own or field in _USERS_OWN
    if isinstance(value, (list, Mapping)) and (field == "rows" or len(value) > LONGEST_LIST):
        return _summarised(value)
    if isinstance(value, Mapping):
        entries = [
            f"{key if own else _FIELDS.get(key, name(key))}: "
            + (f"({text})" if isinstance(each, Mapping) else text)
            for key, each in value.items()
            if (text := _stated(key, each, own=own))
        ]
        return "; ".join(entries)
    if isinstance(value, list):
        texts = [(each, _stated(field, each, own=own) or "none") for each in value]
        return ", ".join(f"({text})" if isinstance(each, Mapping) else text for each, text in texts)
    return _scalar(field, value, own=own)


def _scalar(field: str, value: Any, *, own: bool) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, str):
        return name(value) if not own and re.fullmatch("[a-z][a-z0-9_]*", value) else value
    # Seeds, years and codes take no separator.
    text = styled(value, "exact")
    return text.replace(",", "") if own or field == "seed" or abs(value) < 10_000 else text


def _summarised(values: Any) -> str:
    numbers = [each for each in values if isinstance(each, (int, float))]
    if not numbers:
        return counted(len(values), "entry", "entries")
    low, high = (_scalar("", end, own=True) for end in (min(numbers), max(numbers)))
    return f"{len(values):,} values from {low} to {high}"
