"""A study's credibility premiums, for the risks of a panel or for the groups in a list of losses."""

from schemas import kinds
from schemas.credibility_premiums import CredibilityRequest
from schemas.data import Cell, Columns, Data
from schemas.studies import StudyRequest
from services.errors import InputError
from services.messages.catalogue import studies as messages
from services.studies.findings import credibility_finding
from services.studies.steps import Steps
from services.studies.table_profile import TableProfile
from services.tables import annual_series_by_group

# The longest name that a request may give a column.
_MAX_COLUMN_NAME = 200


def run_panel_credibility(request: StudyRequest, table: TableProfile, steps: Steps) -> str | None:
    """Returns the finding about the premiums of a table that is a panel, or None if there are none."""
    premiums = steps.run(kinds.CREDIBILITY_PREMIUMS, CredibilityRequest(data=request.data))
    return credibility_finding(premiums.result, table.used.unit, of_groups=False) if premiums else None


def run_group_credibility(table: TableProfile, steps: Steps) -> str | None:
    """Returns the finding about Bühlmann's premiums for the groups, or None if there are none.

    They rest on annual totals, since a group's loss-free years count and the table has no rows for them.
    """
    if table.used.period is None:
        return None
    if table.grouped is None:
        steps.skip(kinds.CREDIBILITY_PREMIUMS, messages.NO_GROUPS())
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
    premiums = steps.run(kinds.CREDIBILITY_PREMIUMS, CredibilityRequest(data=data, model="buhlmann"))
    return credibility_finding(premiums.result, table.used.unit, of_groups=True) if premiums else None
