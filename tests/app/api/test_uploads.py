import pytest

from tests.app.service import error_detail
from tests.reference import data_file
from tests.services.tables.files import xlsx

# The rows and sums that each file's publisher, or a plain reading of it, gives.
FILES = [
    ("us-disasters.csv", 462, "loss", 868_557.81),
    ("world-regions.csv", 49, None, None),
    ("cpi-u.csv", 113, None, None),
    ("events-US-1980-2025.csv", 403, "CPI-Adjusted Cost", 2_949_201.4),
    ("events-US-1980-2023.csv", 376, "Total CPI-Adjusted Cost (Millions of Dollars)", 2_659_549.1),
    ("time-series-US-cost-1980-2024.csv", 45, None, None),
    ("storm-events-1990.csv.gz", 10_945, "DAMAGE_PROPERTY", 1_560_568_070),
    ("danishuni.csv", 2167, "Loss", 7335.486354),
    ("norwegianfire.csv", 9181, None, None),
    ("secura.csv", 371, None, None),
    ("soa.csv", 75_789, None, None),
    ("pielke_hurricane_damage.csv", 144, None, None),
    ("us_flood_damage_annual.csv", 66, None, None),
    ("auscathist.csv", 206, None, None),
    ("hachemeister.csv", 60, None, None),
    ("UShurricane.csv.gz", 32_060, "Loss", 41_912_571_427),
    ("oasis_gul_S1_splt.csv", 735, None, None),
]


def upload(service, content, **how):
    reply = service.http.post("/v1/datasets", files={"file": ("losses", content)}, **how)
    assert reply.status_code == 201, reply.text
    return reply.json()


def rows_of(service, dataset):
    path = f"/v1/datasets/{dataset['id']}/rows"
    for cursor in range(0, dataset["row_count"], 10_000):
        page = {"limit": 10_000} | ({"cursor": cursor} if cursor else {})
        yield from service.http.get(path, params=page).json()["items"]


@pytest.mark.parametrize(("name", "rows", "column", "total"), FILES)
def test_published_files_upload_with_no_options(service, name, rows, column, total):
    dataset = upload(service, data_file(name).read_bytes())
    assert dataset["row_count"] == rows
    assert {warning["code"] for warning in dataset["warnings"]} <= {"two_digit_years"}
    if column:
        assert sum(row[column] for row in rows_of(service, dataset)) == pytest.approx(total, rel=1e-12)


@pytest.mark.parametrize("place", ["params", "data"])
def test_an_option_settles_an_ambiguous_file(service, place):
    content = b"x\nyear;loss\n1980;1.234\n1981;950"
    assert "option `decimal`" in error_detail(
        service.http.post("/v1/datasets", content=content), 422, "ambiguous_decimal"
    )
    options = {"decimal": ",", "header_row": "2", "delimiter": "semicolon", "unit": "EUR thousands"}
    dataset = upload(service, content, **{place: options})
    assert [row["loss"] for row in rows_of(service, dataset)] == [1234, 950]
    assert dataset["reading"]["unit"] == "EUR thousands"


@pytest.mark.parametrize("option", [{"encoding": "zip"}, {"decimal": ";"}, {"header_row": "-1"}])
def test_a_bad_option_is_named(service, option):
    reply = service.http.post("/v1/datasets", content=b"loss\n1", params=option)
    assert next(iter(option)) in error_detail(reply, 422, "invalid_request")


def test_a_workbook_is_fitted_in_constant_prices(service):
    rows = [[2000, loss] for loss in (1, 2, "3", 4, 5)] + [[2001, 30], [2001, "minor"], ["Total", 45]]
    dataset = upload(service, xlsx({"Losses": [["In EUR millions"], ["Year", "Loss"], *rows]}))
    assert list(next(rows_of(service, dataset))) == ["Year", "Loss"]
    inflation = {"to_year": 2001, "index": {"2000": 50, "2001": 100}}
    data = {"dataset_id": dataset["id"], "inflation": inflation, "scale": 1000}
    fit = service.analyse("fits", {"data": data, "models": ["exponential"]})
    assert fit["result"]["models"][0]["parameters"]["rate"] == pytest.approx(6 / 60_000)
    assert fit["provenance"]["data"][0]["unit"] == "EUR thousands, 2001 prices"
    assert "unread_cells" in {warning["code"] for warning in fit["warnings"]}


def test_a_far_away_cell_is_refused_and_the_server_lives(service):
    book = xlsx({"A": [["loss"], [1]]}, lambda book: book.worksheets()[0].write("XFD1048576", 1))
    assert "far from the table" in error_detail(
        service.http.post("/v1/datasets", content=book), 422, "unpacked_too_large"
    )
    assert service.http.get("/health").is_success
