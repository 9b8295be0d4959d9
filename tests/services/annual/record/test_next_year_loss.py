import math
from dataclasses import astuple, replace

import numpy as np
import polars as pl
import pytest

from services.annual.record import LossRecord, next_year_loss
from services.errors import InputError
from services.severity.tail_average import NormalShapePrior
from tests.reference import ROOT, column, data_file


def level(result, at=-1):
    return result.figures.return_periods[at].total


def codes(result):
    return {each.code for each in result.warnings}


def real(name, loss, year, **options):
    return LossRecord(column(name, loss).astype(float), column(name, year), **options)


def case(name, **options):
    table = pl.read_csv(ROOT / "tests" / "cases" / name, infer_schema_length=None)
    loss = table.columns[-1]
    known, blank = table.drop_nulls(loss), table.filter(pl.col(loss).is_null())
    if "Year" in table.columns:
        options |= {"years": known["Year"].to_numpy(), "blank_years": blank["Year"].to_numpy()}
    return LossRecord(known[loss].cast(pl.Float64).to_numpy(), **options)


def simulated(rates, seed=0, index=2.0):
    rng = np.random.default_rng(seed)
    years = np.repeat(2000 + np.arange(len(rates)), rng.poisson(rates))
    return LossRecord(np.exp(rng.exponential(1 / index, years.size)), years, period=(2000, 1999 + len(rates)))


def danish(until="1991"):
    dates, losses = column("danishuni.csv", "Date").astype("datetime64[D]"), column("danishuni.csv", "Loss")
    kept = dates < np.datetime64(until)
    years = dates[kept].astype("datetime64[Y]").astype(int) + 1970
    return LossRecord(losses[kept], years, dates[kept], truncation=1)


def test_trending_flood_totals_are_put_on_next_years_basis():
    result = next_year_loss(
        real("us_flood_damage_annual.csv", "USDMG", "HYEAR", annual_totals=True), [10, 200]
    )
    # The study's own forecast for one year in ten is 21.4.
    assert level(result).loss > 21.4
    assert level(result, 0).loss > np.quantile(column("us_flood_damage_annual.csv", "USDMG"), 0.9) * 1.5
    assert (result.year, result.figures.return_periods[0].largest_event) == (1998, None)
    assert "trend_projected" in codes(result)


def test_each_of_noaas_perils_keeps_its_own_count_trend_and_tail():
    table = pl.read_csv(data_file("events-US-1980-2025.csv"), skip_rows=2, infer_schema_length=None)
    losses, years = table["CPI-Adjusted Cost"].to_numpy(), table["Begin Date"].to_numpy() // 10_000
    result = next_year_loss(
        LossRecord(losses, years, perils=table["Disaster"].to_list(), truncation=1000), [200]
    )
    storms, cyclones, freezes = (
        result.by_peril[each] for each in ("Severe Storm", "Tropical Cyclone", "Freeze")
    )
    assert storms.expected_count.value > 4 * cyclones.expected_count.value
    assert storms.trend.factor.value > 3 > 1.1 > freezes.trend.factor.value
    assert cyclones.return_periods[0].largest_event.loss > 10 * storms.return_periods[0].largest_event.loss
    assert cyclones.return_periods[0].total.loss < level(result).loss
    # The last five years of severe storms cost from 23 to 56 billion.
    assert 23_000 < storms.expected_loss.value < 56_000
    assert freezes.expected_loss.value < 1.2 * losses[(table["Disaster"] == "Freeze").to_numpy()].sum() / 45


def test_the_danish_tail_follows_its_own_counts():
    record = danish()
    result = next_year_loss(record, [200])
    assert (result.findings.part_years, result.findings.gaps) == ([], [])
    # The losses above 10 do grow. With their years in reverse, only the small losses do.
    turned = next_year_loss(
        replace(record, years=np.where(record.losses > 3, 3970 - record.years, record.years)), [200]
    )
    assert result.figures.trend.tail_factor.value < result.figures.trend.factor.value
    assert turned.figures.trend.tail_factor.value <= 1.01
    assert level(turned).loss < 0.95 * level(result).loss


