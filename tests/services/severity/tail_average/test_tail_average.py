import json

import numpy as np
import polars as pl
import pytest
from scipy import integrate, stats

from services.errors import InputError
from services.severity.tail_average import (
    DrawDistributions,
    NormalShapePrior,
    TailAveragePredictive,
    TailDraws,
    find_pile_up,
    fit_tail_average,
)
from tests.reference import ROOT, column

BODY = np.array([1.0, 2.0, 2.0, 5.0, 10.0])
TAILS = [("gpd", 0.6), ("gpd", 0.0), ("gpd", 1.0), ("gpd", -0.3), ("weibull", 0.03), ("weibull", 1.7)]


def case(name):
    return pl.read_csv(ROOT / "tests" / "cases" / name)["Loss"].to_numpy().astype(float)


def pareto(n, index, seed=0):
    return np.exp(np.random.default_rng(seed).exponential(1 / index, n))


def draws_of(tails):
    kinds, shapes = zip(*tails, strict=True)
    ones = np.ones(len(tails))
    return TailDraws(5 * ones, 0.2 * ones, np.array(kinds), np.array(shapes), 4 * ones)


def scipy_survival(kind, shape, x):
    if x < 5:
        return 0.2 + 0.8 * np.mean(BODY[:4] > x)
    if kind == "gpd":
        return 0.2 * stats.genpareto.sf(x, shape, 5, 4)
    scale = 5 * (4 * shape / 5) ** (1 / shape)
    return 0.2 * np.exp(np.diff(stats.weibull_min.logsf([5, x], shape, scale=scale))[0])


@pytest.mark.parametrize(("kind", "shape"), TAILS)
def test_a_draws_distribution_matches_scipy_and_quadrature(kind, shape):
    draw = DrawDistributions(BODY, draws_of([(kind, shape)]))
    amounts = [0.5, 2, 4.9, 5, 7, 15]
    assert draw.survival(amounts)[0] == pytest.approx([scipy_survival(kind, shape, x) for x in amounts])
    for limit in (1.5, 12, 400):
        kinks = [x for x in (1, 2, 5, 5 + 4 / 0.3) if x < limit]
        area = integrate.quad(lambda x: scipy_survival(kind, shape, x), 0, limit, points=kinks)[0]
        assert draw.limited_mean(limit).item() == pytest.approx(area, rel=1e-7)
    assert draw.survival(draw.inverse_survival([0.1, 1e-6]))[0] == pytest.approx([0.1, 1e-6])
    assert draw.inverse_survival([0.2, 0.39, 0.4, 0.79, 0.8, 1])[0].tolist() == [5, 5, 2, 2, 1, 1]


def test_a_mean_is_infinite_only_where_the_tail_has_none():
    means = DrawDistributions(BODY, draws_of([("gpd", 0.6), ("gpd", 1.0), ("weibull", 1.0)])).limited_mean(
        np.inf
    )
    assert means.ravel() == pytest.approx([2 + 0.2 * (5 + 4 / 0.4), np.inf, 2 + 0.2 * (5 + 4)])


def test_the_predictive_distribution_is_the_mixture_of_the_draws():
    predictive = TailAveragePredictive(BODY, draws_of(TAILS))

    def survival(x):
        return np.mean([scipy_survival(*tail, x) for tail in TAILS])

    assert survival(float(predictive.quantile(0.995))) == pytest.approx(0.005)
    assert predictive.quantile([0.1, 0.5]).tolist() == [1, 2]
    assert predictive.layer_mean(6, 16) == pytest.approx(integrate.quad(survival, 6, 16)[0])
    assert predictive.tail_index == 1
    sample = predictive.sample(100_000, np.random.default_rng(1))
    assert np.mean(sample > 12) == pytest.approx(survival(12), rel=0.05)


@pytest.mark.parametrize("limit", [np.inf, 6.0])
def test_the_posterior_matches_a_plain_grid_of_scipys_likelihood(limit):
    # Ten losses lie between the smallest and the limit, so there is one threshold.
    tail = np.array([1.1, 1.25, 1.4, 1.6, 1.9, 2.2, 2.8, 3.3, 4.4, 5.7])
    censored = 3 if limit < np.inf else 0
    losses = np.concatenate([[1.0], tail, np.full(censored, 6.0)])
    draws = fit_tail_average(losses, censoring=limit, prior=NormalShapePrior(0.5, 0.25)).draws
    shapes, logs = np.meshgrid(np.linspace(-0.45, 1.9, 150), np.linspace(-3, 4, 200))
    gpd = stats.genpareto(shapes[..., None], 1, np.exp(logs)[..., None])
    weights = gpd.pdf(tail).prod(axis=2) * gpd.sf(6.0)[..., 0] ** censored * stats.norm.pdf(shapes, 0.5, 0.25)
    for own, values in ((draws.shape, shapes), (np.log(draws.scale), logs)):
        mean = np.average(values, weights=weights)
        assert own.mean() == pytest.approx(mean, abs=0.02)
        assert own.std() == pytest.approx(
            np.sqrt(np.average((values - mean) ** 2, weights=weights)), rel=0.05
        )


