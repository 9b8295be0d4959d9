"""Tables to try, and studies of them that run in this process."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from app.analyses.handlers import HANDLERS
from schemas.studies import StudyRequest
from services.context import Context, Upstream
from services.errors import InputError
from services.messages.catalogue.studies import NO_FIT
from services.studies.table_profile import profile_table
from tests.services.tables.files import read

_rng = np.random.default_rng(3)
COUNT = 30
YEARS = np.sort(_rng.integers(2005, 2017, COUNT))
LOSSES = np.round(_rng.lognormal(6, 1.3, COUNT)) * 20
DATES = [f"{year}-{_rng.integers(1, 13):02}-{_rng.integers(13, 28)}" for year in YEARS]
LATER = [f"{year + _rng.integers(1, 3)}-03-{_rng.integers(13, 28)}" for year in YEARS]
RATES = np.round(_rng.uniform(0.001, 0.02, COUNT), 5)
IDS = 1001 + 7 * np.arange(COUNT)
CLAIMS = [f"C{number}" for number in range(COUNT)]
PERIODS = np.sort(_rng.integers(1, 1000, COUNT))


def case(name):
    return (Path(__file__).parent / "cases" / f"{name}.csv").read_text()


def table(columns):
    """Returns CSV text. A column that is shorter than the longest is repeated down the rows."""
    cells = [np.atleast_1d(values) for values in columns.values()]
    rows = zip(*(np.resize(values, max(map(len, cells))) for values in cells), strict=True)
    return "\n".join([",".join(columns), *(",".join(map(str, row)) for row in rows)])


def each(values, times=3):
    return np.repeat(values, times)


def prepared(content, data=None, **fields):
    frame = read(content).frame if isinstance(content, str | bytes) else content
    request = StudyRequest.model_validate({"data": {"dataset_id": "t", **(data or {})}, **fields})
    return request, Context(tables={"t": frame}, analyses={})


def profile(content, data=None, **fields):
    """Returns what a study takes the table to be, and the codes of its warnings."""
    request, context = prepared(content, data, **fields)
    return profile_table(request, context), {warning.code for warning in context.warnings}


def question(content, data=None, **fields):
    """Returns the code of the error that a study gives, and the choices that it offers."""
    with pytest.raises(InputError) as raised:
        profile(content, data, **fields)
    remedies = raised.value.message.remedies
    return raised.value.code, next((remedy.choices for remedy in remedies if remedy.choices), [])


def run(kind, request, context):
    """Returns an analysis as it would be stored."""
    context = context.aside()
    result = HANDLERS[kind].run(request, context)
    documents = (request.model_dump(mode="json"), result.model_dump(mode="json"))
    return Upstream(*documents, context.warnings, context.data_used)


def study(content, data=None, *, only=None, **fields):
    """Returns a study's result and its parts by id. `only` lists the kinds of part that are to run."""
    request, context = prepared(content, data, **fields)

    def run_part(kind, part):
        if only and kind not in only:
            raise InputError(NO_FIT())
        context.analyses[name := f"{kind}-{len(context.analyses)}"] = run(kind, part, context)
        return name, context.analyses[name]

    return HANDLERS["study"].run(request, replace(context, run_part=run_part)), context.analyses
