"""Idempotency, the limit on the queue, request ids, logs and metrics."""

import json
import secrets
from concurrent.futures import ThreadPoolExecutor

import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.app.service import error_detail, eventually

FIT = {"data": {"dataset_id": "us-disasters"}, "models": ["gamma"]}
CSV = b"loss\n1\n2\n"


@pytest.fixture
def idempotency_header():
    return {"Idempotency-Key": secrets.token_hex(8)}


def metric(service, name, **labels):
    families = text_string_to_metric_families(service.http.get("/metrics").text)
    samples = (sample for family in families for sample in family.samples)
    return sum(sample.value for sample in samples if sample.name == name and sample.labels == labels)


def test_a_repeat_returns_the_first_analysis_and_another_request_is_409(service, idempotency_header):
    first = service.create("fits", FIT, headers=idempotency_header)
    before = service.everything()
    assert service.create("fits", dict(reversed(FIT.items())), headers=idempotency_header) == first
    for route, body in (("fits", FIT | {"models": ["weibull"]}), ("datasets", {"rows": [{"loss": 1}]})):
        reply = service.http.post(f"/v1/{route}", json=body, headers=idempotency_header)
        assert first["id"] in error_detail(reply, 409, "idempotency_key_reused")
    assert service.everything() == before
    service.http.delete(f"/v1/analyses/{first['id']}")
    assert service.create("fits", FIT, headers=idempotency_header)["id"] != first["id"]


def test_concurrent_repeats_make_one_analysis(service, gate, idempotency_header):
    request = gate.open().request()
    with ThreadPoolExecutor(12) as threads:
        answers = list(
            threads.map(lambda _: service.create("gated", request, headers=idempotency_header), range(12))
        )
    assert answers == [answers[0]] * 12
    assert len(gate.pids) == 1


def test_concurrent_repeats_make_one_dataset(service, idempotency_header):
    def upload(content):
        return service.http.post(
            "/v1/datasets", files={"file": ("a.csv", content)}, headers=idempotency_header
        )

    with ThreadPoolExecutor(8) as threads:
        replies = list(threads.map(upload, [CSV] * 8))
    assert {(reply.status_code, reply.text) for reply in replies} == {(201, replies[0].text)}
    error_detail(upload(CSV + b"3\n"), 409, "idempotency_key_reused")


def test_a_refused_request_does_not_use_up_its_key(service, gate, idempotency_header):
    error_detail(
        service.http.post("/v1/gated", json=gate.open().request(then="refuse"), headers=idempotency_header),
        422,
        "found_late",
    )
    service.create("fits", FIT, headers=idempotency_header)


def test_a_refused_analysis_is_kept_if_a_repeat_was_told_its_id(service, gate, idempotency_header):
    request = gate.request(then="refuse")
    with ThreadPoolExecutor() as threads:
        first = threads.submit(service.http.post, "/v1/gated", json=request, headers=idempotency_header)
        gate.reached()
        told = service.create("gated", request, 202, headers=idempotency_header | {"Prefer": "respond-async"})
        gate.open()
        error_detail(first.result(), 422, "found_late")
    assert service.analysis(told["id"])["error"]["code"] == "found_late"


def test_a_full_queue_is_429_until_there_is_room(launch, gate, idempotency_header):
    service = launch(max_unfinished=3).started()
    request, at_once = gate.request(long=True), {"Prefer": "respond-async"}
    first = service.create("gated", request, 202, headers=idempotency_header | at_once)
    with ThreadPoolExecutor(8) as threads:
        replies = list(
            threads.map(lambda _: service.http.post("/v1/gated", json=request, headers=at_once), range(8))
        )
    refused = [reply for reply in replies if reply.status_code != 202]
    assert len(refused) == 6
    assert "TAILMARK_MAX_UNFINISHED" in error_detail(refused[0], 429, "too_many_unfinished")
    assert int(refused[0].headers["retry-after"]) > 0
    assert service.create("gated", request, 202, headers=idempotency_header | at_once)["id"] == first["id"]
    gate.reached()
    assert metric(service, "tailmark_unfinished_analyses", status="queued") == 2
    assert metric(service, "tailmark_unfinished_analyses", status="running") == 1
    assert metric(service, "tailmark_oldest_unfinished_seconds", status="queued") > 0
    service.create(f"analyses/{first['id']}/cancel", None, 200)
    service.analyse("fits", FIT)


@pytest.mark.parametrize(("offered", "kept"), [("trace-7", True), ('a "b"\\n', False), ("x" * 101, False)])
def test_a_request_s_id_is_in_its_reply_and_its_log_line(service, offered, kept):
    reply = service.http.get("/v1/datasets/nothing", headers={"X-Request-ID": offered})
    request_id = reply.headers["x-request-id"]
    assert (request_id == offered) == kept
    eventually(lambda: request_id in service.log)
    (line,) = (
        line for line in map(json.loads, service.log.splitlines()) if line.get("request_id") == request_id
    )
    assert (line["route"], line["status"]) == ("/v1/datasets/{id}", 404)


def test_requests_are_counted_by_route(service):
    labels = {"method": "GET", "route": "/v1/datasets/{id}", "status": "200"}
    before = metric(service, "tailmark_http_requests_total", **labels)
    for name in ("us-disasters", "world-regions"):
        service.http.get(f"/v1/datasets/{name}")
    assert metric(service, "tailmark_http_requests_total", **labels) == before + 2
    assert metric(service, "tailmark_worker_alive") == 1
