"""Reads request bodies, with a limit on their size and a strict JSON parser."""

from collections.abc import Callable, Coroutine
from typing import Any

import pydantic_core
from fastapi import Request, Response
from fastapi.routing import APIRoute
from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.errors import InvalidError, TooLargeError
from app.settings import Settings
from services.messages.catalogue import requests as messages


class BodyLimitMiddleware:
    """Refuses a large body. It counts bytes as they arrive, since a client need not declare a length."""

    def __init__(self, app: ASGIApp, *, settings: Settings) -> None:
        self.app = app
        self._settings = settings

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        received = 0

        async def receive_counted() -> Message:
            nonlocal received
            self._check(scope, int(Headers(scope=scope).get("content-length", 0)))
            message = await receive()
            received += len(message.get("body", b""))
            self._check(scope, received)
            return message

        await self.app(scope, receive_counted if scope["type"] == "http" else receive, send)

    def _check(self, scope: Scope, size: int) -> None:
        if scope["path"] == "/v1/datasets":
            limit, too_large = self._settings.max_upload_bytes, messages.UPLOAD_TOO_LARGE
        else:
            limit, too_large = self._settings.max_request_bytes, messages.REQUEST_TOO_LARGE
        if size > limit:
            raise TooLargeError(too_large(limit=limit))


class _JsonRequest(Request):
    async def json(self) -> Any:
        # Unlike the standard parser, this one bounds the nesting and refuses half a surrogate pair.
        try:
            return pydantic_core.from_json((await self.body()).removeprefix(b"\xef\xbb\xbf"))
        except ValueError as error:
            raise InvalidError(messages.MALFORMED_JSON(reason=error)) from None


class JsonRoute(APIRoute):
    """Reads the body as JSON whatever its Content-Type, which `curl -d` gets wrong by default."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handler = super().get_route_handler()

        async def handle(request: Request) -> Response:
            MutableHeaders(scope=request.scope)["content-type"] = "application/json"
            return await handler(_JsonRequest(request.scope, request.receive))

        return handle
