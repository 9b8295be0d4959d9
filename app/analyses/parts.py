"""Runs the parts of a study, in the study's own process, and stores each as an ordinary analysis."""

import hashlib
import logging
from contextlib import suppress

from app.analyses import sources
from app.analyses.failures import INTERNAL_ERROR
from app.analyses.handlers import HANDLERS
from app.errors import NotFoundError
from app.logs import fields
from app.storage import analyses
from app.storage.database import Database
from app.storage.queries import Document
from app.storage.tables import now
from schemas.common import Request, references
from services.context import Upstream
from services.errors import InputError

log = logging.getLogger("tailmark.run")


def run_part(
    database: Database, workspace: int, study_id: str, kind: str, request: Request
) -> tuple[str, Upstream]:
    """A part is stored only once it has succeeded, so a study that is stopped leaves nothing unfinished."""
    # The same on every attempt, so that a study which runs again takes up the parts that it has.
    part_id = hashlib.sha256(f"{study_id} {kind} {request.model_dump_json()}".encode()).hexdigest()[:24]
    with suppress(NotFoundError), database.read() as connection:
        return part_id, sources.upstream(analyses.get(connection, workspace, part_id))
    return part_id, sources.upstream(_compute(database, workspace, study_id, part_id, kind, request))


def _compute(
    database: Database, workspace: int, study_id: str, part_id: str, kind: str, request: Request
) -> Document:
    began = now()
    with database.read() as connection:
        loaded = sources.load(connection, workspace, request)
    context = loaded.context()
    try:
        result = HANDLERS[kind].run(request, context)
    except InputError:
        raise
    except Exception:
        log.exception("a part of a study met a fault in Tailmark", extra=fields(analysis=study_id, kind=kind))
        raise InputError(INTERNAL_ERROR.code, INTERNAL_ERROR.detail) from None
    with database.write() as connection:
        # The lock keeps out a second delivery of the study, and its deletion.
        analyses.get(connection, workspace, study_id, lock=True)
        with suppress(NotFoundError):
            return analyses.get(connection, workspace, part_id)
        analyses.add(
            connection,
            workspace,
            part_id,
            kind=kind,
            lane="long",
            computed=analyses.Computed(began, result, context.warnings),
            request=request,
            sources=references(request),
            data_sha256=sources.data_hash(request, loaded),
            data_used=context.data_used,
            study_id=study_id,
        )
        return analyses.get(connection, workspace, part_id)
