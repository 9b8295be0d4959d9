"""The worker on Postgres, which takes jobs from Procrastinate and runs each in a compute process."""

import asyncio
import logging
import queue
import threading
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial

import procrastinate

from app.compute import jobs
from app.compute.process import ComputeProcess
from app.logs import fields
from app.settings import Settings
from app.storage.attempts import Lane
from app.storage.database import POSTGRES_WAIT_SECONDS, Database, libpq_options

log = logging.getLogger("tailmark.worker")

RETRY_AFTER_SECONDS = 1.0
# A job that is queued again after its worker died is not announced, so only polling finds it.
POLL_EVERY_SECONDS = 1.0
HEARTBEATS_PER_TIMEOUT = 5


class Worker:
    """Runs on a thread and an event loop of its own, alone or beside a server."""

    def __init__(self, settings: Settings, database: Database) -> None:
        self._settings = settings
        self._database = database
        self._processes = [
            ComputeProcess(settings, database, express=False) for _ in range(settings.processes)
        ]
        self._express = ComputeProcess(settings, database, express=True)
        connector = procrastinate.PsycopgConnector(
            kwargs=libpq_options(database.url), min_size=0, max_size=4, timeout=POSTGRES_WAIT_SECONDS
        )
        self._app = procrastinate.App(connector=connector)
        self._app.task(name=jobs.TASK, pass_context=True)(self._run_job)
        self._stop = asyncio.Event()
        self._loop = asyncio.SelectorEventLoop()
        self._loop.set_default_executor(ThreadPoolExecutor(settings.processes + 3))
        self._thread = threading.Thread(
            target=self._loop.run_until_complete, args=(self._serve(),), daemon=True
        )
        self._thread.start()

    def close(self) -> None:
        self._loop.call_soon_threadsafe(self._stop.set)
        # A database that does not answer must not hold up the exit; another worker finds the jobs later.
        self._thread.join(self._settings.shutdown_grace_seconds + 2 * POSTGRES_WAIT_SECONDS)
        for process in (*self._processes, self._express):
            process.close()

    async def _serve(self) -> None:
        loops = (
            partial(self._take_jobs, self._processes, ["short", "long"]),
            partial(self._take_jobs, [self._express], ["short"]),
            self._sweep,
        )
        async with self._app.open_async():
            tasks = [asyncio.create_task(self._run_until_stopped(loop)) for loop in loops]
            log.info("the worker has started", extra=fields(processes=len(self._processes)))
            await self._stop.wait()
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks)

    async def _run_until_stopped(self, loop: Callable[[], Awaitable[None]]) -> None:
        """Starts the loop again whenever it ends, as Procrastinate's worker does in a database outage."""
        while not self._stop.is_set():
            try:
                await loop()
            except Exception as error:
                log.warning("the worker lost the database", extra=fields(exception=type(error).__name__))
            if not self._stop.is_set():
                await asyncio.sleep(RETRY_AFTER_SECONDS)

    async def _take_jobs(self, processes: list[ComputeProcess], lanes: list[Lane]) -> None:
        idle: queue.SimpleQueue[ComputeProcess] = queue.SimpleQueue()
        for process in processes:
            idle.put(process)
        await self._app.run_worker_async(
            queues=lanes,
            concurrency=len(processes),
            additional_context={"idle": idle},
            fetch_job_polling_interval=POLL_EVERY_SECONDS,
            update_heartbeat_interval=self._settings.worker_timeout_seconds / HEARTBEATS_PER_TIMEOUT,
            stalled_worker_timeout=self._settings.worker_timeout_seconds,
            shutdown_graceful_timeout=self._settings.shutdown_grace_seconds,
            delete_jobs="always",
            install_signal_handlers=False,
        )

    def _run_job(self, context: procrastinate.JobContext, analysis_id: str) -> None:
        idle = context.additional_context["idle"]
        process = idle.get()
        try:
            ended = process.run_to_completion(analysis_id, interrupt=context.should_abort)
        finally:
            idle.put(process)
        if not ended:
            with self._database.write() as connection:
                jobs.defer(connection, analysis_id, "long")

    async def _sweep(self) -> None:
        """Queues again the jobs of silent workers, and the analyses that have no job.

        It is not a job itself, so that long jobs cannot keep it waiting.
        """
        manager = self._app.job_manager
        for job in await manager.get_stalled_jobs(
            seconds_since_heartbeat=self._settings.worker_timeout_seconds
        ):
            log.warning("a worker fell silent", extra=fields(analysis=job.task_kwargs["analysis_id"]))
            # Another worker may have been quicker.
            with suppress(procrastinate.exceptions.ConnectorException):
                await manager.retry_job(job)
        await asyncio.to_thread(self._requeue_orphans)
        await asyncio.sleep(
            self._settings.worker_timeout_seconds / HEARTBEATS_PER_TIMEOUT - RETRY_AFTER_SECONDS
        )

    def _requeue_orphans(self) -> None:
        with self._database.write() as connection:
            jobs.requeue_orphans(connection)
