"""Probes and metrics."""

import sqlalchemy as sa
from fastapi import APIRouter
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from app import __version__
from app.analyses.queue import NO_WORKER
from app.api.dependencies import Running
from app.api.metrics import read_gauges
from app.api.outages import ask_database
from app.api.replies import documented
from app.errors import UnavailableError
from schemas.health import Health, Readiness

router = APIRouter(tags=["Service"])


@router.get("/health", summary="Whether the server lives")
async def health() -> Health:
    return Health(version=__version__)


@router.get("/ready", summary="Whether the database answers", responses=documented(UnavailableError))
async def ready(runtime: Running) -> Readiness:
    """Without a worker it is still 200, since stored results can be read and new analyses queued."""

    def ask(connection: sa.Connection) -> bool:
        connection.execute(sa.select(1))
        return runtime.queue.has_worker(connection)

    worker_alive = await ask_database(runtime.database, ask)
    return Readiness(
        status="ok" if worker_alive else "degraded",
        database=runtime.database.url.get_backend_name(),
        worker_alive=worker_alive,
        warnings=[] if worker_alive else [NO_WORKER],
    )


@router.get(
    "/metrics",
    summary="Metrics for Prometheus",
    response_class=PlainTextResponse,
    responses=documented(UnavailableError),
)
def metrics(runtime: Running) -> PlainTextResponse:
    with runtime.database.read() as connection:
        read_gauges(connection, runtime.queue)
    return PlainTextResponse(generate_latest(), media_type=CONTENT_TYPE_LATEST)
