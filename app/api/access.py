"""Decides who may call: whoever holds a key or, until a key is made, programs on this machine."""

import ipaddress
from dataclasses import dataclass
from urllib.parse import urlsplit

import sqlalchemy as sa
from starlette.datastructures import Headers
from starlette.types import ASGIApp, Receive, Scope, Send

from app.api.outages import read_with_timeout
from app.errors import ForbiddenError, UnauthorizedError
from app.storage import workspaces
from app.storage.database import Database
from app.storage.tables import FIRST_WORKSPACE
from services.messages.catalogue import requests as messages
from services.messages.markup import Markup

GUARDED_PATHS = ("/v1/", "/metrics")


@dataclass(frozen=True)
class Caller:
    """The workspace that a request acts in, and the key that it came with."""

    workspace: int
    key_id: str | None = None


def is_loopback(host: str | None) -> bool:
    """Returns whether the host is this machine, judged by its spelling alone.

    A name is never looked up, since whoever owns a name can point it at this machine.
    """
    try:
        return host == "localhost" or ipaddress.ip_address(host or "").is_loopback
    except ValueError:
        return False


class AccessMiddleware:
    """Checks the caller. It is not a dependency, so that a stranger's body is never read."""

    def __init__(self, app: ASGIApp, *, database: Database, keys_are_required: bool) -> None:
        self.app = app
        self._database = database
        # Once keys are required they always are, so only a False is worth checking against the database.
        self._keys_are_required = keys_are_required

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http":
            if scope["path"].startswith(GUARDED_PATHS):
                scope["state"]["caller"] = await read_with_timeout(
                    self._database, lambda c: self._caller(c, scope)
                )
            elif not self._keys_are_required and _why_not_local(scope):
                await read_with_timeout(self._database, lambda c: self._admit_without_key(c, scope))
        await self.app(scope, receive, send)

    def _caller(self, connection: sa.Connection, scope: Scope) -> Caller:
        authorization = Headers(scope=scope).get("authorization")
        if self._admit_without_key(connection, scope) and authorization is None:
            return Caller(FIRST_WORKSPACE)
        scheme, _, secret = (authorization or "").partition(" ")
        challenge = {"WWW-Authenticate": "Bearer"}
        if scheme.lower() != "bearer":
            raise UnauthorizedError(messages.KEY_REQUIRED(), headers=challenge)
        key = workspaces.find_key(connection, secret.strip())
        if key is None:
            raise UnauthorizedError(messages.INVALID_KEY(), headers=challenge)
        if key.read_only and scope["method"] not in ("GET", "HEAD"):
            raise ForbiddenError(messages.READ_ONLY_KEY())
        return Caller(key.workspace_id, key.id)

    def _admit_without_key(self, connection: sa.Connection, scope: Scope) -> bool:
        """Returns False once keys are required. Until then, it raises unless the request is local."""
        if self._keys_are_required or workspaces.keys_are_required(connection):
            self._keys_are_required = True
            return False
        if reason := _why_not_local(scope):
            raise ForbiddenError(messages.LOCAL_ONLY(reason=reason))
        return True


def _why_not_local(scope: Scope) -> Markup | None:
    """Returns the reason why a request is not from this machine's own user, or None if it is."""
    headers = Headers(scope=scope)
    host = headers.get("host", "").lower()
    if not scope["client"] or not is_loopback(scope["client"][0]):
        return messages.REMOTE_CLIENT()
    if not is_loopback(_host_name(host)):
        return messages.REMOTE_HOST()
    if "origin" in headers and headers["origin"].lower() != f"{scope['scheme']}://{host}":
        return messages.FOREIGN_ORIGIN()
    return None


def _host_name(host: str) -> str | None:
    try:
        return urlsplit(f"//{host}").hostname
    except ValueError:
        return None