def test_growth_in_small_losses_alone_does_not_reach_the_tail():
    # Every year has the same ten large losses, give or take 1%.
    steady = np.tile(np.linspace(0.05, 0.95, 10) ** -0.5, 30) * np.random.default_rng(0).uniform(1, 1.01, 300)
    growing = simulated(np.geomspace(1, 30, 30), seed=1)
    years = np.append(np.repeat(np.arange(2000, 2030), 10), growing.years)
    trend = next_year_loss(LossRecord(np.append(steady, 1 / growing.losses), years), [200]).figures.trend
    assert trend.factor.value > 1.8
    assert trend.tail_factor.value == pytest.approx(1, abs=0.1)


def test_a_two_month_year_counts_as_two_months():
    whole, cut = (next_year_loss(danish(until), [200]) for until in ("1990", "1990-03"))
    (part,) = cut.findings.part_years
    assert (part.year, part.share) == (1990, pytest.approx(2 / 12, abs=0.03))
    assert cut.figures.expected_count.value == pytest.approx(whole.figures.expected_count.value, rel=0.1)
    assert "part_year" in codes(cut)
    undated = next_year_loss(replace(danish("1990-03"), dates=None), [200])
    assert [astuple(each) for each in undated.findings.part_years] == [(1990, None)]
    assert undated.figures.expected_count.value == pytest.approx(whole.figures.expected_count.value, rel=0.1)


def test_a_season_without_events_is_no_part_year():
    record = simulated(np.full(12, 30))
    days = np.random.default_rng(0).integers(150, 270, record.years.size)
    dates = (record.years - 1970).astype("datetime64[Y]").astype("datetime64[D]") + days
    assert next_year_loss(replace(record, dates=dates), [200]).findings.part_years == []


def test_missing_years_of_secura_are_named_and_allowed_for():
    record = real("secura.csv", "size", "year", truncation=1.2e6)
    kept = (record.years < 1993) | (record.years > 1996)
    whole = next_year_loss(record, [200])
    holed = next_year_loss(replace(record, losses=record.losses[kept], years=record.years[kept]), [200])
    assert (whole.findings.gaps, holed.findings.gaps) == ([], [(1993, 1996)])
    assert level(holed).loss == pytest.approx(level(whole).loss, rel=0.25)
    assert "improbable_gap" in codes(holed)


def test_two_gaps_do_not_hide_each_other_and_quiet_years_are_no_gap():
    rates = np.full(20, 15.0)
    rates[[4, 5, 12]] = 0
    result = next_year_loss(simulated(rates), [200])
    assert result.findings.gaps == [(2004, 2005), (2012, 2012)]
    assert result.figures.expected_count.value == pytest.approx(15, rel=0.15)
    assert next_year_loss(simulated(np.full(40, 0.7)), [200]).findings.gaps == []


@pytest.mark.parametrize("censoring", [5, math.inf])
def test_the_capped_total_of_pielkes_hurricanes_leads(censoring):
    record = real("pielke_hurricane_damage.csv", "Dam", "Year", censoring=censoring)
    result = next_year_loss(replace(record, losses=np.minimum(record.losses, 5)), [200])
    assert level(result).loss == pytest.approx(13, rel=0.2)
    assert result.figures.return_periods[0].largest_event.loss == 5
    assert astuple(result.findings.limit) == (5, 19, censoring == 5)
    assert ("pile_up_at_limit" in codes(result)) == (censoring != 5)
    # Nothing above the limit says whether the uncapped loss is 50 or 5,000.
    assert result.uncapped == []


def test_an_uncapped_figure_comes_second_where_few_losses_reach_the_limit():
    record = simulated(np.full(30, 20))
    result = next_year_loss(replace(record, censoring=12), [200])
    low, high = result.uncapped[0].largest_event.interval
    assert low < (200 * 20) ** 0.5 < high
    assert result.uncapped[0].total.loss > level(result).loss


