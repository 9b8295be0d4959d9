"""Builds and prices panels for the credibility tests."""

import pytest

from schemas.credibility_premiums import CredibilityRequest
from schemas.reading import ReadOptions
from services.analyses.credibility_premiums import compute, prepare
from services.context import Context
from services.tables import read_table
from tests.reference import data_file


def frame_of(name):
    """Returns the table in the data file of that name."""
    return read_table(data_file(f"{name}.csv").read_bytes(), ReadOptions()).frame


def run(data, **options):
    """Returns the result of a request, and the context that holds its warnings."""
    request = CredibilityRequest.model_validate({"data": data, **options})
    name = request.data.dataset_id
    context = Context(tables={name: frame_of(name)} if name else {})
    return compute(request, prepare(request, context), context), context


def panel(cells, value="ratio"):
    """Returns a `data` selector for cells of (risk, year, value), with an optional weight and group."""
    return {
        "rows": [dict(zip(("risk", "year", value, "weight", "group"), cell, strict=False)) for cell in cells]
    }


def by_risk(result, field):
    """Returns that field of each risk in the result."""
    return [getattr(risk, field) for risk in result.risks]


def approx_to_decimals(values, decimals):
    """Returns a match for whatever rounds to these published values."""
    return pytest.approx(values, rel=0, abs=0.5 * 10.0**-decimals)
