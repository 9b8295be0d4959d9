"""Reads a stored or received document into the schemas' classes, whichever release wrote it.

Nothing is validated, because the schemas refuse the fields and values that another release may have.
"""

from datetime import datetime
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, TypeVar, Union, get_args, get_origin

from pydantic import BaseModel

M = TypeVar("M", bound=BaseModel)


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
