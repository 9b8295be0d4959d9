import os
import signal
from concurrent.futures import ThreadPoolExecutor

import pytest

from app import __version__
from app.api.waiting import preferred_wait
from tests.app.service import error_detail, eventually, is_alive

FIT = {"data": {"dataset_id": "us-disasters"}, "models": ["lognormal", "weibull"]}


def test_a_finished_analysis_is_201_and_can_be_fetched(service):
    reply = service.http.post("/v1/fits", json=FIT)
    fit = reply.json()
    assert (reply.status_code, fit["kind"], fit["status"], fit["progress"]) == (201, "fit", "succeeded", 1)
    assert service.http.get(reply.headers["location"]).json() == fit
    assert fit["request"]["rank_by"] == "bic"
    provenance = fit["provenance"]
    assert provenance["data_sha256"] == service.http.get("/v1/datasets/us-disasters").json()["sha256"]
    assert provenance["version"] == __version__
    assert [used["columns"]["loss"] for used in provenance["data"]] == ["loss"]
    assert provenance["created_at"] <= provenance["started_at"] <= provenance["finished_at"]
    assert provenance["finished_at"].endswith("Z")


def test_the_hash_follows_the_data(service):
    def digest(route, body):
        return service.analyse(route, body)["provenance"]["data_sha256"]

    fit = service.analyse("fits", {"data": {"losses": [1, 2, 4, 9, 30, 31]}, "models": ["lognormal"]})
    own = fit["provenance"]["data_sha256"]
    assert digest("risk-measures", {"severity": {"fit_id": fit["id"]}}) == own
    assert digest("risk-measures", {"severity": {"data": {"losses": [1, 2, 4, 9, 30, 31]}}}) == own
    assert digest("risk-measures", {"severity": {"data": {"losses": [1, 2, 4, 9, 30, 32]}}}) != own
    given = {"distribution": {"model": "exponential", "parameters": {"rate": 1}}}
    assert digest("risk-measures", {"severity": given}) is None


def test_reserves_on_a_forecast_have_the_forecast_s_data_as_their_provenance(service):
    forecast = service.analyse("forecasts", {"data": FIT["data"], "horizons": [1], "paths": 1000})
    premium = {"principle": "fixed", "amount": 50_000}
    request = {
        "forecast_id": forecast["id"],
        "initial_capital": 1e5,
        "premium": premium,
        "years": 1,
        "paths": 1000,
    }
    queued = service.create("reserves", request, 202, headers={"Prefer": "respond-async"})
    ended = service.ended(queued["id"])
    assert ended["status"] == "succeeded"
    assert queued["provenance"]["data"] == ended["provenance"]["data"] == forecast["provenance"]["data"] != []


@pytest.mark.parametrize("prefer", ["respond-async", "wait=1"])
def test_an_unfinished_analysis_is_202_and_shows_progress(service, gate, prefer):
    reply = service.http.post("/v1/gated", json=gate.request(), headers={"Prefer": prefer})
    begun = reply.json()
    assert (reply.status_code, begun["result"]) == (202, None)
    assert reply.headers["location"] == f"/v1/analyses/{begun['id']}"
    eventually(lambda: service.analysis(begun["id"])["progress"] == 0.25)
    assert service.analysis(begun["id"])["status"] == "running"
    gate.open()
    assert service.ended(begun["id"])["result"] == {"pid": gate.reached()}
    assert gate.reached() != service.process.pid


@pytest.mark.parametrize(
    ("header", "seconds"),
    [
        (None, 30),
        ("wait=5", 5),
        ("Respond-Async", 0),
        ("respond-async, wait=10", 10),
        ('return=minimal; x, wait = "7"', 7),
        ("wait=" + "9" * 5000, 600),
        ("wait=soon", 30),
        ("wait=-1", 30),
    ],
)
def test_prefer_header(header, seconds):
    assert preferred_wait(header) == seconds


def test_cancelling_ends_the_process_and_releases_the_waiting_client(service, gate):
    with ThreadPoolExecutor() as threads:
        waiting = threads.submit(service.create, "gated", gate.request())
        pid = gate.reached()
        (running,) = service.http.get("/v1/analyses?status=running").json()["items"]
        cancelled = service.create(f"analyses/{running['id']}/cancel", None, 200)
        assert waiting.result() == cancelled
    assert (cancelled["status"], cancelled["result"]) == ("cancelled", None)
    eventually(lambda: not is_alive(pid))
    assert service.create(f"analyses/{running['id']}/cancel", None, 200) == cancelled
    service.analyse("fits", FIT)


def test_deleting_a_running_analysis_stops_it(service, gate):
    analysis_id = service.begin("gated", gate.request())
    pid = gate.reached()
    assert service.http.delete(f"/v1/analyses/{analysis_id}").status_code == 204
    eventually(lambda: not is_alive(pid))
    error_detail(service.http.get(f"/v1/analyses/{analysis_id}"), 404, "analysis_not_found")


def test_a_finished_analysis_cannot_be_cancelled(service):
    fit = service.analyse("fits", FIT)
    error_detail(service.http.post(f"/v1/analyses/{fit['id']}/cancel"), 409, "already_finished")
    assert service.analysis(fit["id"]) == fit


def test_an_input_error_found_late_is_422_and_stores_nothing(service, gate):
    before = service.everything()
    error_detail(service.http.post("/v1/gated", json=gate.open().request(then="refuse")), 422, "found_late")
    assert service.everything() == before


