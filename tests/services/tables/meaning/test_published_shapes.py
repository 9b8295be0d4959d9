"""Tables in the shapes that insurers, brokers and public bodies publish, under names of their own."""

import numpy as np
import pytest

from app.analyses.handlers import HANDLERS
from schemas.credibility_premiums import CredibilityRequest
from services.errors import InputError
from services.tables import annual_series, event_losses
from services.tables.years import parse_years
from tests.services.tables.files import read, stored_file
from tests.services.tables.meaning.studies import (
    CLAIMS,
    COUNT,
    DATES,
    IDS,
    LATER,
    LOSSES,
    PERIODS,
    RATES,
    YEARS,
    each,
    profile,
    question,
    table,
)

EARLIER = [f"{year - 1}-07-01" for year in YEARS]
RETURN_PERIODS = np.array([2, 5, 10, 25, 50, 100, 200, 250, 500, 1000])
CURVE = np.sort(LOSSES)[::3]
TREATY_YEARS = [f"{year}/{(year + 1) % 100:02}" for year in YEARS]


@pytest.mark.parametrize(
    "columns",
    [
        {"Event Start": DATES, "Event Finish": LATER, "Original Loss Value": LOSSES},
        {"Start Date": EARLIER, "Loss Date": DATES, "Paid": LOSSES},
        {"Cover Start": EARLIER, "Date": DATES, "Amount": LOSSES},
        {"Schadennummer": IDS, "Schadendatum": DATES, "Meldedatum": LATER, "Schadenaufwand": LOSSES},
        {"Treaty Year": TREATY_YEARS, "Loss": LOSSES},
        {"Year": YEARS, "Return Period": np.searchsorted(np.sort(LOSSES), LOSSES) + 2, "Loss": LOSSES},
    ],
    ids=",".join,
)
def test_dated_losses_need_no_question(columns):
    found, _ = profile(table(columns))
    assert (found.losses.tolist(), found.events.years.tolist()) == (LOSSES.tolist(), YEARS.tolist())


@pytest.mark.parametrize(
    "columns",
    [
        {"Claim": CLAIMS, "Rate on Line": RATES},
        {"id": IDS, "cat1": ["A", "B"], "cont1": RATES},
        {"PolicyID": each(PERIODS[::2], 2)},
        {"Unnamed 0": np.arange(COUNT)},
    ],
    ids=",".join,
)
def test_undated_losses_need_no_question_and_no_warning(columns):
    found, warnings = profile(table(columns | {"Loss": LOSSES}))
    assert (found.layout, found.total, warnings) == ("events", LOSSES.sum(), set())


def test_claims_with_dates_of_their_own_are_no_triangle():
    dates = [f"{2005 + row // 3}-03-{row % 28 + 1:02}" for row in range(COUNT)]
    amounts = np.outer(LOSSES, [0.5, 0.75, 1]).ravel()
    columns = {"Our Ref": each(CLAIMS), "Date of loss": each(dates), "Incurred": amounts}
    found, _ = profile(table(columns | {"As at": ["2020Q4", "2021Q4", "2022Q4"]}))
    assert found.losses.tolist() == LOSSES.tolist()
    unnamed = columns | {"Bordereau Month": ["2020-12-31", "2021-12-31", "2022-12-31"]}
    assert question(table(unnamed))[0] == "ambiguous_events"


@pytest.mark.parametrize(
    "text",
    [
        "AY,12,24,36\n2019,101,150,170\n2020,115,160,\n2021,132,,",
        ",6,18,30\n2019,101,150,170\n2020,115,160,\n2021,132,,",
        "UW Year,3,6,9,Ultimate\n2019/20,101,150,170,170\n2020/21,115,160,,185\n2021/22,132,,,214",
        "12,24,36\n101,150,170\n115,160,\n132,,",
        "Year,12,24,36\n2019,101,150,170\n2020,115,160,185\n2021,132,190,214",
        "AY,1,2,3,4\n2018,90,0,12,4\n2019,101,50,17,\n2020,115,60,,\n2021,132,,,",
    ],
    ids=range(6),
)
def test_a_wide_triangle_under_bare_ages_is_refused(text):
    assert question(text)[0] == "triangle"


