"""Thresholds near masses of equal losses."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

from schemas.posteriors import LognormalMarginal
from services.severity.bayes.predictive import posterior_predictive
from services.severity.bayes.sampled.thresholds import ThresholdPrior
from services.severity.families import FAMILIES
from services.severity.intervals import var_intervals
from services.severity.mle.thresholds.ties import barred_stretches, is_barred
from services.severity.sample import Sample
from tests.reference import column, us_tenths
from tests.services.severity.independent import codes, run_fit

SPLICED = ["gamma_gpd", "weibull_gpd", "lognormal_gpd"]
# The quantiles of a lognormal, a fixed settlement of 1,200, and one loss just under it.
ORDINARY = stats.lognorm(1.2, scale=600)
SETTLED = np.concatenate([ORDINARY.ppf((np.arange(100) + 0.5) / 100).round(2), [1199.5], [1200.0] * 25])


def var(entry, level=0.995):
    return float(FAMILIES[entry.model](**entry.parameters).quantile(level))


def fit_one(losses, model, threshold=None, **options):
    entries = [{"model": model, "threshold": threshold}, "exponential"]
    return run_fit(losses, models=entries, **options)[1][model]


def test_a_fixed_settlement_does_not_decide_the_tail():
    result, models = run_fit(SETTLED)
    truth = ORDINARY.isf(0.005 * 126 / 100)
    for name in (result.best, *SPLICED):
        assert var(models[name]) == pytest.approx(truth, rel=0.05)
    entry = models["weibull_gpd"]
    assert not [point for point in entry.threshold_search.profile if 900 < point.threshold < 1200]
    fitted = FAMILIES[entry.model](**entry.parameters)
    [(low, high)] = var_intervals(Sample.of(SETTLED), fitted, entry.threshold_search, [0.995], 0.95)
    assert truth / 3 < low < truth < high < 10 * truth


@pytest.mark.parametrize("threshold", [None, {"min": 1190, "max": 3000}, {"min": 300, "max": 1199.9}])
def test_the_posterior_of_the_threshold_keeps_clear_of_a_mass(threshold):
    entry = fit_one(SETTLED, "lognormal_gpd", threshold, method="bayes")
    predictive = posterior_predictive([(1.0, entry.model, entry.posterior)], 0).distribution
    assert 6000 < predictive.quantile(0.995) < 24_000
    assert not 900 < entry.posterior.medians["threshold"] < 1200
    assert entry.posterior.effective_draws > 2000


@pytest.mark.parametrize("marginal", [None, LognormalMarginal(family="lognormal", mu=1.0, sigma=0.7)])
def test_a_prior_with_barred_stretches_integrates_to_one(marginal):
    prior = ThresholdPrior(0.0, 2.0, 0.3, marginal, np.array([[0.0, 0.0], [0.2, 0.5], [1.0, 1.8]]))
    total, _ = integrate.quad(
        lambda t: math.exp(prior.log_density(np.array(t))), 0, 2, points=[0.2, 0.5, 1, 1.8]
    )
    assert total == pytest.approx(1)
    assert prior.log_density(np.array([0.3, 1.5])).tolist() == [-math.inf] * 2


@pytest.mark.parametrize("noise", [0, 1e-5])
@pytest.mark.parametrize(("share", "place"), [(0.04, 0.9), (0.1, 0.6), (0.1, 0.88), (0.2, 0.75)])
def test_masses_of_any_size_and_place_leave_the_var_near_the_truth(share, place, noise):
    rng, ordinary = np.random.default_rng(4), stats.invgamma(3, scale=2000)
    losses, tied = ordinary.rvs(1000, random_state=rng), round(1000 * share)
    losses[:tied] = ordinary.ppf(place) * (1 + noise * rng.random(tied))
    for entry in run_fit(losses, models=["lognormal_gpd", "gpd", "burr"])[0].models:
        assert 1 / 1.6 < var(entry) / ordinary.isf(0.005 / (1 - share)) < 1.6


def test_a_mass_is_no_refuge_from_the_next_one_just_above_it():
    losses = np.random.default_rng(1).lognormal(7, 1.2, 2000)
    losses[:700] = np.repeat([1128.12, 1172.0, 1204.0], [220, 140, 340])
    entry = fit_one(losses, "lognormal_gpd")
    assert entry.parameters["threshold"] >= 1204
    assert var(entry) == pytest.approx(stats.lognorm(1.2, scale=math.exp(7)).isf(0.005 / 0.65), rel=0.3)


@pytest.mark.parametrize("method", ["ml", "bayes"])
@pytest.mark.parametrize("model", ["gpd", "gamma_gpd"])
def test_a_fixed_threshold_just_under_a_mass_is_used_with_a_warning(model, method):
    under, on = (fit_one(SETTLED, model, threshold, method=method) for threshold in (1150, 1200))
    assert under.parameters["threshold"] == pytest.approx(1150)
    assert ("threshold_under_ties" in codes(under), "threshold_under_ties" in codes(on)) == (True, False)


def test_a_range_that_lies_wholly_under_a_mass_is_refused():
    reason = fit_one(SETTLED, "gamma_gpd", {"min": 1000, "max": 1199.9}).reason
    assert (reason.code, "26 at 1,200" in reason.message) == ("too_many_ties", True)


def test_banded_amounts_get_no_tail():
    losses = np.repeat([50, 500, 5e3, 5e4, 5e5, 5e6, 3e7], [2, 40, 150, 90, 30, 8, 1])
    models = run_fit(losses, models=[*SPLICED, "gpd", "lognormal"])[1]
    assert [models[name].reason.code for name in (*SPLICED, "gpd")] == [
        *["too_few_amounts"] * 3,
        "too_many_ties",
    ]


@pytest.mark.parametrize("unit", [1, 0.1, 7.45])
def test_rounding_to_a_grid_bars_no_amount_but_the_upper_part_of_each_step(unit):
    losses = unit * np.ceil(stats.lomax(2.5, scale=12).ppf((np.arange(2000) + 0.5) / 2000))
    stretches = barred_stretches(Sample.of(losses))
    assert not is_barred(stretches, losses).any()
    assert is_barred(stretches, unit * np.array([4.2, 4.9])).tolist() == [False, True]


def test_real_lists_without_heavy_ties_have_nothing_barred():
    for losses in (us_tenths(), column("danishuni.csv", "Loss")):
        assert not barred_stretches(Sample.of(np.array(losses))).size
