"""Exact posteriors at their limits, the fixed-split estimator, and the check for prior-data conflict."""

import math

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

from schemas.priors import LognormalParetoPrior, MixturePrior
from services.errors import InputError
from services.severity.bayes.exact.conflict import prior_conflict
from services.severity.bayes.exact.posterior import EXACT_MODELS, exact_posterior, solve_posterior
from services.severity.bayes.exact.priors import default_prior
from services.severity.families import FAMILIES, exponential_pareto, lognormal_pareto
from services.severity.likelihood import Likelihood
from services.severity.mle import models
from services.severity.sample import Sample

LOSSES = np.random.default_rng(2).lognormal(2, 1.3, 60)
TRUE_VALUES = {
    "exponential": {"rate": 0.2},
    "exponential_pareto": {"theta": 5.0},
    "inverse_gamma_pareto": {"theta": 5.0},
    "lognormal_pareto": {"theta": 5.0, "beta": 1.2},
}


def single_prior(shape, scale):
    return MixturePrior(components=[{"shape": shape, "scale": scale}])


def simulated_sample(model, n, seed=1):
    return Sample.of(FAMILIES[model](**TRUE_VALUES[model]).sample(n, np.random.default_rng(seed)))


def codes(found):
    return [warning.code for warning in found.warnings]


@pytest.mark.parametrize("unit", [1e9, 1e-6, 1e200])
@pytest.mark.parametrize("model", EXACT_MODELS)
def test_the_default_prior_and_its_posterior_follow_the_currency_unit(model, unit):
    samples = [Sample.of(LOSSES[LOSSES > 2] * each, 2 * each, 40 * each) for each in (1, unit)]
    plain, scaled = (exact_posterior(model, sample, default_prior(model, sample)) for sample in samples)
    for p in FAMILIES[model].parameters:
        assert scaled.means[p.name] == pytest.approx(p.rescaled(plain.means[p.name], unit), rel=1e-7, abs=0)
        assert scaled.sds[p.name] == pytest.approx(p.rescaled(plain.sds[p.name], unit), rel=1e-7, abs=0)
    shift = samples[0].uncensored * math.log(unit)
    assert scaled.log_marginal_likelihood == pytest.approx(plain.log_marginal_likelihood - shift, abs=1e-6)


@pytest.mark.parametrize("model", EXACT_MODELS)
def test_100_000_losses_give_the_normal_limit(model):
    sample = simulated_sample(model, 100_000)
    found, ml = exact_posterior(model, sample, default_prior(model, sample)), models.estimate(model, sample)
    for name, value in ml.values.items():
        assert found.means[name] == pytest.approx(value, abs=0.02 * ml.standard_errors[name])
        assert found.sds[name] == pytest.approx(ml.standard_errors[name], rel=2e-3)
    # Laplace's approximation, whose error is of the order of 1 / n.
    points = np.array(list(found.nodes.values.values()))
    covariance = np.atleast_2d(np.cov(points, aweights=found.nodes.weights, ddof=0))
    prior = default_prior(model, sample)
    if model == "lognormal_pareto":
        theta, beta = ml.values.values()
        log_prior = stats.gamma.logpdf(beta, prior.beta_shape, scale=prior.beta_scale)
        log_prior += stats.lognorm.logpdf(
            theta, lognormal_pareto.K / beta, scale=math.exp(prior.log_theta_mean)
        )
    else:
        distribution = stats.invgamma if model == "exponential_pareto" else stats.gamma
        log_prior = distribution.logpdf(
            *ml.values.values(), prior.components[0].shape, scale=prior.components[0].scale
        )
    laplace = log_prior - Likelihood.of(sample).nll(FAMILIES[model](**ml.values))
    laplace += np.linalg.slogdet(2 * math.pi * covariance)[1] / 2
    assert found.log_marginal_likelihood == pytest.approx(laplace, abs=1e-3)


@pytest.mark.parametrize("model", ["exponential_pareto", "inverse_gamma_pareto"])
def test_a_nearly_certain_prior_gives_the_likelihood(model):
    sample, prior = Sample.of(LOSSES), single_prior(1e9, 7e9 if model == "exponential_pareto" else 7e-9)
    found = exact_posterior(model, sample, prior)
    assert found.sds["theta"] == pytest.approx(7 / math.sqrt(1e9), rel=1e-6)
    expected = -Likelihood.of(sample).nll(FAMILIES[model](theta=7.0))
    assert found.log_marginal_likelihood == pytest.approx(expected, abs=1e-6)


