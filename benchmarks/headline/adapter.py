"""The one place where the benchmark calls the method under test, which it does through the study."""

from collections.abc import Sequence

import numpy as np

from app.analyses.handlers import HANDLERS
from benchmarks.headline.models import Floats, Record
from benchmarks.headline.release import as_data
from schemas.common import Request
from schemas.studies import StudyRequest
from services.analyses import studies
from services.context import Context, Upstream
from services.studies.headline import project_next_year


def headlines(
    record: Record, return_periods: Sequence[float], *, annual_totals: bool = False, whole_study: bool = False
) -> Floats:
    """Returns a row for each return period: the loss, its interval and the predictive loss, or else NaN.

    The study is given the rows and the period, as the release's is, and works out the rest. Its stored parts
    cannot change these figures, and run only with `whole_study`.
    """
    request = StudyRequest.model_validate(
        {
            "data": as_data(record),
            "return_periods": list(return_periods),
            "seed": 0,
            "layout": "annual_totals" if annual_totals else None,
        }
    )
    context = _context_that_keeps_parts()
    table = studies.prepare(request, context)
    if whole_study:
        rows = studies.compute(request, table, context).return_periods
    else:
        rows = project_next_year(request, table, context).rows
    figures = np.full((len(return_periods), 4), np.nan)
    for at, row in enumerate(rows):
        if row.interval:
            figures[at] = row.loss, *row.interval, row.predictive_loss
    return figures


def _context_that_keeps_parts() -> Context:
    stored: dict[str, Upstream] = {}

    def run_part(kind: str, request: Request) -> tuple[str, Upstream]:
        context, name = Context(analyses=stored), f"part-{len(stored)}"
        result = HANDLERS[kind].run(request, context).model_dump(mode="json")
        stored[name] = Upstream(request.model_dump(mode="json"), result, context.warnings, context.data_used)
        return name, stored[name]

    return Context(run_part=run_part)
