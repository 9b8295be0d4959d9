"""A study's return periods for a catastrophe model's event or period loss table, which need no fit."""

from schemas import kinds
from schemas.annual_losses import AnnualLossesRequest
from schemas.studies import StudyRequest, StudyReturnPeriod
from services.studies.steps import Steps
from services.studies.table_profile import TableProfile


def model_table_return_periods(
    request: StudyRequest, table: TableProfile, steps: Steps
) -> list[StudyReturnPeriod]:
    """Returns the return periods of the table's own annual losses, or none if those cannot be computed."""
    annual = steps.run(
        kinds.ANNUAL_LOSSES,
        AnnualLossesRequest(
            data=table.data,
            periods=table.periods,
            samples=table.samples,
            return_periods=request.sorted_periods,
            seed=request.seed,
        ),
    )
    if annual is None:
        return []
    steps.pass_on_warnings(kinds.ANNUAL_LOSSES, annual.warnings)
    return [
        StudyReturnPeriod(
            years=row.years,
            loss=row.aep,
            interval=row.aep_interval,
            largest_event=row.oep,
            largest_event_interval=row.oep_interval,
            predictive_loss=row.aep,
        )
        for row in annual.result.gross.return_periods
        # A period loss table says nothing of years rarer than its own, as the annual losses warn.
        if row.aep is not None or table.periods is None
    ]
