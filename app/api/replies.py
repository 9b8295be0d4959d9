"""JSON replies, and errors as problem replies."""

import logging
from http import HTTPStatus
from typing import Any

import pydantic_core
from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException

from app.api.validation import invalid_request
from app.errors import HttpError, InvalidError, UnavailableError
from app.storage.database import OUTAGES
from schemas.problems import Problem
from services.errors import InputError

log = logging.getLogger("tailmark.api")

PROBLEM_JSON = "application/problem+json"


class Reply(Response):
    """Stored documents go out as they are; a route's `response_model` only describes them."""

    media_type = "application/json"

    def render(self, content: Any) -> bytes:
        return pydantic_core.to_json(content)


def documented(*errors: type[HttpError]) -> dict[int | str, dict[str, Any]]:
    """A route's `responses` entries for the errors that it may raise."""
    content = {PROBLEM_JSON: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    return {error.status: {"description": error.__doc__, "content": content} for error in errors}


def install_handlers(api: FastAPI) -> None:
    for kind in (HttpError, InputError, RequestValidationError, HTTPException, *OUTAGES):
        api.add_exception_handler(kind, error_reply)


async def error_reply(request: Request, error: Exception) -> Reply:
    if isinstance(error, HTTPException) and isinstance(error.__cause__, HttpError):
        # FastAPI wraps whatever is raised while it reads a body.
        error = error.__cause__
    if isinstance(error, RequestValidationError):
        body = getattr(request.scope.get("route"), "body_field", None)
        error = invalid_request(error.errors(), error.body, body.field_info.annotation if body else None)
    elif isinstance(error, InputError):
        error = InvalidError(error.code, error.detail)
    elif isinstance(error, OUTAGES):
        log.warning("the database does not answer: %s", getattr(error, "orig", error))
        detail = "The database does not answer. Try again shortly."
        error = UnavailableError("database_unavailable", detail, headers={"Retry-After": "5"})
    if isinstance(error, HttpError):
        members = {"errors": error.errors, "dependents": error.dependents}
        return _problem(error.status, error.code, error.detail, error.headers, **members)
    if isinstance(error, HTTPException):
        detail = f"{request.method} {request.url.path}: {error.detail}. The routes are described at /docs."
        return _problem(error.status_code, HTTPStatus(error.status_code).name.lower(), detail, error.headers)
    log.error("a request met a fault in Tailmark", exc_info=error)
    detail = "A fault in Tailmark. The log has the trace under this reply's X-Request-ID."
    return _problem(500, "internal_error", detail, None)


def _problem(status: int, code: str, detail: str, headers: Any, **members: Any) -> Reply:
    problem = Problem(title=HTTPStatus(status).phrase, status=status, code=code, detail=detail, **members)
    return Reply(problem, status, headers, media_type=PROBLEM_JSON)
