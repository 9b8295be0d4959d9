"""Says what data an analysis was computed from, by which release, and when."""

from app.reports.description import Cell, Fact, ReportTable, facts_table
from app.reports.stored import AnyAnalysis
from schemas.data import DataUsed
from schemas.reading import Reading
from services.messages.formatting import counted


def byline(analysis: AnyAnalysis) -> str:
    """Returns the line under the title: the extent of the data, the unit and the date."""
    parts = [_extent(used) for used in analysis.provenance.data[:1]]
    parts.append(f"Amounts in {analysis.known_unit or 'the unit of the data'}")
    if finished := analysis.provenance.finished_at:
        parts.append(f"{finished.day} {finished:%B %Y}")
    return " · ".join(parts)


def provenance_table(analysis: AnyAnalysis) -> ReportTable[Fact]:
    provenance = analysis.provenance
    facts: list[Fact] = []
    for used in provenance.data:
        dataset = analysis.datasets.get(used.dataset_id) if used.dataset_id else None
        facts += [
            ("Data", Cell(f"{dataset.name if dataset else 'Sent with the request'}: {_extent(used)}")),
            ("Read as", Cell(_reading_text(dataset.reading) if dataset else None)),
            ("Columns", Cell("; ".join(f"{role}: {column}" for role, column in used.columns.items()))),
            ("Rows taken as", Cell(_meaning_text(used))),
            ("Publisher's threshold", Cell(used.reporting_threshold, "exact")),
        ]
    facts += [("SHA-256 of the data", Cell(provenance.data_sha256)), ("Analysis", Cell(analysis.id))]
    if finished := provenance.finished_at:
        facts.append(("Computed", Cell(f"{finished:%Y-%m-%d %H:%M} UTC, by Tailmark {provenance.version}")))
    return facts_table("Provenance", facts)


def _meaning_text(used: DataUsed) -> str | None:
    """Returns what a row was taken to be, or None for an analysis that did not record it."""
    if used.layout is None:
        return None
    choices = {"sample": used.sample, "repeated events": used.repeated_events}
    parts = [f"{name}: {value}" for name, value in choices.items() if value is not None]
    return "; ".join([used.layout.replace("_", " "), *parts])


def _extent(used: DataUsed) -> str:
    """Returns the number of rows and the years. Numbers of under four digits are periods, not years."""
    rows, period = counted(used.rows, "row"), used.period
    if not period:
        return rows
    return f"{rows}, {'' if period.last > 999 else 'periods '}{period.first} to {period.last}"


def _reading_text(reading: Reading) -> str:
    """Returns the format of a file, and the choices that were made in reading it."""
    choices = {"sheet": reading.sheet, "header row": reading.header_row, "decimal": reading.decimal}
    parts = [f"{name} {value!r}" for name, value in choices.items() if value is not None]
    if skipped := sum(reading.skipped_counts.values()):
        parts.append(f"{counted(skipped, 'row')} skipped")
    return "; ".join([reading.format, *parts])