def test_a_fit_repeats_for_a_seed_in_any_order_and_survives_json():
    losses = pareto(120, 1.5)
    first, second = (fit_tail_average(each, seed=4).draws for each in (losses, losses[::-1]))
    assert TailDraws.from_json(json.loads(json.dumps(first.to_json()))).to_json() == second.to_json()
    assert fit_tail_average(losses, seed=5).draws.to_json() != first.to_json()


@pytest.mark.parametrize("unit", [1e-100, 7.3, 1e100])
def test_the_currency_unit_changes_nothing(unit):
    for losses in (pareto(120, 1.5), case("banded-one-year.csv")):
        plain, scaled = (fit_tail_average(losses * each, draws=200).draws for each in (1, unit))
        assert scaled.shape == pytest.approx(plain.shape)
        assert scaled.scale / unit == pytest.approx(plain.scale)


def test_many_losses_overrule_the_default_prior():
    draws = fit_tail_average(pareto(1000, 0.8)).draws
    rare = DrawDistributions(np.sort(pareto(1000, 0.8)), draws).inverse_survival(1e-4)
    assert np.quantile(rare, 0.05) < 1e4**1.25 < np.quantile(rare, 0.95)


def test_a_users_prior_is_followed_and_a_conflict_is_measured():
    losses = pareto(600, 1.25)
    agreeing, opposed = (
        fit_tail_average(losses, prior=NormalShapePrior(mean, 0.0005)) for mean in (0.8, 0.013)
    )
    assert set(opposed.draws.kind) == {"gpd"}
    assert opposed.draws.shape.mean() == pytest.approx(0.013, abs=0.002)
    assert (opposed.has_conflict, agreeing.has_conflict) == (True, False)


def test_no_threshold_lies_just_under_a_fixed_settlement():
    losses = case("fixed-settlement.csv")
    fit = fit_tail_average(losses)
    assert fit.draws.threshold.min() >= 1200
    assert 9_000 < np.median(DrawDistributions(np.sort(losses), fit.draws).inverse_survival(0.005)) < 16_000


def test_banding_leaves_the_shape_as_it_was():
    losses = pareto(2000, 1.25)
    banded = 4 ** (np.floor(np.log(losses) / np.log(4)) + 0.5)
    assert fit_tail_average(banded).data_shape == pytest.approx(0.8, abs=0.15)


@pytest.mark.parametrize(
    ("losses", "options", "code"),
    [
        ([1, 2, 3, 4], {}, "too_few_losses"),
        ([1, 2, 3, 9, 9, 9], {"censoring": 9}, "too_few_losses"),
        ([1, 1, 1, 2, 2, 2], {}, "too_few_amounts"),
        ([1, 2, 3, 4, np.nan], {}, "invalid_amount"),
        ([1, 2, 3, 4, 5], {"truncation": 2}, "loss_below_truncation"),
        ([1, 2, 3, 4, 5], {"prior": NormalShapePrior(0.5, 0)}, "invalid_parameter"),
    ],
)
def test_losses_that_cannot_give_a_tail_are_refused(losses, options, code):
    with pytest.raises(InputError) as raised:
        fit_tail_average(np.array(losses, float), **options)
    assert raised.value.code == code


def test_a_pile_up_is_told_from_rounding_and_from_a_duplicate():
    losses = pareto(200, 1.2)
    pile_up = find_pile_up(np.minimum(losses, 15))
    assert (pile_up.limit, pile_up.count) == (15, (losses >= 15).sum())
    assert find_pile_up(np.append(losses, losses.max())) is None
    assert find_pile_up(np.repeat([10.0, 100.0, 1000.0], [60, 20, 6])) is None
    rng = np.random.default_rng(2)
    rounded = [find_pile_up(np.ceil(rng.gamma(4, 2, 150))) for _ in range(300)]
    assert sum(each is not None for each in rounded) <= 3


def test_pielkes_hurricanes_pile_up_only_when_capped():
    losses = column("pielke_hurricane_damage.csv", "Dam")
    assert find_pile_up(losses) is None
    assert find_pile_up(np.minimum(losses, 5)).limit == 5
