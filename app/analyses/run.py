"""The one function that runs a stored analysis."""

import logging
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

from app.analyses import sources
from app.analyses.failures import INTERNAL_ERROR, attempts_exhausted
from app.analyses.handlers import HANDLERS
from app.analyses.parts import run_part
from app.errors import NotFoundError
from app.logs import fields
from app.storage import attempts
from app.storage.database import OUTAGES, Database
from app.storage.queries import Row
from schemas.common import Result
from schemas.kinds import KINDS
from schemas.problems import Fault
from services.context import Context
from services.errors import InputError

log = logging.getLogger("tailmark.run")

PROGRESS_EVERY_SECONDS = 0.5


def run(database: Database, analysis_id: str, *, max_attempts: int) -> None:
    """Safe to call twice, or on a cancelled analysis: only the first outcome is kept.

    Raises only if the database is out, and then leaves the analysis unfinished.
    """
    with database.write() as connection:
        attempt = attempts.begin(connection, analysis_id)
        if attempt is None:
            return
        if attempt.attempts > max_attempts:
            attempts.fail(connection, analysis_id, attempts_exhausted(max_attempts))
            return
    _conclude(database, analysis_id, attempt)


def _conclude(database: Database, analysis_id: str, attempt: Row) -> None:
    """Does the work of an attempt that has begun, and stores its outcome."""
    kind = attempt.kind
    began, fault = time.monotonic(), None
    try:
        result, context = _compute(database, analysis_id, attempt)
    except OUTAGES:
        raise
    except NotFoundError:
        # It was deleted meanwhile, and after it what it reads.
        return
    except InputError as refusal:
        fault = Fault(code=refusal.code, detail=refusal.detail)
    except Exception:
        log.exception("an analysis met a fault in Tailmark", extra=fields(analysis=analysis_id, kind=kind))
        fault = INTERNAL_ERROR
    with database.write() as connection:
        if fault:
            attempts.fail(connection, analysis_id, fault)
        else:
            attempts.succeed(connection, analysis_id, result, context)
    seconds = round(time.monotonic() - began, 3)
    log.info(
        "computed", extra=fields(analysis=analysis_id, kind=kind, seconds=seconds, error=fault and fault.code)
    )


def _compute(database: Database, analysis_id: str, attempt: Row) -> tuple[Result, Context]:
    kind = KINDS[attempt.kind]
    request = kind.request_schema.model_validate(attempt.request)
    with database.read() as connection:
        loaded = sources.load(connection, attempt.workspace_id, request)
    context = replace(
        loaded.context(),
        progress=_progress_writer(database, analysis_id),
        run_part=partial(run_part, database, attempt.workspace_id, analysis_id),
    )
    return HANDLERS[kind.name].run(request, context), context


def _progress_writer(database: Database, analysis_id: str) -> Callable[[float], None]:
    written_at = time.monotonic()

    def write(share: float) -> None:
        nonlocal written_at
        if time.monotonic() - written_at >= PROGRESS_EVERY_SECONDS:
            # The work goes on through an outage; only its result needs the database.
            with suppress(*OUTAGES), database.write() as connection:
                attempts.set_progress(connection, analysis_id, min(max(float(share), 0.0), 1.0))
            written_at = time.monotonic()

    return write
