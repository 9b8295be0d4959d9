"""Python objects to JSON, and replies to the schemas' classes.

Replies are not validated: the schemas refuse the fields and values that a later server may add.
"""

import json
from collections.abc import Mapping
from datetime import date, datetime
from decimal import Decimal
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, TypeVar, Union, get_args, get_origin

from pydantic import BaseModel

from app.client.outcomes import Analysis
from schemas.datasets import Dataset

M = TypeVar("M", bound=BaseModel)


def encode(body: object) -> bytes:
    return json.dumps(body, default=plain).encode()


def plain(value: Any) -> Any:
    if isinstance(value, Dataset):
        return {"dataset_id": value.id}
    if isinstance(value, BaseModel):
        # The defaults are left to the server, whose release may be another.
        return value.model_dump(mode="json", exclude_unset=True)
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, Decimal):
        return float(value)
    if isinstance(value, Mapping):
        return dict(value)
    # NumPy and pandas have the first, and Polars the second.
    for method in ("tolist", "to_list"):
        if hasattr(value, method):
            return getattr(value, method)()
    if isinstance(value, range):
        return list(value)
    if isinstance(value, Analysis):
        raise TypeError('A request names an analysis by its id, as in severity={"fit_id": fit.id}.')
    raise TypeError(f"A {type(value).__name__} cannot be sent as JSON. Give lists, dicts, text and numbers.")


def decode(schema: type[M], document: dict[str, Any]) -> M:
    """Unknown fields are dropped, and unknown values kept."""
    known = {
        name: _decoded(field.annotation, document[name])
        for name, field in schema.model_fields.items()
        if name in document
    }
    return schema.model_construct(**known)


def _decoded(annotation: Any, value: Any) -> Any:
    """The value as it is, unless it has the shape of one of the annotation's forms."""
    for form in _forms(annotation) if isinstance(value, (dict, list, str)) else ():
        if isinstance(value, list) and get_origin(form) is list:
            return [_decoded(get_args(form)[0], item) for item in value]
        if isinstance(value, dict) and get_origin(form) is dict:
            return {key: _decoded(get_args(form)[1], item) for key, item in value.items()}
        if isinstance(value, str) and form is datetime:
            return datetime.fromisoformat(value)
    if isinstance(value, dict):
        schemas = [form for form in _forms(annotation) if hasattr(form, "model_fields")]
        for schema in schemas:
            if len(schemas) == 1 or _describes(schema, value):
                return decode(schema, value)
    return value


def _forms(annotation: Any) -> list[Any]:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _forms(arguments[0])
    if origin in (Union, UnionType):
        return [form for argument in arguments if argument is not NoneType for form in _forms(argument)]
    return [annotation]


def _describes(schema: type[BaseModel], document: dict[str, Any]) -> bool:
    """Tells the branches of a union apart, by their required fields and their tags."""
    for name, field in schema.model_fields.items():
        if name not in document:
            if field.is_required():
                return False
        elif get_origin(field.annotation) is Literal and document[name] not in get_args(field.annotation):
            return False
    return not schema.model_fields.keys().isdisjoint(document)
