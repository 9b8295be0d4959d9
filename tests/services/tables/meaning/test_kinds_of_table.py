"""Invented files of each kind, with other names, languages and shapes than the cases have."""

import numpy as np
import pytest

from schemas.annual_losses import AnnualLossesRequest
from services.errors import InputError
from services.tables import annual_series, annual_series_by_group, event_losses
from tests.services.tables.files import selection_error, stored_file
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
    case,
    each,
    prepared,
    profile,
    question,
    run,
    study,
    table,
)

CODES = np.random.default_rng(1).integers(100, 999, COUNT)
VALUED = ["2021-12-31", "2022-12-31", "2023-12-31"]
GROWING = each(LOSSES) * np.tile([0.5, 0.75, 1], COUNT)
PARTS = each(LOSSES) * np.tile([0.6, 0.15, 0.25], COUNT)
WITH_TOTALS = each(LOSSES) * np.tile([0.75, 0.25, 1], COUNT)
VALUATIONS = {"Ref": each(CLAIMS), "Loss Date": each(DATES), "As At": VALUED, "Incurred": GROWING}
SPLIT = {"Event ID": each(IDS), "Year": each(YEARS), "State": ["TX", "LA", "MS"], "Loss": PARTS}
RETURN_PERIODS, CURVE = [2, 5, 10, 25, 50, 100, 250], [10, 40, 90, 200, 390, 600, 950]
ORIGINS, LAGS = np.array([(2015 + origin, lag) for origin in range(6) for lag in range(6 - origin)]).T
CUMULATIVE = np.round((ORIGINS - 2000) * 77 * (1 - 0.5 ** (LAGS + 1)))


def headers(value):
    return " ".join(value) if isinstance(value, dict) else ""


@pytest.mark.parametrize(
    "columns",
    [
        {"Year": YEARS, "Loss": LOSSES, "Rate": [1.05, 1.3]},
        {"Year": YEARS, "Loss": LOSSES, "Rate on line": RATES},
        {
            "Schadennummer": CLAIMS,
            "Meldedatum": LATER,
            "Schadendatum": DATES,
            "Schadenhöhe": LOSSES,
            "PLZ": CODES,
        },
        {
            "Date de déclaration": LATER,
            "Date de survenance": DATES,
            "Montant sinistre": LOSSES,
            "Zone": CODES,
        },
        {"Ilmoitus": LATER, "Sattumis": DATES, "Vahinko": LOSSES},
        {"Year": YEARS, "Claims": [1, 2, 2, 1], "Severity": [4, 1], "Amount": LOSSES},
        {"Year": YEARS, "Loss": [0, 1], "Incurred": LOSSES},
        {"Year": YEARS, "Paid": LOSSES - 500, "Outstanding": 500, "Incurred": LOSSES},
        {"Year": YEARS, "Sum Insured": LOSSES * 9, "Claim Amount": LOSSES, "Deductible Amount": 500},
        {"Year Built": CODES + 1000, "UW Year": YEARS - 1, "DOL": DATES, "Loss (100% share)": LOSSES},
        {"Year": YEARS, "Loss": LOSSES, "Return period": LOSSES / 100},
        {"Event": ["Flood", "Flood", "Hail"], "Year": YEARS, "Loss": LOSSES},
        {"Claim ID": CLAIMS, "Event ID": YEARS, "Year": YEARS, "Loss": LOSSES},
        VALUATIONS,
        {"Schadennr": each(CLAIMS), "Schadenjahr": each(YEARS), "Stichtag": VALUED, "Aufwand": GROWING},
        {"ClaimNo": each(IDS), "AY": each(YEARS), "DevYear": [0, 1, 2], "Incurred": GROWING},
        {
            "Claim": each(CLAIMS),
            "Year": each(YEARS),
            "Valuation": ["2023Q1", "2023Q2", "2023Q4"],
            "Paid": GROWING,
        },
        {
            "Claim ID": each(CLAIMS),
            "Loss Date": each(DATES),
            "Payment Date": VALUED,
            "Paid": each(LOSSES) * np.tile([0.5, 0.25, 0.25], COUNT),
        },
        SPLIT,
        SPLIT | {"State": ["TX", "LA", "US"], "Loss": WITH_TOTALS},
        {"Storm": each(CLAIMS), "Year": each(YEARS), "Country": ["FR", "DE", "UK"], "Loss": PARTS},
    ],
    ids=headers,
)
def test_a_history_gives_its_losses_and_their_years(columns):
    found, _ = profile(table(columns))
    assert found.layout == "events"
    np.testing.assert_allclose([found.losses, found.events.years], [LOSSES, YEARS])


