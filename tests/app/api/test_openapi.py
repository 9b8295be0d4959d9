import json
import os
import re

import pytest

from app.api.uploads import UPLOAD_BODY
from schemas.kinds import KINDS
from tests.app.service import example_analysis

EXAMPLES = [
    pytest.param(kind, example, id=f"{kind.name}-{number}")
    for kind in KINDS.values()
    for number, example in enumerate(kind.request_schema.model_json_schema()["examples"])
]
# The repeat is computed by another server, on the other database, where there is one.
REPEAT_ON = "postgres" if os.environ.get("TAILMARK_TEST_POSTGRES_URL") else "sqlite"


def without_ids(document):
    """Each run of a study stores parts of its own."""
    return re.sub(r'"analysis_id": "\w+"', "", json.dumps(document))


@pytest.mark.parametrize(("kind", "example"), EXAMPLES)
@pytest.mark.parametrize("other", [REPEAT_ON])
def test_each_example_runs_unedited_and_its_stored_request_repeats_it(shared_services, other, kind, example):
    first = example_analysis(shared_services("sqlite"), kind.route, example)
    again = shared_services(other).analyse(kind.route, first["request"])
    for part in ("request", "result", "warnings"):
        assert without_ids(again[part]) == without_ids(first[part])
    assert kind.result_schema.model_validate(first["result"]).model_dump(mode="json") == first["result"]


def test_the_upload_example_runs_unedited(service):
    example = UPLOAD_BODY["content"]["application/json"]["example"]
    assert service.create("datasets", example)["row_count"] == len(example["rows"])


def test_every_route_and_field_is_described(service):
    reply = service.http.get("/openapi.json")
    document = reply.json()
    schemas = document["components"]["schemas"]
    undescribed = [
        f"{name}.{field}"
        for name, schema in schemas.items()
        for field, described in schema.get("properties", {}).items()
        if "description" not in described and "Gated" not in name
    ]
    assert undescribed == []
    assert set(re.findall(r'#/components/schemas/([^"]+)', reply.text)) <= set(schemas)
    # Two classes of one name would get their module's path in front.
    assert [name for name in schemas if "__" in name] == []
    for operation in (operation for path in document["paths"].values() for operation in path.values()):
        assert operation["summary"] != operation["operationId"].replace("_", " ").title()
        for status, response in operation["responses"].items():
            assert int(status) < 400 or list(response["content"]) == ["application/problem+json"]


def test_swagger_ui_needs_no_other_host(service):
    page = service.http.get("/docs").text
    assets = re.findall(r'(?:src|href)="([^"]+)"', page)
    assert len(assets) >= 2
    assert "://" not in page
    assert [service.http.get(asset).status_code for asset in assets] == [200] * len(assets)


def test_probes(service, backend):
    assert service.http.get("/health").json()["status"] == "ok"
    assert service.http.get("/ready").json()["database"].startswith(backend)
