"""How the server hands over a stored analysis."""

import sqlalchemy as sa

from app.storage.attempts import Lane
from schemas.messages import Notice

NO_WORKER = Notice(
    code="no_worker",
    message="No worker is alive, so analyses wait in the queue. Start one: `tailmark worker`.",
)


class Queue:
    """A queue in the database takes an analysis before the commit, and one in memory after it."""

    def before_commit(self, connection: sa.Connection, analysis_id: str, lane: Lane) -> None:
        """Called in the transaction that stores the analysis."""

    def after_commit(self, analysis_id: str, lane: Lane) -> None:
        """Called once the analysis is stored."""

    def has_worker(self, connection: sa.Connection) -> bool:
        return True

    def close(self) -> None:
        """Gives running analyses the grace period, and then puts them back."""
