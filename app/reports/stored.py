"""An analysis as it was stored. It is not validated again, so one from an earlier release still renders."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import sqlalchemy as sa

from app.analyses.sources import require_result
from app.errors import ConflictError, NotFoundError
from app.reports.description import Record
from app.reports.wording import rounded
from app.storage import analyses, datasets
from app.storage.database import Database
from services.messages.formatting import money


@dataclass(frozen=True)
class Analysis:
    document: Record
    dataset_names: Mapping[str, str] = field(default_factory=dict)
    # Another analysis of the workspace, by its id; None if it is gone or has no result.
    linked: Callable[[str], "Analysis | None"] = lambda _: None
    # Dataset id → how its file was read.
    readings: Mapping[str, Record] = field(default_factory=dict)

    @property
    def request(self) -> Any:
        return self.document["request"]

    @property
    def result(self) -> Any:
        return self.document["result"]

    @property
    def data_used(self) -> list[Record]:
        return list(self.document["provenance"]["data"] or ())

    @property
    def known_unit(self) -> str | None:
        return next((used["unit"] for used in self.data_used if used.get("unit")), None)

    @property
    def unit(self) -> str:
        return self.known_unit or "unit of the data"

    def in_unit(self, label: str) -> str:
        return f"{label} ({self.unit})"

    def money(self, value: float | None) -> str:
        """In a sentence: "US$2.74 trillion" where the unit allows, and otherwise the bare amount."""
        return rounded(None) if value is None else money(value, self.known_unit)


def load(database: Database, workspace: int, analysis_id: str) -> Analysis:
    with database.read() as connection:
        document = analyses.get(connection, workspace, analysis_id)
        require_result(document, f"The analysis {analysis_id}", ConflictError)
        document["provenance"]["data"] = data = _data_behind(connection, workspace, document)
        ids = {used["dataset_id"] for used in data} - {None}
        read = [datasets.get(connection, workspace, each) for each in ids]

    def linked(other_id: str) -> Analysis | None:
        try:
            return load(database, workspace, other_id)
        except (NotFoundError, ConflictError):
            return None

    names, readings = ({each["id"]: each[key] for each in read} for key in ("name", "reading"))
    return Analysis(document, names, linked, readings)


def _data_behind(connection: sa.Connection, workspace: int, document: Record) -> list[Record]:
    """One that reads only another's result, as reserves do a forecast's, has the data and unit of that."""
    if own := document["provenance"]["data"]:
        return list(own)
    _, upstream_ids = analyses.source_ids(connection, document["id"])
    upstream = [analyses.get(connection, workspace, each) for each in upstream_ids]
    return [used for each in upstream for used in _data_behind(connection, workspace, each)]
