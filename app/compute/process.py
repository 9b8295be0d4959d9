"""A process that runs analyses one at a time and can be stopped in the middle of one.

`concurrent.futures` cannot stop a running task, and loses its whole pool when one process dies.
"""

import logging
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from enum import Enum, auto
from multiprocessing.connection import Connection
from multiprocessing.context import ForkServerContext, SpawnContext
from pathlib import Path

from app import logs
from app.analyses.failures import time_limit_exceeded
from app.analyses.run import run
from app.settings import Settings
from app.storage import attempts
from app.storage.database import OUTAGES, Database

log = logging.getLogger("tailmark.process")

# Each look is a query, and takes its time from the computing.
WATCH_EVERY_SECONDS = 0.5
ANSWER_SECONDS = 0.2
RETRY_AFTER_SECONDS = 0.5
# After this long, an analysis in the express process gives way as soon as another short one waits.
EXPRESS_SECONDS = 2.0
BLAS_THREADS = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


class _Outcome(Enum):
    ENDED = auto()
    INTERRUPTED = auto()
    BROKEN = auto()


class ComputeProcess:
    """Used by one thread at a time. The express process takes short analyses only."""

    def __init__(self, settings: Settings, database: Database, *, express: bool) -> None:
        self._settings = settings
        self._database = database
        self.express = express
        self._start()

    def see_through(self, analysis_id: str, *, interrupt: Callable[[], bool]) -> bool:
        """Runs an analysis to its end, through crashes and outages. False if it must be queued again."""
        while True:
            outcome = self._attempt(analysis_id, interrupt)
            if outcome is _Outcome.ENDED:
                return True
            if outcome is _Outcome.INTERRUPTED or interrupt():
                with suppress(*OUTAGES), self._database.write() as connection:
                    attempts.put_back(connection, analysis_id)
                return False
            time.sleep(RETRY_AFTER_SECONDS)

    def close(self) -> None:
        self._process.kill()
        self._process.join()
        self._pipe.close()

    def _start(self) -> None:
        starter = _starter()
        self._pipe, far_end = starter.Pipe()
        self._process = starter.Process(target=_serve, args=(self._settings, far_end), daemon=True)
        self._process.start()
        far_end.close()
        self._ready = False

    def _attempt(self, analysis_id: str, interrupt: Callable[[], bool]) -> _Outcome:
        try:
            # Starting may take a second or two, which the time limit should not count.
            self._ready = self._ready or self._pipe.recv()
            self._pipe.send(analysis_id)
            outcome = self._watch(analysis_id, interrupt)
            if outcome is None:
                return _Outcome.ENDED if self._pipe.recv() else _Outcome.BROKEN
        except (EOFError, OSError):
            log.warning("a compute process died", extra=logs.fields(analysis=analysis_id))
            outcome = _Outcome.BROKEN
        self.close()
        try:
            self._start()
        except (EOFError, OSError):
            # The next attempt finds the pipe closed, and tries again.
            log.exception("cannot start a compute process")
            self._ready = False
        return outcome

    def _watch(self, analysis_id: str, interrupt: Callable[[], bool]) -> _Outcome | None:
        """Waits for the process to answer (None), or for a reason to kill it."""
        limit, began = self._settings.time_limit_seconds, time.monotonic()
        while not self._pipe.poll(WATCH_EVERY_SECONDS):
            seconds = time.monotonic() - began
            if interrupt():
                return _Outcome.INTERRUPTED
            with suppress(*OUTAGES):
                if seconds > limit:
                    with self._database.write() as connection:
                        attempts.fail(connection, analysis_id, time_limit_exceeded(limit))
                with self._database.read() as connection:
                    if not attempts.is_unfinished(connection, analysis_id):
                        # It may be this very process that ended it, and is about to say so.
                        return None if self._pipe.poll(ANSWER_SECONDS) else _Outcome.ENDED
                    if self.express and seconds > EXPRESS_SECONDS and attempts.a_short_one_waits(connection):
                        return _Outcome.INTERRUPTED
        return None


def _starter() -> ForkServerContext | SpawnContext:
    """Never a plain fork, which would copy locks held by the server's threads."""
    # One thread each: the processes fill the cores, and sums keep their order however many there are.
    for name in BLAS_THREADS:
        os.environ.setdefault(name, "1")
    # The fork server would import from the working folder, where another project's `app` may lie.
    if Path.cwd() != Path(__file__).resolve().parents[2]:
        os.environ["PYTHONSAFEPATH"] = "1"
    if sys.platform != "linux":
        return multiprocessing.get_context("spawn")
    # Forked from a process that has only done the imports, a replacement is ready in milliseconds.
    # No module may compute with Polars on import: its threads would not survive the fork.
    starter = multiprocessing.get_context("forkserver")
    starter.set_forkserver_preload(["app.compute.preload"])
    return starter


def _serve(settings: Settings, pipe: Connection) -> None:
    # Ctrl-C reaches the whole process group; the parent decides what becomes of the work.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_die_with_parent, daemon=True).start()
    if hasattr(os, "nice"):
        # So that the server answers promptly while every core computes.
        os.nice(10)
    logs.set_up(settings.log_level)
    database = Database(settings)
    with suppress(EOFError, BrokenPipeError):
        pipe.send(True)
        while True:
            analysis_id = pipe.recv()
            try:
                run(database, analysis_id, max_attempts=settings.max_attempts)
                pipe.send(True)
            except OUTAGES:
                pipe.send(False)


def _die_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
