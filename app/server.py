"""Assembles the application and serves it."""

import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

import uvicorn
from fastapi import FastAPI
from starlette.concurrency import run_in_threadpool

from app.api.access import AccessMiddleware, is_loopback
from app.api.bodies import BodyLimitMiddleware
from app.api.dependencies import Runtime
from app.api.document import create_api
from app.api.observability import ObservabilityMiddleware
from app.api.replies import install_error_handlers
from app.api.waiting import Waiters
from app.compute.pool import ProcessPool
from app.compute.shared_queue import SharedQueue
from app.errors import StartupError
from app.front import routes as front
from app.settings import Settings
from app.storage import workspaces
from app.storage.database import Database
from services.messages.catalogue import service as messages

# How long requests under way, such as uploads, may take to end at shutdown.
DRAIN_SECONDS = 20


def serve(settings: Settings, database: Database, *, host: str, port: int) -> None:
    """Serves the API and the front page until the process is told to stop."""
    with database.read() as connection:
        keys_are_required = workspaces.keys_are_required(connection)
    if not keys_are_required and not is_loopback(host):
        raise StartupError(messages.PUBLIC_HOST_WITHOUT_KEY(host=host))
    if database.is_sqlite and not settings.processes:
        raise StartupError(messages.NO_PROCESSES_ON_SQLITE())
    waiters = Waiters()

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[dict[str, Runtime]]:
        queue = (ProcessPool if database.is_sqlite else SharedQueue)(
            settings, database, on_end=waiters.notify
        )
        yield {"runtime": Runtime(settings, database, queue, waiters)}
        await run_in_threadpool(queue.close)
        database.close()

    api = create_api(lifespan)
    api.include_router(front.router)
    install_error_handlers(api)
    # The last one added is the first to see a request.
    api.add_middleware(BodyLimitMiddleware, settings=settings)
    api.add_middleware(AccessMiddleware, database=database, keys_are_required=keys_are_required)
    api.add_middleware(ObservabilityMiddleware)
    config = uvicorn.Config(
        api, host=host, port=port, log_config=None, access_log=False, timeout_graceful_shutdown=DRAIN_SECONDS
    )
    _Server(config, waiters).run()


class _Server(uvicorn.Server):
    """A server that answers the waiting requests first when it shuts down."""

    def __init__(self, config: uvicorn.Config, waiters: Waiters) -> None:
        super().__init__(config)
        self._waiters = waiters

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self._waiters.release_all()
        await super().shutdown(sockets)