def test_an_input_error_after_202_is_kept_as_the_error(service, gate):
    analysis_id = service.begin("gated", gate.request(then="refuse"))
    gate.open()
    failed = service.ended(analysis_id)
    assert (failed["status"], failed["error"]["code"]) == ("failed", "found_late")
    assert failed["error"]["fact"] == "Only the computation could tell."


def test_a_bug_is_not_blamed_on_the_request(service, gate):
    failed = service.create("gated", gate.open().request(then="raise"))
    assert (failed["status"], failed["error"]["code"]) == ("failed", "internal_error")
    assert failed["id"] in service.log
    assert "ValueError" in service.log
    assert "31415926" not in service.log


def test_what_others_need_cannot_be_deleted(service):
    rows = [{"loss": loss} for loss in (1, 2, 4, 9, 30, 31)]
    dataset = service.create("datasets", {"name": "six", "rows": rows})["id"]
    fit = service.analyse("fits", {"data": {"dataset_id": dataset}, "models": ["lognormal"]})["id"]
    measures = service.analyse("risk-measures", {"severity": {"fit_id": fit}})["id"]
    for path, dependent in ((f"/v1/datasets/{dataset}", fit), (f"/v1/analyses/{fit}", measures)):
        reply = service.http.delete(path)
        assert dependent in error_detail(reply, 409, "in_use")
        assert reply.json()["dependents"] == [dependent]
    for path in (f"/v1/analyses/{measures}", f"/v1/analyses/{fit}", f"/v1/datasets/{dataset}"):
        assert service.http.delete(path).status_code == 204
        assert service.http.get(path).status_code == service.http.delete(path).status_code == 404


def test_a_reference_must_be_a_succeeded_analysis_of_the_right_kind(service):
    def measure(fit_id):
        return service.http.post("/v1/risk-measures", json={"severity": {"fit_id": fit_id}})

    assert "severity.fit_id" in error_detail(measure("nothing"), 404, "analysis_not_found")
    other = service.analyse("risk-measures", {"severity": {"data": {"dataset_id": "us-disasters"}}})
    assert "risk_measures" in error_detail(measure(other["id"]), 422, "wrong_kind")
    reply = service.http.post("/v1/fits", json={"data": {"dataset_id": "nothing"}})
    assert "data.dataset_id" in error_detail(reply, 404, "dataset_not_found")


def test_analyses_are_listed_newest_first_in_pages(service):
    made = [service.analyse("fits", FIT)["id"] for _ in range(3)]
    first = service.http.get("/v1/analyses?kind=fit&limit=2").json()
    service.analyse("fits", FIT)
    second = service.http.get(
        "/v1/analyses", params={"kind": "fit", "limit": 1, "cursor": first["next"]}
    ).json()
    assert [item["id"] for item in first["items"] + second["items"]] == made[::-1]


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL], ids=["stopped", "killed"])
def test_a_restart_keeps_everything_and_runs_the_unfinished_again(launch, gate, how):
    # With one attempt allowed, an orderly stop would fail the analysis if it counted as one.
    attempts = 1 if how == signal.SIGTERM else 2
    service = launch(max_attempts=attempts).started()
    dataset = service.create("datasets", {"name": "kept", "rows": [{"loss": 1.5}]})
    fit = service.analyse("fits", FIT)
    interrupted = service.begin("gated", gate.request())
    pid = gate.reached()
    service.stop(how)
    eventually(lambda: not is_alive(pid))

    service = launch(max_attempts=attempts).started()
    gate.open()
    assert service.http.get(f"/v1/datasets/{dataset['id']}").json() == dataset
    assert service.analysis(fit["id"]) == fit
    assert service.ended(interrupted)["result"] == {"pid": gate.reached(2)}


def test_a_killed_compute_process_is_replaced_and_its_analysis_run_again(service, gate):
    analysis_id = service.begin("gated", gate.request())
    os.kill(gate.reached(), signal.SIGKILL)
    second = gate.reached(2)
    gate.open()
    assert service.ended(analysis_id)["result"] == {"pid": second}


def test_analyses_that_overrun_or_keep_crashing_end_with_an_error(launch, gate):
    service = launch(time_limit_seconds=1, max_attempts=2).started()
    assert service.create("gated", gate.request())["error"]["code"] == "time_limit_exceeded"
    eventually(lambda: not is_alive(gate.reached()))
    assert service.create("gated", gate.open().request(then="die"))["error"]["code"] == "attempts_exhausted"
    assert len(gate.pids) == 1 + 2
    service.analyse("gated", gate.request())


def test_an_instant_analysis_gives_the_same_in_the_server_as_in_a_process(service):
    request = {
        "data": {"dataset_id": "world-regions", "columns": {"loss": "economic_loss"}},
        "model": "buhlmann",
    }
    here = service.analyse("credibility-premiums", request)
    queued = service.http.post("/v1/credibility-premiums", json=request, headers={"Prefer": "respond-async"})
    there = service.ended(queued.json()["id"])
    assert queued.status_code == 202
    assert service.analysis(here["id"]) == here
    assert (here["result"], here["warnings"]) == (there["result"], there["warnings"])
    assert here["provenance"]["data"] == there["provenance"]["data"]
    assert here["result"]["collective_mean"] == pytest.approx(24.148980, abs=5e-7)
