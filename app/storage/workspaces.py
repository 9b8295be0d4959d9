"""Workspaces, and the keys that open them."""

import hashlib
import secrets
from collections.abc import Sequence

import sqlalchemy as sa

from app.storage.queries import Row
from app.storage.tables import FIRST_WORKSPACE, keys, now, workspaces

_ANY_KEY = sa.select(keys.c.id).limit(1)
_VALID_KEY = sa.select(keys.c.id, keys.c.workspace_id, keys.c.read_only).where(
    keys.c.sha256 == sa.bindparam("sha256"), keys.c.revoked_at.is_(None)
)
_LOCK = sa.select(workspaces).where(workspaces.c.id == sa.bindparam("id")).with_for_update(key_share=True)


def lock_workspace(connection: sa.Connection, workspace: int) -> None:
    """Locks the workspace until the commit. SQLite needs no lock, since it has one writer at a time."""
    if connection.dialect.name != "sqlite":
        connection.execute(_LOCK, {"id": workspace})


def keys_are_required(connection: sa.Connection) -> bool:
    """Returns whether a key was ever made, so that revoking the last one never opens the service."""
    return connection.scalar(_ANY_KEY) is not None


def find_key(connection: sa.Connection, secret: str) -> Row | None:
    """Returns the id, workspace and access of the key with this secret, or None if it is not valid."""
    return connection.execute(_VALID_KEY, {"sha256": _digest(secret)}).first()


def create_key(connection: sa.Connection, *, workspace: str, name: str, read_only: bool) -> tuple[str, str]:
    """Makes a key, and returns its id and its secret, which is not stored."""
    key_id, secret = secrets.token_hex(4), f"tm_{secrets.token_urlsafe(32)}"
    row = {"id": key_id, "name": name, "sha256": _digest(secret), "read_only": read_only, "created_at": now()}
    connection.execute(keys.insert(), row | {"workspace_id": _workspace_named(connection, workspace)})
    return key_id, secret


def list_keys(connection: sa.Connection) -> Sequence[Row]:
    """Returns every key, revoked or not, with its workspace's name, oldest first."""
    query = sa.select(keys, workspaces.c.name.label("workspace")).join(workspaces)
    return connection.execute(query.order_by(keys.c.created_at)).all()


def revoke_key(connection: sa.Connection, key_id: str) -> bool:
    """Revokes a key, and returns False if there is no such key."""
    when = sa.func.coalesce(keys.c.revoked_at, sa.literal(now(), keys.c.revoked_at.type))
    return connection.execute(keys.update().where(keys.c.id == key_id).values(revoked_at=when)).rowcount == 1


def _workspace_named(connection: sa.Connection, name: str) -> int:
    """Returns the id of the workspace with this name, which is made if it is new."""
    lock_workspace(connection, FIRST_WORKSPACE)
    # The first key names the first workspace, and so inherits what was stored without keys.
    connection.execute(workspaces.update().where(workspaces.c.name.is_(None)).values(name=name))
    known: dict[str, int] = {row.name: row.id for row in connection.execute(sa.select(workspaces))}
    if name not in known:
        known[name] = max(known.values()) + 1
        connection.execute(workspaces.insert().values(id=known[name], name=name))
    return known[name]


def _digest(secret: str) -> str:
    # A secret is 256 random bits, so a slow password hash would add nothing.
    return hashlib.sha256(secret.encode()).hexdigest()