@pytest.mark.parametrize(
    ("columns", "layout"),
    [
        ({"id": IDS, "rate": RATES, "mean": LOSSES, "sdevi": LOSSES / 2, "exp": LOSSES * 50}, "event_table"),
        ({"Event ID": IDS, "Std Dev": LOSSES / 2, "Annual Rate": RATES, "Mean Loss": LOSSES}, "event_table"),
        (
            {"EventId": each(IDS), "Region": ["N", "S", "W"], "Freq": each(RATES), "Loss": PARTS},
            "event_table",
        ),
        (
            {
                "summary_id": 1,
                "type": [1, 2],
                "event_id": each(IDS, 2),
                "mean": each(LOSSES, 2),
                "rate": each(RATES, 2),
            },
            "event_table",
        ),
        (
            {"PeriodId": PERIODS, "EventId": IDS, "EventDate": "2020-05-13", "Loss": LOSSES, "Weight": 0.001},
            "period_table",
        ),
    ],
    ids=headers,
)
def test_a_models_table_gives_each_event_once(columns, layout):
    found, _ = profile(table(columns))
    assert (found.layout, found.count, found.total) == (layout, COUNT, pytest.approx(LOSSES.sum()))


@pytest.mark.parametrize(
    ("weight", "periods"), [("0.001", 1000), ("0.000033", 30_000), ("0.0009765625", 1024)]
)
def test_a_rounded_weight_gives_the_number_of_periods(weight, periods):
    assert profile(table({"Period": PERIODS, "PeriodWeight": weight, "Loss": LOSSES}))[0].periods == periods


@pytest.mark.parametrize(
    ("columns", "code", "choices"),
    [
        ({"Year": YEARS, "Deaths": [0, 3], "Gemeinde": CODES}, "ambiguous_column", ["Gemeinde"]),
        ({"Year": YEARS, "PLZ": CODES + 50_000}, "ambiguous_column", ["PLZ"]),
        ({"Year": YEARS, "Cost centre": [410, 520, 330]}, "ambiguous_column", ["Cost centre"]),
        ({"Year": range(2000, 2020), "Claims": [21, 34, 27]}, "ambiguous_column", ["Claims"]),
        (
            {"Year": YEARS, "Paid": LOSSES - 5, "Incurred": LOSSES, "Zone": CODES},
            "ambiguous_column",
            ["Incurred", "Paid"],
        ),
        (
            {"Loss date": DATES, "Event date": LATER, "Loss": LOSSES},
            "ambiguous_column",
            ["Event date", "Loss date"],
        ),
        ({"Year": YEARS, "Loss": LOSSES, "Rate": RATES}, "ambiguous_layout", ["events", "event_table"]),
        ({"summary_id": 1, "type": 1, "event_id": IDS, "mean": LOSSES}, "missing_column", []),
        (
            {"EventId": each(IDS), "SummaryId": 1, "SampleId": [-1, 1, 2], "Loss": GROWING},
            "missing_column",
            [],
        ),
        (
            {"EVENTID": each(IDS), "PERSPCODE": ["GU", "GR", "RL"], "RATE": each(RATES), "PERSPVALUE": PARTS},
            "mixed_samples",
            ["GR", "GU", "RL"],
        ),
        (
            {"YearID": PERIODS * 10, "EventID": IDS, "ModelCode": 27, "GrossLoss": LOSSES},
            "period_loss_table",
            [],
        ),
        ({"Jahr": PERIODS * 50, "Schaden": LOSSES}, "period_loss_table", []),
        ({"Trial": range(1, COUNT + 1), "Loss": LOSSES}, "period_loss_table", []),
        ({"Years": RETURN_PERIODS, "Loss": CURVE}, "exceedance_table", []),
        ({"Return Period": RETURN_PERIODS, "AEP": CURVE, "OEP": CURVE}, "exceedance_table", []),
        ({"Probability": 1 / np.array(RETURN_PERIODS), "Loss": CURVE}, "exceedance_table", []),
        ({"Level": [f"1 in {years}" for years in RETURN_PERIODS], "Loss": CURVE}, "exceedance_table", []),
        ({"AY": ORIGINS, "Lag": 12 * LAGS + 12, "Paid": CUMULATIVE}, "triangle", []),
        ({"Vuosi": ORIGINS, "Viive": LAGS, "Maksettu": CUMULATIVE}, "triangle", []),
        (
            {"origin": [1, 2, 3], "dev1": [10, 11, 12], "dev2": [20, 21, ""], "dev3": [25, "", ""]},
            "triangle",
            [],
        ),
        ({"Year": each(YEARS), "Valuation": VALUED, "Incurred": GROWING}, "ambiguous_events", []),
        (
            {"Tunnus": each(CLAIMS), "Vuosi": each(YEARS), "Pvm": VALUED, "Vahinko": GROWING},
            "ambiguous_events",
            ["latest", "sum", "separate"],
        ),
        (
            {"Claim ID": each(CLAIMS), "Year": each(YEARS), "Incurred": GROWING},
            "ambiguous_events",
            ["latest", "sum", "separate"],
        ),
        (
            {"Claim ID": each(CLAIMS), "Year": [2021, 2022, 2023], "Incurred": GROWING},
            "ambiguous_events",
            ["Year"],
        ),
        (SPLIT | {"Loss": each(LOSSES)}, "ambiguous_events", ["sum", "separate"]),
    ],
    ids=headers,
)
def test_where_the_evidence_is_not_clear_the_candidates_are_offered(columns, code, choices):
    assert question(table(columns)) == (code, choices)


