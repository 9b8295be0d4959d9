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
from app.analyses.run import run
from app.settings import Settings
from app.storage import attempts
from app.storage.database import OUTAGES, Database
from services.messages.catalogue import service as messages

log = logging.getLogger("tailmark.process")

# Each check is a query, which takes processor time from the computing.
WATCH_EVERY_SECONDS = 0.5
# How long a process whose analysis has ended may take to report that, before it is killed.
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
    """A child process, used by one thread at a time. An express one takes only short analyses."""

    def __init__(self, settings: Settings, database: Database, *, express: bool) -> None:
        self._settings = settings
        self._database = database
        self.express = express
        self._start()

    def run_to_completion(self, analysis_id: str, *, interrupt: Callable[[], bool]) -> bool:
        """Runs an analysis through crashes and outages. Returns False if it must be queued again."""
        while True:
            outcome = self._attempt(analysis_id, interrupt)
            if outcome is _Outcome.ENDED:
                return True
            if outcome is _Outcome.INTERRUPTED or interrupt():
                with suppress(*OUTAGES), self._database.write() as connection:
                    attempts.requeue(connection, analysis_id)
                return False
            time.sleep(RETRY_AFTER_SECONDS)

    def close(self) -> None:
        self._process.kill()
        self._process.join()
        self._pipe.close()

    def _start(self) -> None:
        context = _process_context()
        self._pipe, child_end = context.Pipe()
        self._process = context.Process(target=_serve, args=(self._settings, child_end), daemon=True)
        self._process.start()
        child_end.close()
        self._ready = False

    def _attempt(self, analysis_id: str, interrupt: Callable[[], bool]) -> _Outcome:
        """Returns the outcome of one attempt. A process that did not answer is killed and replaced."""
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
        """Returns None once the process answers, or else the outcome for which it must be killed."""
        limit, began = self._settings.time_limit_seconds, time.monotonic()
        while not self._pipe.poll(WATCH_EVERY_SECONDS):
            seconds = time.monotonic() - began
            if interrupt():
                return _Outcome.INTERRUPTED
            with suppress(*OUTAGES):
                if seconds > limit:
                    with self._database.write() as connection:
                        attempts.fail(connection, analysis_id, messages.TIME_LIMIT_EXCEEDED(seconds=limit))
                with self._database.read() as connection:
                    if not attempts.is_unfinished(connection, analysis_id):
                        # It may be this very process that ended it, and is about to say so.
                        return None if self._pipe.poll(ANSWER_SECONDS) else _Outcome.ENDED
                    if (
                        self.express
                        and seconds > EXPRESS_SECONDS
                        and attempts.has_queued_short_analysis(connection)
                    ):
                        return _Outcome.INTERRUPTED
        return None


def _process_context() -> ForkServerContext | SpawnContext:
    """Returns the way to start a process. A plain fork would copy locks held by the server's threads."""
    # With one thread each, the processes fill the cores, and sums keep their order on any machine.
    for name in BLAS_THREADS:
        os.environ.setdefault(name, "1")
    # The fork server would import from the working folder, where another project's `app` may lie.
    if Path.cwd() != Path(__file__).resolve().parents[2]:
        os.environ["PYTHONSAFEPATH"] = "1"
    if sys.platform != "linux":
        return multiprocessing.get_context("spawn")
    # Forked from a process that has only done the imports, a replacement is ready in milliseconds.
    # No module may compute with Polars on import: its threads would not survive the fork.
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["app.compute.preload"])
    return context


def _serve(settings: Settings, pipe: Connection) -> None:
    """Runs each analysis whose id arrives, and answers True, or False after a database outage."""
    # Ctrl-C reaches the whole process group; the parent decides what becomes of the work.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_die_with_parent, daemon=True).start()
    if hasattr(os, "nice"):
        # A lower priority lets the server answer promptly while every core computes.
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
