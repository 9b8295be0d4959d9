"""Assembles the application and serves it."""

import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

import uvicorn
from fastapi import FastAPI
from starlette.concurrency import run_in_threadpool

from app.api.access import Access, is_loopback
from app.api.bodies import BodyLimit
from app.api.dependencies import Runtime
from app.api.document import create_api
from app.api.observe import Observe
from app.api.replies import install_handlers
from app.api.waiting import Waiters
from app.compute.pool import Pool
from app.compute.shared_queue import SharedQueue
from app.errors import StartupError
from app.front import routes as front
from app.settings import Settings
from app.storage import workspaces
from app.storage.database import Database

# How long requests under way, such as uploads, may take to end at shutdown.
DRAIN_SECONDS = 20


def serve(settings: Settings, database: Database, *, host: str, port: int) -> None:
    with database.read() as connection:
        keys_are_on = workspaces.keys_are_on(connection)
    if not keys_are_on and not is_loopback(host):
        raise StartupError(
            f"No key has been made, so anyone who reaches {host} could read and delete everything. "
            "Make one first with `tailmark keys create`, or serve on 127.0.0.1."
        )
    if database.is_sqlite and not settings.processes:
        raise StartupError("TAILMARK_PROCESSES=0 leaves the work to `tailmark worker`, which needs Postgres.")
    waiters = Waiters()

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[dict[str, Runtime]]:
        queue = (Pool if database.is_sqlite else SharedQueue)(settings, database, on_end=waiters.ring)
        yield {"runtime": Runtime(settings, database, queue, waiters)}
        await run_in_threadpool(queue.close)
        database.close()

    api = create_api(lifespan)
    api.include_router(front.router)
    install_handlers(api)
    # The last one added is the first to see a request.
    api.add_middleware(BodyLimit, settings=settings)
    api.add_middleware(Access, database=database, keys_are_on=keys_are_on)
    api.add_middleware(Observe)
    config = uvicorn.Config(
        api, host=host, port=port, log_config=None, access_log=False, timeout_graceful_shutdown=DRAIN_SECONDS
    )
    _Server(config, waiters).run()


class _Server(uvicorn.Server):
    def __init__(self, config: uvicorn.Config, waiters: Waiters) -> None:
        super().__init__(config)
        self._waiters = waiters

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self._waiters.dismiss()
        await super().shutdown(sockets)