def test_a_prior_far_above_every_loss_leaves_one_inverse_gamma_piece():
    sample = Sample.of(LOSSES)
    found = exact_posterior("exponential_pareto", sample, single_prior(3, 1e15))
    distribution = stats.invgamma(63, scale=1e15 + exponential_pareto.K * LOSSES.sum())
    assert (found.means["theta"], found.sds["theta"]) == pytest.approx(
        (distribution.mean(), distribution.std()), rel=1e-9
    )


def test_a_component_without_weight_changes_nothing():
    parts = [{"weight": 0, "shape": 0.1, "scale": 1}, {"weight": 1, "shape": 8, "scale": 50}]
    for kind in ("exact", "fixed_split"):
        both, one = (
            exact_posterior("exponential_pareto", Sample.of(LOSSES), prior, kind)
            for prior in (MixturePrior(components=parts), single_prior(8, 50))
        )
        assert both.component_weights == (0, 1)
        assert both.means == pytest.approx(one.means)
        assert both.sds == pytest.approx(one.sds)


def test_moments_that_do_not_exist_are_none():
    heavy = exact_posterior(
        "exponential_pareto", Sample.of(np.array([1.0, 9, 9, 9]), censoring=9), single_prior(0.5, 1)
    )
    assert heavy.means["theta"] > 0
    assert heavy.sds["theta"] is None
    sample = Sample.of(np.array([1.2, 3.0, 4.5, 20.0, 310.0]))
    few = exact_posterior("lognormal_pareto", sample, default_prior("lognormal_pareto", sample))
    assert few.means["theta"] is None
    assert few.sds["theta"] is None
    assert few.sds["beta"] > 0
    assert codes(heavy) == codes(few) == ["no_posterior_moment"]


def bracketing_estimates(x, pairs):
    """Returns each estimate by equation 18 of Risks 11, 156 (2023) that agrees with its own split.

    The components have equal weights.
    """
    (a, b), k, bounds, found = np.array(pairs).T, exponential_pareto.K, [0, *x, math.inf], []
    for m in range(len(x) + 1):
        shapes, scales = a - (k - 1) * len(x) + k * m, b + k * x[:m].sum()
        if shapes.min() > 1:
            logs = a * np.log(b) - special.gammaln(a) + special.gammaln(shapes) - shapes * np.log(scales)
            theta = special.softmax(logs) @ (scales / (shapes - 1))
            found += [theta] * int(bounds[m] <= theta < bounds[m + 1])
    return found


def test_fixed_split_under_one_component_has_one_solution():
    for seed in range(50):
        sample = simulated_sample("exponential_pareto", 10, seed)
        found = solve_posterior("exponential_pareto", sample, single_prior(3, 10), "fixed_split")
        assert [found.means["theta"]] == pytest.approx(bracketing_estimates(sample.losses, [(3, 10)]))
        assert not found.warnings
        assert not found.has_several_solutions


@pytest.mark.parametrize("model", ["exponential_pareto", "inverse_gamma_pareto"])
def test_one_component_has_the_quantiles_of_two_equal_halves(model):
    halves = MixturePrior(components=[{"weight": 0.5, "shape": 3, "scale": 10}] * 2)
    one_component, both = (
        solve_posterior(model, Sample.of(LOSSES), prior, "fixed_split")
        for prior in (single_prior(3, 10), halves)
    )
    assert one_component.quantiles(0.99)["theta"] == pytest.approx(both.quantiles(0.99)["theta"], rel=1e-9)


def test_fixed_split_under_a_mixture_says_when_it_has_several_solutions_or_none():
    seen, pairs = set(), [(30, 60), (30, 400)]
    prior = MixturePrior(components=[{"weight": 0.5, "shape": a, "scale": b} for a, b in pairs])
    for seed in range(300):
        sample = simulated_sample("exponential_pareto", 15, seed)
        expected = bracketing_estimates(sample.losses, pairs)
        seen.add(min(len(expected), 2))
        if not expected:
            with pytest.raises(InputError, match="no solution"):
                solve_posterior("exponential_pareto", sample, prior, "fixed_split")
            continue
        found = solve_posterior("exponential_pareto", sample, prior, "fixed_split")
        assert found.means["theta"] == pytest.approx(expected[0], rel=1e-10)
        assert codes(found) == ["several_fixed_splits"] * (len(expected) > 1)
        assert found.has_several_solutions == (len(expected) > 1)
    assert seen == {0, 1, 2}