def test_norwegian_counts_are_not_projected_past_their_plateau():
    result = next_year_loss(real("norwegianfire.csv", "size", "year", truncation=500), [200])
    assert result.figures.trend.form == "plateau"
    assert 600 < result.figures.expected_count.value < 760


def test_a_fixed_settlement_leaves_the_single_loss_near_the_largest():
    result = next_year_loss(case("fixed-settlement.csv"), [200])
    assert (result.basis, result.year, result.findings.limit) == ("single_loss", None, None)
    assert level(result).loss == pytest.approx(12_000, rel=0.2)


def test_one_banded_year_gives_a_believable_figure_or_none():
    result = next_year_loss(case("banded-one-year.csv"), [200, 100_000])
    # The year cost 9.0e7.
    assert 2 * 9e7 < level(result, 0).loss < 20 * 9e7
    assert (level(result), result.findings.withheld) == (None, [100_000])
    assert {"figure_withheld", "few_years"} <= codes(result)


def test_a_blank_loss_counts_as_an_event_and_leaves_the_trend():
    blank, control = (next_year_loss(case(f"one-blank-loss{end}.csv"), [200]) for end in ("", "-control"))
    assert blank.figures.expected_count.value == pytest.approx(control.figures.expected_count.value, rel=0.15)
    assert level(blank).loss == pytest.approx(level(control).loss, rel=0.2)
    assert (blank.findings.blank_losses, "empty_losses" in codes(blank)) == (1, True)


def test_blank_losses_add_to_the_count_of_every_peril():
    record = simulated(np.full(20, 10))
    record = replace(record, perils=np.where(np.arange(record.losses.size) % 2, "wind", "flood"))
    plain, doubled = (
        next_year_loss(replace(record, blank_years=each), [200]) for each in (None, record.years)
    )
    assert doubled.figures.expected_count.value == pytest.approx(
        2 * plain.figures.expected_count.value, rel=0.1
    )


def test_annual_totals_with_zeros_are_not_compounded():
    result = next_year_loss(case("annual-totals-with-zeros.csv", annual_totals=True), [1.1, 200])
    assert level(result, 0).loss == 0
    assert 104 < level(result).loss < 130
    assert result.figures.expected_loss.value == pytest.approx(75, rel=0.1)


def test_years_without_a_loss_have_a_trend_too():
    losses = np.random.default_rng(0).lognormal(0, 0.3, 40) * (
        (np.arange(40) >= 22) | (np.arange(40) % 6 == 0)
    )
    result = next_year_loss(LossRecord(losses, 1980 + np.arange(40), annual_totals=True), [200])
    assert result.figures.expected_loss.value > 0.85 * losses[22:].mean() > 1.3 * losses.mean()


def test_totals_that_are_blank_or_long_absent_are_not_loss_free():
    years = np.setdiff1d(np.arange(1980, 2020), [1990, *range(2000, 2006)])
    losses = np.random.default_rng(0).lognormal(0, 0.3, years.size)
    result = next_year_loss(
        LossRecord(losses, years, blank_years=np.array([1990]), annual_totals=True), [1.05]
    )
    assert (result.findings.gaps, result.findings.years_observed) == ([(2000, 2005)], 33)
    assert level(result).loss > 0


def test_a_peril_with_few_losses_borrows_a_tail_but_keeps_its_size():
    record = simulated(np.full(25, 6))
    losses, years = np.append(record.losses, [60, 90, 200]), np.append(record.years, [2003, 2011, 2020])
    result = next_year_loss(
        LossRecord(losses, years, perils=["hail"] * record.losses.size + ["quake"] * 3), [200]
    )
    quake = result.by_peril["quake"]
    assert (quake.borrows_sizes, result.by_peril["hail"].borrows_sizes) == (True, False)
    assert quake.expected_count.value == pytest.approx(3 / 25, rel=0.25)
    assert 150 < quake.return_periods[0].total.loss < 1000


