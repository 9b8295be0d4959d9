"""The queue on SQLite, where analyses run in processes beside the server."""

import math
import threading
import time
from collections.abc import Callable

from app.analyses.queue import Queue
from app.compute.process import ComputeProcess
from app.settings import Settings
from app.storage import attempts
from app.storage.attempts import Lane
from app.storage.database import Database


class ProcessPool(Queue):
    """A queue in memory, which is filled at start with the database's unfinished analyses."""

    def __init__(self, settings: Settings, database: Database, *, on_end: Callable[[str], None]) -> None:
        self._on_end = on_end
        self._grace = settings.shutdown_grace_seconds
        self._interrupt_at = math.inf
        self._changed = threading.Condition()
        with database.read() as connection:
            self._waiting: dict[str, Lane] = {row.id: row.lane for row in attempts.unfinished(connection)}
        express = [False] * settings.processes + [True]
        processes = [ComputeProcess(settings, database, express=each) for each in express]
        self._threads = [threading.Thread(target=self._work, args=(each,), daemon=True) for each in processes]
        for thread in self._threads:
            thread.start()

    def after_commit(self, analysis_id: str, lane: Lane) -> None:
        with self._changed:
            self._waiting[analysis_id] = lane
            self._changed.notify_all()

    def close(self) -> None:
        with self._changed:
            self._interrupt_at = time.monotonic() + self._grace
            self._changed.notify_all()
        for thread in self._threads:
            thread.join()

    def _take(self, *, express: bool) -> str | None:
        """Waits for the oldest analysis that a process may run, and returns its id, or None at shutdown."""
        with self._changed:
            while self._interrupt_at == math.inf:
                for analysis_id, lane in self._waiting.items():
                    if lane == "short" or not express:
                        del self._waiting[analysis_id]
                        return analysis_id
                self._changed.wait()
        return None

    def _work(self, process: ComputeProcess) -> None:
        while analysis_id := self._take(express=process.express):
            if process.run_to_completion(
                analysis_id, interrupt=lambda: time.monotonic() >= self._interrupt_at
            ):
                self._on_end(analysis_id)
            else:
                self.after_commit(analysis_id, "long")
        process.close()
