"""A row is a total only on evidence, and no amount is left out without a warning."""

import json
from pathlib import Path

import numpy as np
import pytest

from schemas.data import Data
from services.context import Context
from services.errors import InputError
from services.tables.selection import select
from tests.reference import warning_codes
from tests.services.tables.files import cells, read, stored_file, xlsx

CASES = Path(__file__).with_name("cases")
LOSSES = [12, 40, 7, 95, 31, 22, 5, 61, 18, 140]


def losses(table):
    return [row[-1] for row in cells(table)]


def named(amounts):
    return "name,loss\n" + "".join(f"N{row},{amount}\n" for row, amount in enumerate(amounts))


def repeated_warnings(content, **selector):
    """Returns the text of the warnings that an analysis of the stored file gets."""
    data, context = stored_file(content, **selector)
    select(data, context, ["loss"])
    return " ".join(warning.message for warning in context.warnings)


def test_a_claim_described_as_a_total_loss_is_a_loss():
    table = read((CASES / "total-loss-claim.csv").read_bytes())
    assert (len(losses(table)), sum(losses(table)), table.warnings) == (13, 947_300, [])


def test_a_total_under_a_code_is_left_out_with_its_amount():
    content = (CASES / "total-under-a-code.csv").read_bytes()
    table = read(content)
    assert (table.frame["flood"].to_list(), warning_codes(table)) == (
        [12, 40, 7, 95, 31, 22, 5, 61, 18, 140],
        {"doubtful_total_row"},
    )
    assert "431 in column 'flood'" in repeated_warnings(content, columns={"loss": "flood"})
    for options in ({"keep_rows": "9"}, {"total_rows": "keep"}):
        kept = read(content, **options)
        assert (kept.frame["flood"].sum(), kept.warnings) == (862, [])


@pytest.mark.parametrize("place", [0, 4, 10])
@pytest.mark.parametrize("year", ["2011", ""])
@pytest.mark.parametrize(
    "event", ["Canterbury earthquakes total", "Total loss", "Total refinery fire", "Average adjuster"]
)
def test_an_event_with_the_word_in_its_name_stays(event, year, place):
    lines = [f"Storm {row},{2000 + row},{loss}" for row, loss in enumerate(LOSSES)]
    lines.insert(place, f"{event},{year},22000")
    assert sum(losses(read("\n".join(["event,year,loss", *lines])))) == 22_431


def test_a_real_total_is_found_beside_a_loss_that_is_called_one():
    text = named(LOSSES).replace("N3", "Canterbury total")
    assert losses(read(text + "Total,431")) == losses(read(text + "NZ,431")) == LOSSES


@pytest.mark.parametrize("place", [0, 4, 10])
@pytest.mark.parametrize(
    ("parts", "total"),
    [
        (LOSSES, 431),
        ([loss + 0.03 for loss in LOSSES], 431.31),
        ([loss * 100 + 0.37 for loss in LOSSES], 43_104),
        ([*LOSSES[:-1], -1400], -1109),
    ],
)
def test_the_sum_of_the_rest_is_a_total_wherever_it_stands(parts, total, place):
    table = read(named([*parts[:place], total, *parts[place:]]))
    assert (losses(table), f"{total:,}" in table.warnings[0].message) == (parts, True)


@pytest.mark.parametrize(
    "amounts",
    [
        [100, 250, 350],
        [1, 1, 2, 4, 8, 16, 32, 64, 128, 256],
        [2**power for power in range(14)],
        [1, 2, 3, 4, 10],
    ],
)
def test_a_likely_coincidence_is_kept_with_a_warning(amounts):
    table = read(named(amounts))
    assert (losses(table), warning_codes(table)) == (amounts, {"possible_total_row"})