def test_a_tail_without_a_mean_has_no_expected_loss():
    result = next_year_loss(simulated(np.full(30, 25), index=0.7), [200])
    assert result.figures.expected_loss is None
    assert {"possible_infinite_mean", "prior_data_conflict"} <= codes(result)


def test_a_users_prior_sets_the_tail():
    light, heavy = (
        next_year_loss(replace(simulated(np.full(10, 3)), shape_prior=NormalShapePrior(mean, 0.02)), [200])
        for mean in (0.1, 0.9)
    )
    assert level(heavy).loss > 4 * level(light).loss


def test_a_figure_depends_on_neither_the_unit_nor_the_other_periods():
    record = simulated(np.linspace(2, 8, 20))
    plain = next_year_loss(record, [200], seed=3)
    scaled = next_year_loss(replace(record, losses=record.losses * 1e90), [3, 1000, 200], seed=3)
    assert np.hstack(astuple(level(scaled, 1))) / 1e90 == pytest.approx(np.hstack(astuple(level(plain))))


@pytest.mark.parametrize("seed", range(12))
def test_any_record_gives_ordered_finite_figures_or_a_reason(seed):
    rng = np.random.default_rng(seed)
    n = int(rng.choice([4, 6, 12, 60]))
    losses = np.round(rng.lognormal(1, rng.choice([0.1, 1, 4]), n), rng.choice([0, 6]))
    record = LossRecord(
        losses,
        None if seed % 4 == 3 else rng.integers(2000, 2000 + rng.choice([1, 3, 40]), n),
        perils=rng.choice(["a", "b", "c"], n, p=[0.8, 0.15, 0.05]) if seed % 2 else None,
        censoring=np.quantile(losses, 0.9) + 1 if seed % 5 == 0 else math.inf,
        annual_totals=seed % 3 == 0,
    )
    result = next_year_loss(record, [2, 200, 10_000])
    assert (result.figures is None) == (result.reason is not None)
    for figures in [result.figures, *result.by_peril.values()] if result.figures else []:
        rows = np.array(
            [np.hstack(astuple(row.total)) for row in figures.return_periods if row.total]
        ).reshape(-1, 4)
        assert np.isfinite(rows).all()
        assert (np.diff(rows, axis=0) >= 0).all()
        assert ((rows[:, 1] <= rows[:, 0]) & (rows[:, 0] <= rows[:, 2])).all()


def test_too_few_losses_give_a_reason():
    result = next_year_loss(LossRecord(np.array([1.0, 2, 3]), np.array([2000, 2001, 2001])), [200])
    assert (result.figures, result.reason.code) == (None, "too_few_losses")


@pytest.mark.parametrize(
    ("changes", "periods", "code"),
    [
        ({"years": np.array([2000])}, [200], "invalid_table"),
        ({"period": (2001, 2020)}, [200], "invalid_period"),
        ({"losses": -np.ones(10)}, [200], "invalid_amount"),
        ({"truncation": 2}, [200], "loss_below_truncation"),
        ({}, [1], "invalid_level"),
    ],
)
def test_a_record_that_contradicts_itself_is_refused(changes, periods, code):
    with pytest.raises(InputError) as raised:
        next_year_loss(replace(LossRecord(np.arange(1.0, 11), np.arange(2000, 2010)), **changes), periods)
    assert raised.value.code == code


def test_the_interval_of_a_single_loss_in_the_body_holds_its_sampling_error():
    # One exponential loss in 10 exceeds ln 10, which lies below every threshold of so many losses.
    samples = np.random.default_rng(5).exponential(size=(12, 20_000))
    intervals = [level(next_year_loss(LossRecord(each), [10])).interval for each in samples]
    assert sum(low < math.log(10) < high for low, high in intervals) >= 10
