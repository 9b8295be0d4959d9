import hashlib
import json

import pytest

from tests.app.service import error_detail

CSV = b"date,peril,loss\n2020-01-31,Storm,1.5\n2021-06-01,Flood,\n2021-07-04,Hail,1e3\n"
ROWS = [
    {"date": "2020-01-31", "peril": "Storm", "loss": 1.5},
    {"date": "2021-06-01", "peril": "Flood", "loss": None},
    {"date": "2021-07-04", "peril": "Hail", "loss": 1000},
]
JSON = json.dumps({"name": "in json", "rows": ROWS}).encode()


@pytest.mark.parametrize(
    ("how", "content", "name"),
    [
        ({"files": {"file": ("storms.csv", CSV)}}, CSV, "storms.csv"),
        ({"files": {"file": ("storms.csv", CSV)}, "data": {"name": "Stürme"}}, CSV, "Stürme"),
        ({"content": CSV, "params": {"name": "raw"}}, CSV, "raw"),
        ({"content": CSV, "headers": {"content-type": "application/x-www-form-urlencoded"}}, CSV, "Unnamed"),
        ({"content": JSON, "headers": {"content-type": "application/json"}}, JSON, "in json"),
        ({"files": {"file": ("rows.json", JSON)}}, JSON, "in json"),
    ],
    ids=["multipart", "named multipart", "raw", "curl's default type", "json", "json file"],
)
def test_every_way_to_upload_gives_the_same_table(service, how, content, name):
    reply = service.http.post("/v1/datasets", **how)
    dataset = reply.json()
    assert (reply.status_code, dataset["name"], dataset["row_count"]) == (201, name, 3)
    assert dataset["sha256"] == hashlib.sha256(content).hexdigest()
    columns = [(column["name"], column["type"], column["missing"]) for column in dataset["columns"]]
    assert columns == [("date", "date", 0), ("peril", "text", 0), ("loss", "number", 1)]
    assert service.http.get(reply.headers["location"]).json() == dataset
    assert service.http.get(reply.headers["location"] + "/rows").json() == {"items": ROWS, "next": None}


def pages(service, path, limit):
    params = {"limit": limit}
    while True:
        page = service.http.get(path, params=params).json()
        yield from page["items"]
        if page["next"] is None:
            return
        params["cursor"] = page["next"]


def test_the_shipped_datasets_are_whole_and_read_only(service):
    rows = list(pages(service, "/v1/datasets/us-disasters/rows", 154))
    assert len(rows) == 462
    assert sum(row["loss"] for row in rows) == pytest.approx(868_557.81, abs=1e-6)
    assert service.http.get("/v1/datasets/world-regions").json()["row_count"] == 49
    error_detail(service.http.delete("/v1/datasets/world-regions"), 409, "read_only")


def test_pages_of_datasets_hold_each_once_newest_first(service):
    made = [service.create("datasets", {"rows": ROWS})["id"] for _ in range(3)]
    listed = [dataset["id"] for dataset in pages(service, "/v1/datasets", 2)]
    assert listed[:3] == made[::-1]
    assert listed[-2:] == ["world-regions", "us-disasters"]
    assert len(set(listed)) == len(listed)


def test_a_cursor_past_the_last_row_is_an_empty_page(service):
    page = service.http.get("/v1/datasets/us-disasters/rows?cursor=999999999999999").json()
    assert page == {"items": [], "next": None}


def test_users_text_comes_back_unchanged(service):
    text = "<b>=1+1 '; DROP TABLE datasets; -- %s {0} ^.*$ 𝄞"
    dataset = service.create("datasets", {"name": text, "rows": [{text: text, "loss": 1}]})
    assert service.http.get(f"/v1/datasets/{dataset['id']}").json()["name"] == text
    assert service.http.get(f"/v1/datasets/{dataset['id']}/rows").json()["items"] == [{text: text, "loss": 1}]


@pytest.mark.parametrize(
    ("how", "named"),
    [
        ({"content": b""}, "no rows"),
        ({"content": b'{"rows": [{"loss": 1}'}, "JSON"),
        ({"files": {"data": ("storms.csv", CSV)}}, "file"),
        ({"content": CSV, "headers": {"content-type": "multipart/form-data"}}, "boundary"),
        ({"content": CSV, "headers": {"content-type": "multipart/form-data; boundary=x"}}, "form"),
        ({"content": CSV, "params": {"nmae": "x"}}, "nmae"),
        ({"content": CSV, "params": {"name": "a\0b"}}, "name"),
        ({"files": {"file": ("storms.csv", CSV)}, "data": {"nmae": "x"}}, "nmae"),
    ],
)
def test_a_bad_upload_is_422_and_stores_nothing(service, how, named):
    before = service.everything()
    reply = service.http.post("/v1/datasets", **how)
    assert named in error_detail(reply, 422, reply.json()["code"])
    assert service.everything() == before


@pytest.mark.parametrize(("route", "limit"), [("datasets", 3_000_000), ("fits", 2_000_000)])
@pytest.mark.parametrize("declared", [True, False], ids=["with a length", "chunked"])
def test_a_body_past_the_limit_is_413(service, route, limit, declared):
    body = b"1\n" * (limit // 2 + 1)
    reply = service.http.post(f"/v1/{route}", content=body if declared else iter([body]))
    assert f"over {limit:,} bytes" in error_detail(reply, 413, "body_too_large")
