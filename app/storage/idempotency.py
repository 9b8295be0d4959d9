"""Remembers what each Idempotency-Key made, for as long as that dataset or analysis is stored."""

import hashlib
import json
from dataclasses import dataclass
from typing import Literal, Self

import sqlalchemy as sa

from app.errors import ConflictError
from app.storage.tables import idempotency_keys
from app.storage.workspaces import lock_workspace
from services.messages.catalogue import storage as messages


@dataclass(frozen=True)
class KeyedRequest:
    """An Idempotency-Key, and the hash of the request that it came with."""

    key: str
    fingerprint: str

    @classmethod
    def of(cls, key: str, *request: object) -> Self:
        """Returns the key with the request's hash, which ignores the JSON's spacing and order of keys."""
        return cls(key, hashlib.sha256(json.dumps(request, sort_keys=True).encode()).hexdigest())


def find_earlier_id(connection: sa.Connection, workspace: int, keyed: KeyedRequest) -> str | None:
    """Returns the id of what this request made before, and marks the key as repeated.

    If it returns None, call `remember` in the same transaction.
    """
    lock_workspace(connection, workspace)
    change = idempotency_keys.update().filter_by(workspace_id=workspace, key=keyed.key).values(repeated=True)
    earlier = connection.execute(change.returning(idempotency_keys)).first()
    if earlier is None:
        return None
    made_id: str = earlier.dataset_id or earlier.analysis_id
    if earlier.fingerprint != keyed.fingerprint:
        raise ConflictError(messages.IDEMPOTENCY_KEY_REUSED(earlier_id=made_id))
    return made_id


def remember(
    connection: sa.Connection,
    workspace: int,
    keyed: KeyedRequest,
    column: Literal["dataset_id", "analysis_id"],
    made_id: str,
) -> None:
    """Stores the key with the id of the dataset or analysis that its request made."""
    row = {"workspace_id": workspace, "key": keyed.key, "fingerprint": keyed.fingerprint, "repeated": False}
    connection.execute(idempotency_keys.insert(), row | {column: made_id})


def was_repeated(connection: sa.Connection, analysis_id: str) -> bool:
    """Returns whether a repeated request has been given this analysis's id."""
    query = sa.select(idempotency_keys.c.repeated).filter_by(analysis_id=analysis_id)
    return bool(connection.scalar(query.with_for_update()))
