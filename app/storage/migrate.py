"""Brings a database to the current format."""

from pathlib import Path

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory

import migrations
from app import examples
from app.errors import StartupError
from app.settings import Settings
from app.storage import datasets
from app.storage.database import Database
from schemas.reading import ReadOptions
from services.messages.catalogue import service as messages
from services.tables import read_table

MIGRATION_LOCK = int.from_bytes(b"tailmark")


def open_database(settings: Settings) -> Database:
    """Returns the database, migrated and with the shipped datasets in it.

    Both steps run under one lock, so processes that start together take turns.
    """
    database = Database(settings)
    try:
        with database.write() as connection:
            if not database.is_sqlite:
                connection.execute(sa.select(sa.func.pg_advisory_xact_lock(MIGRATION_LOCK)))
            upgrade(connection)
            _add_shipped_datasets(connection)
    except sa.exc.DatabaseError as error:
        url = database.url.set(query={}).render_as_string(hide_password=True)
        raise StartupError(messages.CANNOT_OPEN_DATABASE(url=url, reason=error.orig)) from None
    return database


def upgrade(connection: sa.Connection, revision: str = "head") -> None:
    """Runs the migrations up to a revision. A database in an unknown format is refused."""
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(Path(migrations.__file__).parent).replace("%", "%%"))
    known = {script.revision for script in ScriptDirectory.from_config(config).walk_revisions()}
    current = MigrationContext.configure(connection).get_current_revision()
    if current is not None and current not in known:
        raise StartupError(messages.UNKNOWN_DATABASE_FORMAT(revision=current))
    command.upgrade(config, revision)


def _add_shipped_datasets(connection: sa.Connection) -> None:
    """Adds those that are missing. A stored copy is never replaced, since analyses rest on it."""
    for dataset_id, (name, unit) in examples.DATASETS.items():
        if not datasets.exists(connection, dataset_id):
            content = examples.dataset_file(dataset_id)
            table = read_table(content, ReadOptions(unit=unit))
            datasets.add(connection, None, datasets.pack(table, content, name=name, dataset_id=dataset_id))
