"""A tail average with a detected limit, from the fit to the reports of all that builds on it."""

import numpy as np

from tests.app.reports.rendered import Page, sheets
from tests.app.reports.test_routes import fetch, on_sqlite
from tests.app.service import error_detail

DATA = {"losses": np.minimum(np.random.default_rng(1).lognormal(0, 1.3, 80), 4).tolist()}


@on_sqlite
def test_a_tail_average_is_stored_reported_and_used(service):
    fit = service.analyse("fits", {"data": DATA, "models": ["tail_average"]})
    text = Page(fetch(service, fit, "report").text).text
    assert "Tail average takes the smaller losses as recorded" in text
    assert "That limit was not given" in text
    book = sheets(fetch(service, fit, "export.xlsx").content)
    draws = fit["result"]["models"][0]["tail_average"]["draws"]
    assert np.allclose([row[4] for row in book["Draws of the posterior"][3:1003]], draws["shape"])

    measures = service.analyse("risk-measures", {"severity": {"fit_id": fit["id"]}})
    text = Page(fetch(service, measures, "report").text).text
    assert text.index("One loss in 200 reaches 4") < text.index("Before the policy limit")
    given = {"severity": {"distribution": {"model": "tail_average", "parameters": {}}}}
    reply = service.http.post("/v1/risk-measures", json=given)
    assert "cannot be given by parameters" in error_detail(reply, 422, "invalid_request")


@on_sqlite
def test_reports_lead_with_the_capped_figures_of_a_given_limit(service):
    fit = service.analyse("fits", {"data": DATA, "models": ["lognormal"], "censoring": 4})
    model = {"severity": {"fit_id": fit["id"]}, "frequency": {"mean": 3}}
    annual = service.analyse("annual-losses", model | {"layers": [{"attachment": 1, "limit": 2}]})
    premium = {"principle": "fixed", "amount": 6}
    reserves = service.analyse(
        "reserves",
        {"annual_losses_id": annual["id"], "initial_capital": 9, "premium": premium, "paths": 2000},
    )
    for analysis, figure in (
        (annual, lambda result: result["gross"]["return_periods"][4]["aep"]),
        (reserves, lambda result: result["capital_needed"]["capital"]),
    ):
        first, second = Page(fetch(service, analysis, "report").text).text.split("Before the policy limit")
        capped, uncapped = (
            f" {figure(each):.3g} " for each in (analysis["result"]["capped"], analysis["result"])
        )
        assert first.index(capped) < first.index("Each loss is capped at the policy limit of 4")
        assert uncapped in second
        assert any(
            "before the limit" in name for name in sheets(fetch(service, analysis, "export.xlsx").content)
        )
