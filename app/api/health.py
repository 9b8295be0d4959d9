"""Routes for health probes and metrics."""

import sqlalchemy as sa
from fastapi import APIRouter
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from app import __version__
from app.api.dependencies import Running
from app.api.metrics import update_gauges
from app.api.outages import read_with_timeout
from app.api.replies import error_responses
from app.errors import UnavailableError
from schemas.health import Health, Readiness
from services.messages.catalogue import service as messages

router = APIRouter(tags=["Service"])


@router.get("/health", summary="Whether the server lives")
async def health() -> Health:
    return Health(version=__version__)


@router.get("/ready", summary="Whether the database answers", responses=error_responses(UnavailableError))
async def ready(runtime: Running) -> Readiness:
    """Without a worker it is still 200, since stored results can be read and new analyses queued."""

    def probe(connection: sa.Connection) -> bool:
        connection.execute(sa.select(1))
        return runtime.queue.has_worker(connection)

    worker_alive = await read_with_timeout(runtime.database, probe)
    return Readiness(
        status="ok" if worker_alive else "degraded",
        database=runtime.database.url.get_backend_name(),
        worker_alive=worker_alive,
        warnings=[] if worker_alive else [messages.NO_WORKER()],
    )


@router.get(
    "/metrics",
    summary="Metrics for Prometheus",
    response_class=PlainTextResponse,
    responses=error_responses(UnavailableError),
)
def metrics(runtime: Running) -> PlainTextResponse:
    with runtime.database.read() as connection:
        update_gauges(connection, runtime.queue)
    return PlainTextResponse(generate_latest(), media_type=CONTENT_TYPE_LATEST)
