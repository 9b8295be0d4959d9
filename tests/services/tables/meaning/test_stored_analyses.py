"""An analysis that builds on a stored one gets the very losses that the stored one was computed from."""

from dataclasses import replace

import pytest

from schemas.annual_losses import AnnualLossesRequest
from schemas.data import DataUsed
from schemas.fits import FitRequest
from schemas.reserves import ReservesRequest
from schemas.risk_measures import Severity
from services.annual.history import read_event_history
from services.context import Upstream
from services.errors import InputError
from services.reserves.inputs import read_loss_source
from services.severity.stored_fit import restore_fitted_model
from tests.services.tables.meaning.studies import case, prepared, run

DATA = {"dataset_id": "t"}


def as_released(name, columns, rows, period):
    """Returns a context with a fit of the file, which has the request and provenance of the first release."""
    context = prepared(case(name))[1]
    fit = run("fit", FitRequest(data={"losses": [1.0, 2.0, 4.0, 9.0, 20.0]}, models=["exponential"]), context)
    period = period and {"first": period[0], "last": period[1]}
    used = DataUsed(dataset_id="t", columns=columns, rows=rows, period=period)
    context.analyses["f"] = replace(fit, request={"data": DATA}, data_used=[used])
    return context


# The columns, rows and periods are those that the first release recorded for these files.
@pytest.mark.parametrize(
    ("name", "columns", "rows", "period", "total"),
    [
        ("three-valuations", {"loss": "Incurred", "year": "Accident Year"}, 36, (2010, 2015), 130_075),
        ("damage-and-county-code", {"loss": "CZ_FIPS", "year": "BEGIN_DATE"}, 12, (2001, 2006), 2452),
        ("loss-and-report-dates", {"loss": "Incurred"}, 12, None, 47_300),
        ("simulated-years", {"loss": "Loss", "year": "Year"}, 12, (3, 912), 47_300),
        ("triangle", {"loss": "values"}, 15, None, 58_314),
    ],
)
def test_a_fit_of_the_first_release_keeps_its_losses_and_years(name, columns, rows, period, total):
    context = as_released(name, columns, rows, period)
    losses = restore_fitted_model("f", None, context).sample.losses
    assert (losses.size, losses.sum()) == (rows, total)
    assert context.data_used == context.analyses["f"].data_used
    history = read_event_history(Severity(fit_id="f"), context, counts_events=True)
    assert (history and (history.calendar_years[0], history.calendar_years[-1])) == period


@pytest.mark.parametrize(("loss", "rows"), [("Loss", 11), ("Gone", 12)])
def test_rows_that_cannot_be_selected_again_are_refused(loss, rows):
    with pytest.raises(InputError) as raised:
        restore_fitted_model("f", None, as_released("plain-claims", {"loss": loss}, rows, None))
    assert raised.value.code == "data_not_repeatable"


def test_reserves_bear_the_losses_that_the_first_release_priced():
    context = prepared(case("mean-and-sd"))[1]
    used = DataUsed(dataset_id="t", columns={"loss": "SDLoss", "rate": "Rate"}, rows=12, period=None)
    request = AnnualLossesRequest(data=DATA).model_dump(mode="json")
    context.analyses["a"] = Upstream(request, {}, [], [used])
    read_loss_source(
        ReservesRequest.model_validate(
            {
                "annual_losses_id": "a",
                "initial_capital": 1e4,
                "premium": {"principle": "expected_value", "loading": 0.1},
            }
        ),
        context,
    )
    assert (context.data_used[0].columns["loss"], context.data_used[0].layout) == ("SDLoss", None)


def test_a_new_fit_is_read_again_as_it_was_at_first():
    context = prepared(case("three-valuations"))[1]
    context.analyses["f"] = run("fit", FitRequest(data=DATA, models=["exponential"]), context)
    assert restore_fitted_model("f", None, context).sample.losses.sum() == 47_300
