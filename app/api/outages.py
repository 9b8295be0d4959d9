"""Keeps a database that has gone silent from hanging a request."""

from collections.abc import Callable
from typing import TypeVar

import anyio
import sqlalchemy as sa

from app.storage.database import POSTGRES_WAIT_SECONDS, Database

T = TypeVar("T")


async def read_with_timeout(database: Database, query: Callable[[sa.Connection], T]) -> T:
    """Returns the result of a quick read, or raises a timeout if the database is silent.

    A frozen database server keeps its sockets open, so the driver's own timeouts never fire.
    """

    def read() -> T:
        with database.read() as connection:
            return query(connection)

    with anyio.move_on_after(2 * POSTGRES_WAIT_SECONDS):
        return await anyio.to_thread.run_sync(read, abandon_on_cancel=True)
    raise sa.exc.TimeoutError("no answer")