@pytest.mark.parametrize(
    "amounts",
    [
        [1, 2, 3],
        [1_000_000, 120.5, 800.25, 1_000_000, 310.75, 45.5],
        [1234.56, 70.01, -70.01, 99.5, -99.5, 1234.56, 3.25, 800.1],
        [50_000, 50_000, 100_000, 1234.56, 77.31, 905.02],
    ],
)
def test_equal_limits_reversals_and_round_estimates_are_losses(amounts):
    assert losses(read(named(amounts))) == amounts


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("grand", [[], [1962]])
def test_subtotals_with_names_of_their_own(order, grand):
    amounts = [120, 333, 67, 520, 1000, 51, 1051, 14, 14, 300, 77, 377, *grand][::order]
    assert losses(read(named(amounts))) == [120, 333, 67, 1000, 51, 14, 300, 77][::order]


def test_the_total_of_each_year_under_a_code():
    parts = np.random.default_rng(1).integers(5, 900, (6, 4))
    by_state = dict(
        zip(["AK", "TX", "US", "VA", "WY"], np.insert(parts, 2, parts.sum(axis=1), axis=1).T, strict=True)
    )
    lines = [f"{state},{2010 + year},{row[year]}" for state, row in by_state.items() for year in range(6)]
    table = read("\n".join(["state,year,loss", *lines]))
    assert (sum(losses(table)), table.reading.skipped_counts) == (parts.sum(), {"total": 6})


def test_a_total_is_found_in_the_middle_of_a_long_table():
    amounts = np.random.default_rng(2).lognormal(8, 1, 5000).round(2).tolist()
    assert losses(read(named([*amounts[:3000], round(sum(amounts), 2), *amounts[3000:]]))) == amounts


def test_random_heavy_tailed_tables_keep_their_rows():
    rng = np.random.default_rng(3)
    for _ in range(60):
        amounts = (1000 * (1 + rng.pareto(0.9, rng.integers(3, 30)))).round().tolist()
        assert read(named(amounts)).frame.height == len(amounts)


TABLE = "year,event,loss\n2010,Hail,12\n2011,Wind,40\n{}2012,Flood,9\n"


@pytest.mark.parametrize(
    ("text", "amount"),
    [
        (TABLE.format("# 2011,Fire,700\n"), "700 in column 'loss'"),
        (TABLE.format("") + "Total,,61", "61 in column 'loss'"),
        (TABLE.format("") + "Total,,61\n,of which insured,33", "61 and 33"),
        (TABLE.format("") + "\nNot yet settled in court,,850", "850"),
        (TABLE.format("") + "\nNote: excludes Katrina at $125bn", "125,000,000,000"),
        (TABLE.format("") + "Note: a claim of EUR 1,250,000 is pending", "1,250,000"),
        (TABLE.format("Europe (EUR 4500),,\n"), "4,500"),
        ("Late claim,,5000\n" + TABLE.format(""), "5,000"),
        ("loss\n5\n6\nTotal: 11", "11"),
        (xlsx({"a": [["event", "loss"], ["a", 1.5], ["b", 2.25], ["Total", 3.75]]}), "3.75"),
        (
            json.dumps(
                [{"event": "a", "loss": 1.001}, {"event": "b", "loss": 2}, {"event": "Total", "loss": 3.001}]
            ),
            "3.001",
        ),
    ],
    ids=range(11),
)
def test_an_amount_that_is_left_out_is_named_in_each_analysis(text, amount):
    assert f"leave out {amount}" in repeated_warnings(text)


@pytest.mark.parametrize(
    "line",
    [
        "Losses in $1,000s",
        "US$ 000",
        "Valued at,2024-06-30",
        "Source: NOAA, 2024",
        "Losses 1980-2024",
        "# of records:,,3",
    ],
)
def test_units_dates_and_counts_are_not_amounts(line):
    assert read(f"{line}\n" + TABLE.format("")).warnings == []


def test_the_first_of_two_tables_is_reported():
    table = read("year,loss\n2001,70\n2002,80\n\nyear,paid\n2010,5\n2011,9", header_row=5)
    assert "70 and 80" in table.warnings[0].message


def test_a_wide_table_repeats_the_warning_once():
    text = "region,2019,2020,2021\nNorth,1,20,300\nSouth,4,50,600\nTotal,5,70,900"
    assert repeated_warnings(text).count("900 in column '2021'") == 1


