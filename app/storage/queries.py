"""What the queries on datasets and on analyses have in common."""

from collections.abc import Sequence
from typing import Any

import sqlalchemy as sa

from app.errors import ConflictError
from app.storage.tables import analyses
from services.messages.catalogue import storage as messages
from services.messages.templates import Template

# The most analyses that an error's text names, and the most that its `dependents` lists.
MAX_IN_MESSAGE = 10
MAX_LISTED = 100

# A dataset, an analysis or a page of them, in the form that the API returns.
Document = dict[str, Any]
Row = sa.Row[*tuple[Any, ...]]


def newest_first(
    connection: sa.Connection, query: sa.Select[*tuple[Any, ...]], *, cursor: int | None, limit: int
) -> tuple[Sequence[Row], str | None]:
    """Returns one page of rows and the next cursor. Rows added or deleted meanwhile shift nothing."""
    serial = query.selected_columns.serial
    if cursor is not None:
        query = query.where(serial < cursor)
    rows = connection.execute(query.order_by(serial.desc()).limit(limit + 1)).all()
    return rows[:limit], str(rows[limit - 1].serial) if len(rows) > limit else None


def refuse_if_in_use(connection: sa.Connection, links: sa.Table, source_id: str, error: Template) -> None:
    """Raises a conflict that names the analyses which read the source, if there are any."""
    query = sa.select(analyses.c.id, analyses.c.kind).join(links, links.c.analysis_id == analyses.c.id)
    dependents = connection.execute(
        query.where(links.c.source_id == source_id).order_by(analyses.c.serial)
    ).all()
    if dependents:
        names = [f"{row.kind} {row.id}" for row in dependents[:MAX_IN_MESSAGE]]
        unnamed = len(dependents) - len(names)
        more = messages.MORE_DEPENDENTS(count=unnamed) if unnamed else ""
        raise ConflictError(
            error(source_id=source_id, dependents=names, more=more),
            dependents=[row.id for row in dependents[:MAX_LISTED]],
        )
