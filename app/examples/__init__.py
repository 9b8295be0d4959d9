"""The shipped datasets and price index. README.md in this folder credits their sources."""

import csv
from functools import cache
from importlib.resources import files

# The name and the unit of each dataset, by id.
DATASETS = {
    "us-disasters": ("US natural disasters 1980–2016", "US$ millions of 2016"),
    "world-regions": ("Catastrophes by world region 2009–2015", "US$ billions"),
}


def dataset_file(dataset_id: str) -> bytes:
    """Returns the CSV file of a shipped dataset."""
    return files(__name__).joinpath(f"{dataset_id}.csv").read_bytes()


@cache
def price_indices() -> dict[str, dict[int, float]]:
    """Returns each shipped index's price level by year.

    Stored analyses rest on these values, so a later release may add years but must change none.
    """
    rows = csv.DictReader(files(__name__).joinpath("cpi-u.csv").read_text().splitlines())
    return {"us_cpi": {int(row["year"]): float(row["cpi"]) for row in rows}}
