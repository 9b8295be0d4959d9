"""Takes a file out of a request, in any of the three ways to send one."""

from dataclasses import dataclass

from fastapi import Request
from pydantic import ValidationError
from starlette.datastructures import UploadFile
from starlette.exceptions import HTTPException

from app.api.validation import invalid_request
from app.errors import InvalidError
from schemas.datasets import UploadOptions
from services.messages.catalogue import requests as messages

_FILE = {"type": "string", "format": "binary", "description": "The table. Its format is told by its content."}
_ROWS = [{"year": 2021, "loss": 75.0}, {"year": 2022, "loss": 112.9}, {"year": 2022, "loss": 3.4}]

# Written out, because FastAPI describes only routes with one kind of body.
UPLOAD_BODY = {
    "required": True,
    "content": {
        "application/json": {
            "schema": {
                "type": "object",
                "required": ["rows"],
                "properties": {
                    "name": {"type": "string", "description": "What to call the dataset."},
                    "rows": {
                        "type": "array",
                        "items": {"type": "object"},
                        "description": "One object a row, keyed by column.",
                    },
                },
            },
            "example": {"name": "Storms, EUR millions", "rows": _ROWS},
        },
        "multipart/form-data": {
            "schema": {"type": "object", "required": ["file"], "properties": {"file": _FILE}}
        },
        "application/octet-stream": {"schema": _FILE},
    },
}


@dataclass(frozen=True)
class Upload:
    """A file as it was sent, with the options for reading it."""

    content: bytes
    options: UploadOptions
    file_name: str | None = None


async def receive_upload(request: Request, options: UploadOptions) -> Upload:
    """Returns the file of a multipart form, or else the whole body."""
    if not request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
        return Upload(await request.body(), options)
    try:
        async with request.form(max_files=1, max_fields=50) as form:
            file = form.get("file")
            if not isinstance(file, UploadFile):
                raise InvalidError(messages.NO_FILE())
            fields = {name: value for name, value in form.items() if name != "file" and value != ""}
            return Upload(await file.read(), _with_fields(options, fields), file.filename)
    except HTTPException as error:
        raise InvalidError(messages.MALFORMED_FORM(reason=error.detail)) from None


def _with_fields(options: UploadOptions, fields: dict[str, UploadFile | str]) -> UploadOptions:
    """Returns the options of the query string, overridden by those in the form's fields."""
    try:
        return UploadOptions.model_validate(options.model_dump(exclude_none=True) | fields)
    except ValidationError as error:
        findings = [{**finding, "loc": ("form", *finding["loc"])} for finding in error.errors()]
        raise invalid_request(findings, fields, UploadOptions) from None
