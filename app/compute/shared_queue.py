"""A server's side of the queue that all servers and workers share on Postgres."""

import threading
from collections.abc import Callable
from contextlib import suppress

import psycopg
import sqlalchemy as sa

from app.analyses.queue import Queue
from app.compute import jobs
from app.compute.worker import Worker
from app.settings import Settings
from app.storage.attempts import ENDED_CHANNEL, Lane
from app.storage.database import Database, libpq_options

LISTEN_SECONDS = 1.0


class SharedQueue(Queue):
    """The queue in Postgres. The server is a worker too, unless it is set to have no processes."""

    def __init__(self, settings: Settings, database: Database, *, on_end: Callable[[str], None]) -> None:
        self._settings = settings
        self._worker = Worker(settings, database) if settings.processes else None
        self._closing = threading.Event()
        threading.Thread(target=self._listen, args=(database.url, on_end), daemon=True).start()

    def before_commit(self, connection: sa.Connection, analysis_id: str, lane: Lane) -> None:
        jobs.defer(connection, analysis_id, lane)

    def has_worker(self, connection: sa.Connection) -> bool:
        return self._worker is not None or jobs.has_live_worker(
            connection, self._settings.worker_timeout_seconds
        )

    def close(self) -> None:
        if self._worker:
            self._worker.close()
        self._closing.set()

    def _listen(self, url: sa.URL, on_end: Callable[[str], None]) -> None:
        """Calls `on_end` for each analysis that ends. This only speeds up requests, which also poll."""
        while not self._closing.is_set():
            with (
                suppress(psycopg.Error),
                psycopg.connect(autocommit=True, **libpq_options(url)) as connection,
            ):
                connection.execute(f"LISTEN {ENDED_CHANNEL}")
                while not self._closing.is_set():
                    for notification in connection.notifies(timeout=LISTEN_SECONDS):
                        on_end(notification.payload)
            self._closing.wait(LISTEN_SECONDS)
