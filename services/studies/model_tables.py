"""A study's return periods for a catastrophe model's event or period loss table, which need no fit."""

from schemas import kinds
from schemas.annual_losses import AnnualLossesRequest
from schemas.studies import StudyRequest
from services.studies.return_periods import ReturnPeriodTable, annual_rows, sorted_periods
from services.studies.steps import Steps, result_of
from services.studies.table_profile import TableProfile


def model_table_return_periods(request: StudyRequest, table: TableProfile, steps: Steps) -> ReturnPeriodTable:
    """Returns the return periods of the table's own annual losses, or none if those cannot be computed."""
    annual = steps.run(
        kinds.ANNUAL_LOSSES,
        AnnualLossesRequest(
            data=table.data,
            periods=table.periods,
            samples=table.samples,
            return_periods=sorted_periods(request),
            seed=request.seed,
        ),
    )
    # A period loss table says nothing of years rarer than its own, as the annual losses warn.
    rows = [row for row in annual_rows(annual) if row.loss is not None or table.periods is None]
    return ReturnPeriodTable(rows, annual=result_of(annual))
