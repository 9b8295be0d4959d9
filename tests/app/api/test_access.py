import json
import re

import pytest
import sqlalchemy as sa

from app.storage import workspaces
from app.storage.tables import keys
from tests.app.service import error_detail, tailmark

ROWS = {"rows": [{"loss": loss} for loss in (1, 2, 4, 9, 30, 27182818)]}


def make_key(database, workspace, read_only=False):
    with database.write() as connection:
        return workspaces.create_key(connection, workspace=workspace, name="", read_only=read_only)[1]


@pytest.mark.parametrize(
    ("headers", "named"),
    [
        ({"Host": "rebound.example"}, "Host"),
        ({"Host": "127.0.0.1.example:8000"}, "Host"),
        ({"Host": "[::1"}, "Host"),
        ({"Origin": "https://page.example"}, "Origin"),
        ({"Origin": "http://127.0.0.1:1"}, "Origin"),
        ({"Origin": "null"}, "Origin"),
        ({"X-Forwarded-For": "192.0.2.1"}, "comes from another"),
    ],
)
def test_without_keys_only_this_machine_is_served(service, headers, named):
    before = service.everything()
    for reply in (
        service.http.post("/v1/datasets", json=ROWS, headers=headers),
        service.http.get("/docs", headers=headers),
    ):
        detail = error_detail(reply, 403, "local_only")
        assert named in detail
        assert "tailmark keys create" in detail
    assert service.everything() == before


@pytest.mark.parametrize("host", ["localhost:8000", "LOCALHOST", "[::1]:8000", "127.0.0.1:8000"])
def test_without_keys_the_service_s_own_pages_are_served(service, host):
    assert service.http.get("/v1/datasets", headers={"Host": host, "Origin": f"http://{host}"}).is_success


def test_without_keys_no_other_address_is_bound(database_url):
    ended = tailmark(database_url, "serve", "--host", "0.0.0.0")
    assert ended.returncode == 1
    assert "tailmark keys create" in ended.stderr


def test_keys_are_made_listed_and_revoked_while_the_server_runs(launch, database_url, database):
    service = launch().started()
    early = service.create("datasets", ROWS)
    made = tailmark(database_url, "keys", "create", "--workspace", "Pricing [red]", "--name", "Batch")
    secret = made.stdout.strip()
    key_id = re.search(r"Key (\w+)", made.stderr)[1]

    reply = service.http.post("/v1/fits", content="not even JSON")
    error_detail(reply, 401, "key_required")
    assert reply.headers["www-authenticate"] == "Bearer"
    error_detail(service.http.get("/metrics"), 401, "key_required")
    error_detail(service.holding(secret[:-1]).http.get("/v1/datasets"), 401, "invalid_key")
    elsewhere = {"Host": "tailmark.example"}
    assert service.holding(secret).http.get(f"/v1/datasets/{early['id']}", headers=elsewhere).json() == early
    for path in ("/health", "/ready", "/docs", "/openapi.json"):
        assert service.http.get(path, headers=elsewhere).is_success

    assert tailmark(database_url, "keys", "revoke", key_id).returncode == 0
    error_detail(service.holding(secret).http.get("/v1/datasets"), 401, "invalid_key")
    error_detail(service.http.get("/v1/datasets"), 401, "key_required")
    listed = tailmark(database_url, "keys", "list").stdout
    assert re.search(rf"{key_id} +Pricing \[red\] +read-write +[\d-]{{10}} +[\d-]{{10}} +Batch", listed)
    with database.read() as connection:
        stored = str(connection.execute(sa.select(keys)).all())
    assert secret[3:] not in listed + stored + service.log
    assert tailmark(database_url, "keys", "revoke", "nothing").returncode == 1


def test_a_workspace_sees_only_its_own_and_a_read_only_key_only_reads(launch, database):
    secrets = [make_key(database, "ours"), make_key(database, "theirs"), make_key(database, "ours", True)]
    service = launch().started()
    ours, theirs, reader = map(service.holding, secrets)
    same_key = {"headers": {"Idempotency-Key": "one"}}
    dataset = ours.create("datasets", ROWS, **same_key)["id"]
    fit_request = {"data": {"dataset_id": dataset}, "models": ["lognormal"]}
    fit = ours.analyse("fits", fit_request)["id"]
    before = ours.everything()

    datasets, analyses = theirs.everything()
    assert [item["id"] for item in datasets["items"]] == ["world-regions", "us-disasters"]
    assert analyses["items"] == []
    document = service.http.get("/openapi.json").json()
    by_id = [
        (method, path.format(id=dataset if "datasets" in path else fit, name="survival"))
        for path, operations in document["paths"].items()
        for method in operations
        if "{id}" in path
    ]
    assert len(by_id) >= 6
    assert {theirs.http.request(*call).status_code for call in by_id} == {404}
    error_detail(theirs.http.post("/v1/fits", json=fit_request), 404, "dataset_not_found")
    error_detail(
        theirs.http.post("/v1/risk-measures", json={"severity": {"fit_id": fit}}), 404, "analysis_not_found"
    )
    assert theirs.create("datasets", ROWS, **same_key)["id"] != dataset
    theirs.analyse("fits", fit_request | {"data": {"dataset_id": "us-disasters"}})

    for method, path in [*by_id, ("post", "/v1/fits"), ("post", "/v1/datasets")]:
        assert reader.http.request(method, path).status_code == (200 if method == "get" else 403), path
    assert reader.everything() == ours.everything() == before

    lines = [json.loads(line) for line in service.log.splitlines()]
    assert {line["workspace"] for line in lines if "key_id" in line} == {1, 2}
    assert [text for text in (*secrets, "27182818") if text in service.log] == []


def test_the_document_asks_for_a_key_where_the_server_does(service):
    document = service.http.get("/openapi.json").json()
    assert document["components"]["securitySchemes"]["key"]["scheme"] == "bearer"
    stranger = service.holding("unknown")
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            guarded = stranger.http.request(method, re.sub(r"{\w+}", "x", path)).status_code == 401
            assert guarded == ({"key": []} in operation.get("security", [])), path