def test_fixed_split_of_lognormal_pareto_follows_the_corrected_equations():
    sample, (a, b, c) = Sample.of(LOSSES), (4, 0.2, 1.5)
    prior = LognormalParetoPrior(beta_shape=a, beta_scale=b, log_theta_mean=c)
    found = exact_posterior("lognormal_pareto", sample, prior, "fixed_split").means
    y, n, k = np.log(sample.losses), sample.n, lognormal_pareto.K
    m = sample.count_up_to(found["theta"])
    a1 = (y[:m].sum() + c) / (m + 1)
    a2 = y[:m] @ y[:m] + c**2 - (m + 1) * a1**2

    def log_density(beta):
        return (n + a - 1) * math.log(beta) - beta * (1 / b + y.sum() - n * a1) - (beta / k) ** 2 * a2 / 2

    peak = -optimize.minimize_scalar(lambda beta: -log_density(beta), bounds=(0.01, 3)).fun
    total, first = (
        integrate.quad(lambda v, p=p: v**p * math.exp(log_density(v) - peak), 0, 3)[0] for p in (0, 1)
    )
    beta = first / total
    theta = math.exp(a1 + 0.5 * (k / beta) ** 2 / (m + 1) * (2 * n * beta + 1))
    assert found == pytest.approx({"theta": theta, "beta": beta}, rel=1e-7)


@pytest.mark.parametrize(
    ("model", "sample", "kind", "code"),
    [
        ("exponential", Sample.of(LOSSES), "fixed_split", "fixed_split_unavailable"),
        ("exponential_pareto", Sample.of(LOSSES, censoring=20), "fixed_split", "fixed_split_unavailable"),
        ("exponential_pareto", Sample.of(np.array([1e-300, 1, 1, 2, 1e300])), "exact", "out_of_range"),
    ],
)
def test_unusable_requests_are_refused(model, sample, kind, code):
    with pytest.raises(InputError) as caught:
        exact_posterior(model, sample, single_prior(2, 2), kind)
    assert caught.value.code == code


@pytest.mark.parametrize("model", EXACT_MODELS)
def test_a_prior_in_the_wrong_unit_conflicts_and_the_default_does_not(model):
    sample = simulated_sample(model, 40)
    assert not prior_conflict(model, sample, default_prior(model, sample)).warnings
    if model == "lognormal_pareto":
        wrong = LognormalParetoPrior(beta_shape=6, beta_scale=0.2, log_theta_mean=math.log(5000))
    else:
        wrong = single_prior(5, 20_000 if model == "exponential_pareto" else 1000)
    conflict = prior_conflict(model, sample, wrong)
    assert codes(conflict) == ["prior_data_conflict"]
    assert conflict.estimate == pytest.approx(TRUE_VALUES[model][conflict.parameter], rel=0.6)


def test_the_conflict_check_is_the_prior_predictive_tail_of_the_exponential():
    sample = simulated_sample("exponential", 40)
    # Under a gamma prior, scale × the total of the losses is beta prime.
    exact = 2 * stats.betaprime.sf(0.1 * sample.losses.sum(), 40, 6)
    assert prior_conflict("exponential", sample, single_prior(6, 0.1)).p_value == pytest.approx(
        exact, rel=0.02
    )


def test_one_agreeing_component_is_enough_and_a_gap_between_two_is_not():
    sample = simulated_sample("inverse_gamma_pareto", 200)
    for means, warned in (((5, 500), False), ((0.05, 500), True)):
        prior = MixturePrior(components=[{"weight": 0.5, "shape": 20, "scale": m / 20} for m in means])
        assert bool(prior_conflict("inverse_gamma_pareto", sample, prior).warnings) == warned


def test_a_theta_far_below_the_truncation_point_is_no_conflict():
    losses = 1000 * np.random.default_rng(3).uniform(size=80) ** (-1 / exponential_pareto.TAIL_INDEX)
    assert prior_conflict("exponential_pareto", Sample.of(losses, 1000), single_prior(50, 50)).p_value > 0.2
