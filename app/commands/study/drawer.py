"""Draws the report's charts in a second process, which imports Matplotlib while the study computes."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from multiprocessing.connection import Connection

from app.reports.charts import Chart
from app.reports.renderers.page import DrawChart, inline_svg


@contextmanager
def chart_drawer() -> Iterator[DrawChart]:
    """Yields a function that returns a chart's inline SVG, from a second process where that is quicker."""
    if not _should_fork():
        yield inline_svg
        return
    ours, theirs = multiprocessing.Pipe()
    process = multiprocessing.get_context("fork").Process(target=_serve, args=(theirs, ours), daemon=True)
    with closing(theirs), suppress(OSError):
        process.start()

    def draw(chart: Chart) -> str:
        try:
            ours.send(chart)
            return str(ours.recv())
        except (EOFError, OSError):
            # The process did not start or has ended. If the chart was the cause, its error is raised here.
            return inline_svg(chart)

    try:
        yield draw
    finally:
        ours.close()
        if process.pid:
            process.kill()
            process.join()


def _should_fork() -> bool:
    """Returns whether a fork is safe, has a core to run on, and has an import to spare this process."""
    if sys.platform != "linux":
        return False
    return (
        threading.active_count() == 1 and len(os.sched_getaffinity(0)) > 1 and "matplotlib" not in sys.modules
    )


def _serve(connection: Connection, other_end: Connection) -> None:
    """Answers each chart with its SVG, until the command closes its end or an error occurs."""
    other_end.close()
    # Ctrl-C reaches both processes, and it is the command that answers it.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    with suppress(Exception):
        import app.reports.renderers.drawing  # noqa: F401

        while True:
            connection.send(inline_svg(connection.recv()))
