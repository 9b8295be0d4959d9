"""Reads a stored or received document into the schemas' classes, whichever release wrote it.

Nothing is validated, because the schemas refuse the fields and values that another release may have.
A result can hold 100,000 rows, so the annotations of each class are analysed only once.
"""

from collections.abc import Callable
from datetime import datetime
from functools import cache
from types import UnionType
from typing import Annotated, Any, Literal, TypeVar, Union, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

Schema = TypeVar("Schema", bound=BaseModel)
# Takes a value of a document, and the set in which to note the required fields that it lacks.
_Converter = Callable[[Any, set[str]], Any]


def decode(schema: type[Schema], document: dict[str, Any], missing: set[str] | None = None) -> Schema:
    """Returns the document as an instance of the schema. Unknown fields are dropped, and unknown values kept.

    A field that the document lacks takes its default. If it has none, it is an empty list, an empty mapping
    or an empty instance where its type is one of those, and otherwise None. Such a field is also added to
    `missing`, in the form `FitResult.n`.
    """
    missing = set() if missing is None else missing
    fields, converters = _fields_and_converters(schema)
    if document.keys() == fields.keys():
        stored, values = set(document), dict(document)
    else:
        stored = fields.keys() & document.keys()
        values = {
            name: document[name] if name in stored else _absent_value(schema, name, missing)
            for name in fields
        }
    for name, convert in converters:
        if name in stored and values[name] is not None:
            values[name] = convert(values[name], missing)
    # This is how pickle restores an instance. `model_construct` would go through every field again.
    instance = schema.__new__(schema)
    instance.__setstate__(
        {
            "__dict__": values,
            "__pydantic_fields_set__": stored,
            "__pydantic_extra__": None,
            "__pydantic_private__": None,
        }
    )
    return instance


@cache
def _fields_and_converters(
    schema: type[BaseModel],
) -> tuple[dict[str, FieldInfo], list[tuple[str, _Converter]]]:
    """Returns the schema's fields, and a converter for each one whose value cannot be taken as it is."""
    fields = schema.model_fields
    converters = [(name, _converter(field.annotation)) for name, field in fields.items()]
    return fields, [(name, convert) for name, convert in converters if convert]


def _absent_value(schema: type[BaseModel], name: str, missing: set[str]) -> Any:
    """Returns what stands for a field that the document lacks."""
    field = schema.model_fields[name]
    if not field.is_required():
        return field.get_default(call_default_factory=True)
    missing.add(f"{schema.__name__}.{name}")
    only, *others = _union_members(field.annotation)
    if others:
        return None
    if get_origin(only) in (list, dict):
        return get_origin(only)()
    return decode(only, {}, missing) if _is_schema(only) else None


def _converter(annotation: Any) -> _Converter | None:
    """Returns the function that decodes values of this type, or None if they need no decoding.

    A value that has the shape of none of the type's members stays as it is.
    """
    members = _union_members(annotation)
    by_shape: dict[type, _Converter] = {}
    if schemas := [member for member in members if _is_schema(member)]:
        by_shape[dict] = _schema_converter(schemas)
    # The first member of each shape wins, and a mapping wins over a schema.
    for member in reversed(members):
        if get_origin(member) is list:
            by_shape[list] = _list_converter(_converter(get_args(member)[0]))
        elif get_origin(member) is dict:
            by_shape[dict] = _mapping_converter(_converter(get_args(member)[1]))
        elif member is datetime:
            by_shape[str] = lambda text, _: datetime.fromisoformat(text)

    def convert(value: Any, missing: set[str]) -> Any:
        converter = by_shape.get(type(value))
        return converter(value, missing) if converter else value

    return convert if by_shape else None


def _list_converter(convert: _Converter | None) -> _Converter:
    if convert is None:
        return lambda items, _: list(items)
    return lambda items, missing: [convert(item, missing) for item in items]


def _mapping_converter(convert: _Converter | None) -> _Converter:
    if convert is None:
        return lambda items, _: dict(items)
    return lambda items, missing: {key: convert(item, missing) for key, item in items.items()}


def _schema_converter(schemas: list[type[BaseModel]]) -> _Converter:
    def convert(document: dict[str, Any], missing: set[str]) -> Any:
        for schema in schemas:
            if len(schemas) == 1 or _matches(schema, document):
                return decode(schema, document, missing)
        return document

    return convert


def _is_schema(annotation: Any) -> bool:
    return hasattr(annotation, "model_fields")


def _union_members(annotation: Any) -> list[Any]:
    """Returns the types that an annotation allows, without their metadata."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _union_members(arguments[0])
    if origin in (Union, UnionType):
        return [member for argument in arguments for member in _union_members(argument)]
    return [annotation]


def _matches(schema: type[BaseModel], document: dict[str, Any]) -> bool:
    """Returns whether the document is this member of a union, going by the required fields and the tags."""
    for name, field in schema.model_fields.items():
        if name not in document:
            if field.is_required():
                return False
        elif get_origin(field.annotation) is Literal and document[name] not in get_args(field.annotation):
            return False
    return not schema.model_fields.keys().isdisjoint(document)