def test_keep_rows_keeps_only_the_rows_that_it_names():
    text = "event,loss\n# a,5\nb,6\nc,9\nTotal,20"
    assert losses(read(text, keep_rows="2")) == [5, 6, 9]
    assert losses(read(text, keep_rows="2-3, 5")) == [5, 6, 9, 20]
    assert "option_ignored" in warning_codes(read(text, keep_rows="2,70"))


def test_inline_rows_follow_the_same_rule():
    def selected(*extra):
        rows = [{"event": f"E{row}", "loss": loss} for row, loss in enumerate(LOSSES)]
        context = Context()
        selection = select(Data(rows=[*rows[:4], *extra, *rows[4:]]), context, ["loss"])
        return len(selection.rows), [warning.code for warning in context.warnings]

    assert selected({"event": "Total loss of a mill", "loss": 9000}) == (11, [])
    assert selected({"event": "US", "loss": 431}) == (10, ["doubtful_total_row"])
    with pytest.raises(InputError, match=r"data.rows\[4\]"):
        selected({"event": "Total", "loss": 431})


@pytest.mark.parametrize(
    ("header", "cycle"),
    [
        ("Year,Claims,Severity,Amount", [1, 2, 3]),
        ("Year,Claims,Severity,Amount", [3, 1, 1, 1]),
        ("Jahr,Anzahl,Mittel,Schaden", [1, 2, 3]),
        ("Year,Cost centre,Severity,Amount", [1100, 2300, 3400]),
        ("Year,Claims,Severity,Amount", [113, 207, 320, 150, 171, 321, 95, 402, 497]),
    ],
)
def test_counts_and_codes_that_add_up_make_no_subtotal(header, cycle):
    sizes = np.random.default_rng(4).integers(500, 90_000, 36)
    counts = np.resize(cycle, 36)
    lines = [
        f"{2000 + row // len(cycle)},{counts[row]},{size},{counts[row] * size}"
        for row, size in enumerate(sizes)
    ]
    table = read("\n".join([header, *lines]))
    assert (losses(table), table.warnings) == ((counts * sizes).tolist(), [])


def test_a_cycle_of_fixed_amounts_is_one_coincidence():
    assert losses(read(named([100, 200, 300] * 12))) == [100, 200, 300] * 12


def test_subtotals_are_found_in_the_amounts_behind_a_column_of_counts():
    amounts = [1200, 3331, 670, 5201, 10_007, 512, 10_519, 3004, 771, 3775]
    text = "name,claims,amount\n" + "".join(
        f"N{row},{row % 4 + 1},{each}\n" for row, each in enumerate(amounts)
    )
    assert losses(read(text)) == [1200, 3331, 670, 10_007, 512, 3004, 771]


def test_a_row_whose_loss_does_not_add_up_stays():
    claims = [1200, 4001, 703, 9500, 3107, 18_511]
    lines = [
        f"N{row},{count},{loss}000.5" for row, (count, loss) in enumerate(zip(claims, LOSSES, strict=False))
    ]
    assert read("\n".join(["name,claims,damage", *lines])).frame.height == 6


@pytest.mark.parametrize("place", [2, 8])
@pytest.mark.parametrize(
    "selector", [{"period": {"first": 2000, "last": 2020}}, {"where": {"size": {"min": 0}}}]
)
def test_inline_rows_keep_their_numbers_after_a_sum_is_left_out(place, selector):
    rows = [{"year": 2000 + row, "size": None, "loss": loss} for row, loss in enumerate(LOSSES)]
    rows.insert(4, {"year": 2004, "size": None, "loss": 431})
    rows[place] |= {"year": None, "size": "large"}
    with pytest.raises(InputError, match=rf"(?i)row {place + 1}\b"):
        select(Data(rows=rows, **selector), Context(), ["loss"])


def test_small_losses_add_up_beside_large_counts():
    billions = [3, 7, 1, 12, 5, 2, 44, 9, 1, 125]
    lines = [
        f"N{row},{1000 * count},{loss}"
        for row, (count, loss) in enumerate(zip(LOSSES, billions, strict=True))
    ]
    assert losses(read("\n".join(["name,claims,insured loss", *lines, "US,,209"]))) == billions
