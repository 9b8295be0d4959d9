"""From the command's options to the API's requests."""

import re
import secrets
from collections.abc import Mapping, Sequence
from itertools import accumulate
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from app.commands.study.errors import MISUSED, OPTIONS, StudyError
from app.settings import Settings
from schemas.data import Columns
from schemas.reading import ReadOptions
from schemas.studies import StudyRequest

M = TypeVar("M", bound=BaseModel)
Options = Mapping[str, Any]


def settings() -> Settings:
    """The user's limits on a table's size apply. Their database is never opened."""
    try:
        return Settings(database_url=None)
    except ValidationError as error:
        fault = error.errors()[0]
        raise StudyError(f"TAILMARK_{str(fault['loc'][0]).upper()}: {fault['msg']}", MISUSED) from None


def read_options(options: Options) -> ReadOptions:
    return _validated(ReadOptions, _given(options, *ReadOptions.model_fields))


def study_request(options: Options) -> StudyRequest:
    data = _given(options, "scale") | {
        # The file is stored under this id once it has been read.
        "dataset_id": secrets.token_hex(12),
        "columns": _given(options, *Columns.model_fields),
        "where": _where(options["where"] or ()),
        "period": _period(options["period"]),
        "stack": list(options["stack"] or ()) or None,
        "inflation": None if options["inflate_to"] is None else {"to_year": options["inflate_to"]},
    }
    request = _given(options, "truncation", "censoring", "seed") | {"data": data}
    if options["return_period"]:
        request["return_periods"] = list(options["return_period"])
    return _validated(StudyRequest, request)


def _given(options: Options, *names: str) -> dict[str, Any]:
    return {name: options[name] for name in names if options[name] is not None}


def _period(text: str | None) -> dict[str, int] | None:
    if text is None:
        return None
    if not (years := re.fullmatch(r"\s*([0-9]{1,4})\s*[-–:]\s*([0-9]{1,4})\s*", text)):
        raise StudyError(f"--period should be two years, such as 1990-2024; found {text!r}.", MISUSED)
    return {"first": int(years[1]), "last": int(years[2])}


def _where(tests: Sequence[str]) -> dict[str, Any]:
    """Values of one column are alternatives. They stay text, which is read as the column's cells were."""
    values: dict[str, list[str]] = {}
    ranges: dict[str, dict[str, str]] = {}
    for test in tests:
        if not (parts := re.fullmatch(r"([^=]*[^=<>!\s])\s*(=|>=|<=)\s*(.*)", test)):
            forms = "'COLUMN=VALUE', 'COLUMN>=VALUE' or 'COLUMN<=VALUE'"
            raise StudyError(f"--where should be {forms}, in quotes; found {test!r}.", MISUSED)
        column, sign, value = parts.groups()
        if sign == "=":
            values.setdefault(column, []).append(value)
        else:
            ranges.setdefault(column, {})["min" if sign == ">=" else "max"] = value
    if both := sorted(values.keys() & ranges.keys()):
        raise StudyError(f"--where gives {both[0]!r} both values and a range. Keep one.", MISUSED)
    return {**values, **ranges}


def _validated(schema: type[M], fields: dict[str, Any]) -> M:
    try:
        return schema.model_validate(fields)
    except ValidationError as error:
        fault = error.errors()[0]
        paths = accumulate(map(str, fault["loc"]), lambda path, step: f"{path}.{step}")
        option = next((OPTIONS[path] for path in paths if path in OPTIONS), "The options")
        wish = fault["msg"].removeprefix("Input ").removeprefix("Value error, ")
        raise StudyError(f"{option}: {wish}.", MISUSED) from None
