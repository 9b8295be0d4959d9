"""Gives each request an id, a log line and its place in the metrics, whatever becomes of it."""

import logging
import re
import time
from http import HTTPMethod

from starlette.datastructures import Headers, MutableHeaders
from starlette.requests import ClientDisconnect, Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app import logs
from app.api import metrics
from app.api.replies import error_reply
from app.storage.tables import new_id

log = logging.getLogger("tailmark.api")

# This status is only logged and counted, for a request that got no reply.
CLIENT_WENT_AWAY = 499
PROBES = ("/health", "/ready", "/metrics")


class ObservabilityMiddleware:
    """The outermost middleware. It also turns any exception that reaches it into an error reply."""

    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)
        offered = Headers(scope=scope).get("x-request-id", "")
        request_id = offered if re.fullmatch(r"[A-Za-z0-9._:-]{1,100}", offered) else new_id()
        logs.request_id.set(request_id)
        began, status, location = time.perf_counter(), CLIENT_WENT_AWAY, None

        async def send_with_headers(message: Message) -> None:
            nonlocal status, location
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers["X-Request-ID"] = request_id
                headers["X-Content-Type-Options"] = "nosniff"
                status = message["status"]
                location = headers.get("location") if status in (201, 202) else None
            await send(message)

        try:
            await self.app(scope, receive, send_with_headers)
        except ClientDisconnect:
            pass
        except Exception as error:
            if status != CLIENT_WENT_AWAY:
                raise
            await (await error_reply(Request(scope), error))(scope, receive, send_with_headers)
        finally:
            _record(scope, status, location, time.perf_counter() - began)


def _record(scope: Scope, status: int, location: str | None, seconds: float) -> None:
    # Only the route's template is recorded, since a client may put anything in the path or query.
    route = getattr(scope.get("route"), "path", "other")
    method = scope["method"] if scope["method"] in HTTPMethod.__members__ else "other"
    metrics.REQUESTS.labels(method, route, status).inc()
    metrics.SECONDS.labels(method, route).observe(seconds)
    caller = scope["state"].get("caller")
    extra = logs.fields(
        method=method,
        route=route,
        status=status,
        milliseconds=round(1000 * seconds, 1),
        location=location,
        workspace=caller and caller.workspace,
        key_id=caller and caller.key_id,
    )
    log.log(logging.DEBUG if route in PROBES and status == 200 else logging.INFO, "request", extra=extra)
