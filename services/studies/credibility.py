"""A study's credibility premiums, which are for risks of one kind and never for perils."""

from schemas import kinds
from schemas.credibility_premiums import CredibilityRequest
from schemas.data import Cell, Columns, Data
from schemas.studies import StudyRequest
from services.errors import InputError
from services.messages.catalogue import studies as messages
from services.studies.findings import credibility_finding
from services.studies.headline import NextYear
from services.studies.steps import Steps
from services.studies.table_profile import TableProfile
from services.tables import annual_series_by_group

# The longest name that a request may give a column.
_MAX_COLUMN_NAME = 200


def run_panel_credibility(request: StudyRequest, table: TableProfile, steps: Steps) -> str | None:
    """Returns the finding about the premiums of a panel of ratios, or None if there are none."""
    return _run_premiums(CredibilityRequest(data=request.data), table, steps)


def run_group_credibility(
    request: StudyRequest, table: TableProfile, next_year: NextYear, steps: Steps
) -> str | None:
    """Returns the finding about Bühlmann's premiums for the risks in a table of losses, or else None.

    Groups count as risks in a panel, or if the request names them so. The premiums rest on annual totals,
    since a risk's loss-free years count and the table may have no rows for them.
    """
    if table.used.period is None:
        return None
    if table.grouped is None:
        steps.skip(kinds.CREDIBILITY_PREMIUMS, messages.NO_GROUPS())
        return None
    if not (request.data.columns.risk or (table.fixed_count and not next_year.record.annual_totals)):
        steps.skip(kinds.CREDIBILITY_PREMIUMS, messages.PERILS_NOT_EXCHANGEABLE())
        return None
    try:
        series = annual_series_by_group(table.grouped, steps.context.aside())
    except InputError as error:
        steps.skip(kinds.CREDIBILITY_PREMIUMS, error.message)
        return None
    loss = f"loss ({table.used.unit})"[:_MAX_COLUMN_NAME] if table.used.unit else "loss"
    rows: list[dict[str, Cell]] = [
        {"group": group, "year": year, loss: total}
        for group, each in series.items()
        for year, total in zip(each.years.tolist(), each.totals.tolist(), strict=True)
    ]
    data = Data(rows=rows, columns=Columns(risk="group", year="year", loss=loss))
    return _run_premiums(CredibilityRequest(data=data, model="buhlmann"), table, steps)


def _run_premiums(request: CredibilityRequest, table: TableProfile, steps: Steps) -> str | None:
    if (premiums := steps.run(kinds.CREDIBILITY_PREMIUMS, request)) is None:
        return None
    steps.pass_on_warnings(kinds.CREDIBILITY_PREMIUMS, premiums.warnings)
    return credibility_finding(premiums.result, table.used.unit, of_groups=table.events is not None)