@pytest.mark.parametrize(
    "columns",
    [
        {"Confidence Level": 1 - 1 / RETURN_PERIODS, "Amount": CURVE},
        {"Level (%)": 100 - 100 / RETURN_PERIODS, "Amount": CURVE},
        {"Year": each([2023, 2024], 10), "Return Period": RETURN_PERIODS, "Loss": [*CURVE, *(CURVE + 70)]},
    ],
    ids=",".join,
)
def test_a_curve_by_confidence_level_or_for_several_years_is_refused(columns):
    assert question(table(columns))[0] == "exceedance_table"


@pytest.mark.parametrize(
    "columns",
    [
        {"Run": each(PERIODS[::2], 2), "EventID": IDS},
        {"Ereignis": IDS, "Frequenz": RATES},
        {"Scenario": CLAIMS, "Return Period": [10, 50, 100]},
    ],
    ids=",".join,
)
def test_undated_events_that_may_say_how_often_they_occur_get_a_question(columns):
    text = table(columns | {"Loss": LOSSES})
    assert question(text)[0] == "ambiguous_layout"
    assert profile(text, layout="events")[0].count == COUNT


@pytest.mark.parametrize("name", ["Draw", "Scenario", "PathNo"])
def test_simulated_years_under_an_unknown_name_get_a_warning_whose_remedy_works(name):
    text = table({name: each(PERIODS[::2], 2), "Loss": LOSSES})
    assert (profile(text)[1], profile(text, layout="events")[1]) == ({"column_inferred"}, set())
    found, _ = profile(text, {"columns": {"year": name}, "layout": "period_table"}, periods=1000)
    assert (found.layout, found.periods, found.total) == ("period_table", 1000, LOSSES.sum())


@pytest.mark.parametrize("layout", [None, "events", "annual_totals"])
@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("Basis", ["Gross", "Net"]),
        ("SampleId", [1, 2]),
        ("Scenario", ["Low", "High"]),
        ("Measure", ["Damage", "Deaths"]),
    ],
)
def test_alternatives_with_no_event_ids_are_not_added_up(name, values, layout):
    text = table({"Year": each(np.arange(2000, 2015), 2), name: values, "Loss": LOSSES})
    with pytest.raises(InputError) as raised:
        annual_series(*stored_file(text, layout=layout))
    assert raised.value.code == "mixed_samples"
    chosen = annual_series(*stored_file(text, layout=layout, where={name: values[0]}))
    assert chosen.totals.tolist() == LOSSES[::2].tolist()


@pytest.mark.parametrize(
    ("condition", "years"),
    [
        ("2019/20", [2019]),
        (["2018/19", "2020/21"], [2018, 2020]),
        ({"min": 2019}, [2019, 2020]),
        ({"min": "2018/19", "max": "2019/20"}, [2018, 2019]),
    ],
)
def test_treaty_years_are_filtered_as_they_are_written(condition, years):
    text = "year,loss\n2018/19,5\n2019/20,70\n2020/21,9"
    assert event_losses(*stored_file(text, where={"year": condition})).years.tolist() == years


def test_two_digit_treaty_years_follow_the_option_for_their_century():
    frame = read("year,loss\n19/20,5\n20/21,70", two_digit_years_from=1900).frame
    assert parse_years(frame["year"]).tolist() == [1919, 1920]


def test_credibility_takes_treaty_years_as_it_does_any_labels():
    def result(periods):
        rows = table({"risk": each(["A", "B", "C"], 10), "year": periods, "ratio": LOSSES / 1000})
        data, context = stored_file(rows, where={"year": periods[1:]})
        return HANDLERS["credibility_premiums"].run(CredibilityRequest(data=data), context)

    assert result([f"{year}/{year - 1999}" for year in range(2010, 2020)]) == result(list("abcdefghij"))


def test_two_models_of_the_same_events_are_not_added_up():
    columns = {"EventID": each(IDS[:15], 2), "Model": ["One", "Two"], "Rate": each(RATES[:15], 2)}
    assert question(table(columns | {"Loss": LOSSES})) == ("mixed_samples", ["One", "Two"])


def test_remarks_under_the_total_of_treaty_years_are_no_losses():
    footer = f"\nTotal,{LOSSES.sum()}\nLargest,{LOSSES.max()}\nReinsured share,777"
    found, _ = profile(table({"Year": TREATY_YEARS, "Loss": LOSSES}) + footer)
    assert (found.losses.tolist(), found.events.years.tolist()) == (LOSSES.tolist(), YEARS.tolist())
