"""Python objects to JSON."""

import json
from collections.abc import Mapping
from datetime import date
from decimal import Decimal
from typing import Any

from pydantic import BaseModel

from tailmark.outcomes import Analysis
from tailmark.schemas.datasets import Dataset


def encode(body: object) -> bytes:
    return json.dumps(body, default=plain).encode()


def plain(value: Any) -> Any:
    """Returns what JSON can hold in place of a request, a dataset, a date or an array."""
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