@pytest.mark.parametrize(
    ("treatment", "count", "total"),
    [("latest", COUNT, LOSSES.sum()), ("sum", COUNT, GROWING.sum()), ("separate", 3 * COUNT, GROWING.sum())],
)
def test_the_user_chooses_what_repeated_rows_are(treatment, count, total):
    found, _ = profile(table(VALUATIONS), {"repeated_events": treatment, "columns": {"event": "Ref"}})
    assert (found.count, found.total, found.used.repeated_events) == (count, total, treatment)


def test_a_filter_chooses_the_date_of_the_valuation_or_else_applies_to_the_latest():
    assert (
        profile(table(VALUATIONS), {"where": {"As At": {"max": VALUED[1]}}})[0].total == 0.75 * LOSSES.sum()
    )
    limit = float(np.median(LOSSES))
    found, _ = profile(table(VALUATIONS), {"where": {"Incurred": {"max": limit}}})
    np.testing.assert_array_equal(found.losses, LOSSES[limit >= LOSSES])


def test_the_totals_that_are_left_out_are_warned_of_with_their_amount():
    data, context = stored_file(table(SPLIT | {"Loss": WITH_TOTALS}), columns={"group": "State"})
    series = annual_series_by_group(data, context)
    assert {state: each.totals.sum() / LOSSES.sum() for state, each in series.items()} == {
        "TX": 0.75,
        "LA": 0.25,
    }
    assert f"{LOSSES.sum():,.0f}" in next(
        each.message for each in context.warnings if each.code == "total_row"
    )


@pytest.mark.parametrize("columns", [VALUATIONS, SPLIT], ids=headers)
def test_every_kind_of_analysis_reads_the_same_losses(columns):
    np.testing.assert_allclose(event_losses(*stored_file(table(columns))).losses, LOSSES)
    totals = annual_series(*stored_file(table(columns))).totals
    np.testing.assert_allclose(totals, np.bincount(YEARS - YEARS[0], LOSSES))


def test_rows_that_are_called_annual_totals_are_summed_by_year():
    found, _ = profile(table({"Year": YEARS, "Loss": LOSSES}), layout="annual_totals")
    totals = np.bincount(YEARS, LOSSES)
    np.testing.assert_array_equal(found.losses, totals[totals > 0])


def test_other_kinds_refuse_what_a_study_does():
    assert selection_error(event_losses, case("triangle")).code == "triangle"
    assert selection_error(annual_series, case("simulated-years")).code == "period_loss_table"
    for name, code in [
        ("simulated-years", "period_loss_table"),
        ("annual-totals-with-zeros", "annual_totals"),
    ]:
        request = AnnualLossesRequest.model_validate({"severity": {"data": {"dataset_id": "t"}}})
        with pytest.raises(InputError) as raised:
            run("annual_losses", request, prepared(case(name))[1])
        assert raised.value.code == code


def test_a_table_whose_years_cannot_be_read_is_not_said_to_have_none():
    result, _ = study(table({"Year": ["", *YEARS[1:]], "Loss": LOSSES}), only=["diagnostics"])
    assert "whose years could not be used" in {each.topic: each.text for each in result.findings}["data"]
    assert {part.reason.code for part in result.parts if part.kind == "forecast"} == {"invalid_year"}
