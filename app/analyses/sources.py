"""Loads the datasets and earlier analyses that a request names."""

import hashlib
from dataclasses import dataclass, field

import polars as pl
import pydantic_core
import sqlalchemy as sa

from app.errors import ConflictError, InvalidError, NotFoundError
from app.examples import price_indices
from app.storage import analyses, datasets
from app.storage.queries import Document
from schemas.analyses import UNFINISHED
from schemas.common import Reference, Request, parts, references
from schemas.data import Data
from schemas.messages import Notice
from services.context import Context, Upstream


@dataclass(frozen=True)
class Sources:
    workspace: int
    tables: dict[str, pl.DataFrame] = field(default_factory=dict)
    analyses: dict[str, Upstream] = field(default_factory=dict)
    # Id → the hash of the data in it, or behind it.
    hashes: dict[str, str | None] = field(default_factory=dict)

    def context(self) -> Context:
        return Context(self.tables, self.analyses, price_indices=price_indices())


def load(connection: sa.Connection, workspace: int, request: Request) -> Sources:
    """All that the request names, and all that those analyses read in turn."""
    sources = Sources(workspace)
    for reference in references(request):
        try:
            if reference.kind == "dataset":
                _load_dataset(connection, reference.id, sources)
            else:
                _check_usable(reference, _load_analysis(connection, reference.id, sources))
        except NotFoundError as missing:
            raise NotFoundError(missing.code, f"{reference.field}: {missing.detail}") from None
    return sources


def data_hash(request: Request, sources: Sources) -> str | None:
    """One table's own hash; for several, the hash of theirs."""
    hashes = [sources.hashes[reference.id] for reference in references(request)]
    for _, part in parts(request):
        if isinstance(part, Data) and part.dataset_id is None:
            hashes.append(_sha256(part.rows or {"losses": part.losses, "years": part.years}))
    distinct = sorted({digest for digest in hashes if digest})
    return _sha256(distinct) if len(distinct) > 1 else next(iter(distinct), None)


def upstream(analysis: Document) -> Upstream:
    return Upstream(
        analysis["request"], analysis["result"], [Notice(**each) for each in analysis["warnings"]]
    )


def _sha256(value: object) -> str:
    return hashlib.sha256(pydantic_core.to_json(value)).hexdigest()


def _load_dataset(connection: sa.Connection, dataset_id: str, sources: Sources) -> None:
    if dataset_id not in sources.tables:
        dataset = datasets.get(connection, sources.workspace, dataset_id)
        sources.hashes[dataset_id] = dataset["sha256"]
        sources.tables[dataset_id] = datasets.frame(connection, dataset)


def _load_analysis(connection: sa.Connection, analysis_id: str, sources: Sources) -> Document:
    analysis = analyses.get(connection, sources.workspace, analysis_id)
    sources.analyses[analysis_id] = upstream(analysis)
    sources.hashes[analysis_id] = analysis["provenance"]["data_sha256"]
    dataset_ids, upstream_ids = analyses.source_ids(connection, analysis_id)
    for dataset_id in dataset_ids:
        _load_dataset(connection, dataset_id, sources)
    for upstream_id in upstream_ids:
        _load_analysis(connection, upstream_id, sources)
    return analysis


def _check_usable(reference: Reference, analysis: Document) -> None:
    subject = f"{reference.field}: the analysis {reference.id}"
    if analysis["kind"] != reference.kind:
        detail = f"{subject} is of the kind {analysis['kind']}; name one of the kind {reference.kind}."
        raise InvalidError("wrong_kind", detail)
    require_result(analysis, subject, InvalidError)


def require_result(analysis: Document, subject: str, if_ended: type[InvalidError | ConflictError]) -> None:
    status = analysis["status"]
    if status in UNFINISHED:
        detail = f"{subject} is still {status}. Wait until it has succeeded."
        raise ConflictError("analysis_unfinished", detail)
    if status != "succeeded":
        outcome = "was cancelled" if status == "cancelled" else "failed"
        cause = analysis["error"]["detail"] if analysis["error"] else "Send its request again."
        raise if_ended("no_result", f"{subject} {outcome}, so it has no result. {cause}")
