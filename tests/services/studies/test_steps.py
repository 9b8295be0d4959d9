from schemas import kinds
from schemas.fits import FitRequest
from services.context import Context
from services.errors import InputError
from services.messages import Code, Message, about
from services.messages.templates import alternative, warning
from services.studies.steps import Steps

SHORT_RECORD = warning(
    Code.FEW_YEARS, "The record is short.", "Lower `window`.", alternative("Widen `data.period`.")
)()


def test_a_warning_is_passed_on_under_its_part_with_the_remedies_that_a_study_offers():
    steps = Steps(Context())
    steps.pass_on_warnings(kinds.FORECAST, [about("Flood", SHORT_RECORD)])
    steps.pass_on_warnings(kinds.ANNUAL_LOSSES, [SHORT_RECORD])
    [passed_on] = steps.context.warnings
    assert passed_on.message == "Forecast: Flood: The record is short. Widen `data.period`."
    assert (passed_on.subject, passed_on.fact) == ("Forecast: Flood", "The record is short.")


def test_a_warning_stored_as_text_alone_is_passed_on_whole():
    steps = Steps(Context())
    steps.pass_on_warnings(kinds.FORECAST, [Message(code="few_years", message="Short. Lower `window`.")])
    assert [each.message for each in steps.context.warnings] == ["Forecast: Short. Lower `window`."]


def test_a_part_that_fails_is_listed_with_its_error():
    def fail(kind, request):
        raise InputError(SHORT_RECORD)

    steps = Steps(Context(run_part=fail))
    assert steps.run(kinds.FIT, FitRequest(data={"losses": [1.0]})) is None
    [part] = steps.parts
    assert (part.name, part.analysis_id, part.reason.code) == ("fit", None, "few_years")
    assert [remedy.fields for remedy in part.reason.remedies] == [["data.period"]]
