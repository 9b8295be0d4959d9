"""The job queue on Postgres, which is Procrastinate's tables, written in our own transactions."""

from datetime import timedelta

import procrastinate
import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import JSONB

from app.storage import attempts
from app.storage.attempts import Lane
from app.storage.tables import analyses

# The name is stored in queued jobs, which must outlive an upgrade.
TASK = "tailmark.run"
SWEEP_LOCK = int.from_bytes(b"tm-sweep")

# This client is never opened, since it is always handed a connection.
_client = procrastinate.App(connector=procrastinate.SyncPsycopgConnector())
_jobs = sa.table("procrastinate_jobs", sa.column("args", JSONB), sa.column("status"))
_workers = sa.table("procrastinate_workers", sa.column("last_heartbeat"))


def defer(connection: sa.Connection, analysis_id: str, lane: Lane) -> None:
    """Adds a job for the analysis, in the connection's transaction."""
    driver = connection.connection.driver_connection
    try:
        _client.configure_task(TASK, queue=lane, connection=driver).defer(analysis_id=analysis_id)
    except procrastinate.exceptions.ConnectorException as error:
        raise sa.exc.OperationalError(None, None, error) from error


def requeue_orphans(connection: sa.Connection) -> None:
    """Queues each unfinished analysis that has no job, as after a copy from SQLite or an outage."""
    if connection.scalar(sa.select(sa.func.pg_try_advisory_xact_lock(SWEEP_LOCK))):
        live = sa.or_(_jobs.c.status == sa.text("'todo'"), _jobs.c.status == sa.text("'doing'"))
        has_job = sa.exists().where(live, _jobs.c.args["analysis_id"].astext == analyses.c.id)
        for orphan in attempts.unfinished(connection, ~has_job):
            defer(connection, orphan.id, orphan.lane)


def has_live_worker(connection: sa.Connection, timeout_seconds: float) -> bool:
    """Returns whether any worker has sent a heartbeat within the timeout."""
    recent = _workers.c.last_heartbeat > sa.func.now() - timedelta(seconds=timeout_seconds)
    return bool(connection.scalar(sa.select(sa.exists().where(recent))))
