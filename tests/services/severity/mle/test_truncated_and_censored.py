"""Truncated and censored losses."""

import math

import numpy as np
import pytest
from pydantic import ValidationError
from scipy import integrate, optimize, stats

from services.context import Context
from services.errors import InputError
from services.messages.formatting import amount
from services.numerics import newton
from services.severity.distributions.truncated import Truncated
from services.severity.families import FAMILIES, PLAIN_FAMILIES
from services.severity.likelihood import Likelihood
from services.severity.recording import suggested_truncation
from services.severity.sample import Sample
from tests.reference import us_tenths, warning_codes
from tests.services.severity.families.test_special_estimators import real_losses
from tests.services.severity.independent import (
    LOG_DENSITIES,
    codes,
    derivatives,
    logs_of,
    printed,
    run_fit,
    scipy_distribution,
)

LISTS = {"noaa": 1000, "danish": 1, "norwegian": 500, "secura": 1_200_000, "soa": 25_000}


def test_secura_lognormal_truncated():
    entry = run_fit(real_losses("secura"), models=["lognormal"], truncation=1_200_000)[1]["lognormal"]
    assert [*entry.parameters.values(), entry.nll] == [*map(printed, ["14.325767", "0.501463", "5503.2682"])]


def test_us_weibull_censored():
    result, models = run_fit(us_tenths(), models=["weibull"], censoring=1000)
    entry = models["weibull"]
    assert [*entry.parameters.values(), entry.nll] == [*map(printed, ["0.543502", "91.73845", "2468.9370"])]
    assert (result.n, result.censored) == (462, 20)
    assert run_fit(np.minimum(us_tenths(), 1000), models=["weibull"], censoring=1000)[0] == result


def test_the_exponential_is_the_closed_form():
    losses = us_tenths()[us_tenths() >= 5]
    entry = run_fit(losses, models=["exponential"], truncation=5, censoring=1000)[1]["exponential"]
    exact = np.sum(losses < 1000)
    rate = exact / np.sum(np.minimum(losses, 1000) - 5)
    assert (entry.parameters["rate"], entry.standard_errors["rate"]) == pytest.approx(
        (rate, rate / exact**0.5), rel=1e-5
    )


@pytest.mark.parametrize("model", PLAIN_FAMILIES)
def test_every_family_maximises_the_likelihood_found_by_quadrature(model):
    low, high = 0.5, 1000.0
    losses = us_tenths()[us_tenths() >= low]
    entry = run_fit(losses, models=[model], truncation=low, censoring=high)[1][model]
    nodes, weights = np.polynomial.legendre.leggauss(150)

    def nll(logs):
        def mass(start, end):
            y = (start + end + (end - start) * nodes) / 2
            return (end - start) / 2 * weights @ np.exp(LOG_DENSITIES[model](np.exp(y), *np.exp(logs)) + y)

        # The first parameter of a composite is its join, where the rule must break.
        join = np.clip(logs[0], math.log(low), math.log(high))
        above = 1 - mass(-80, math.log(low))
        beyond = above - mass(math.log(low), join) - mass(join, math.log(high))
        exact = LOG_DENSITIES[model](losses[losses < high], *np.exp(logs)).sum()
        return losses.size * math.log(above) - exact - 20 * math.log(beyond)

    at = logs_of(entry.parameters)
    gradient, hessian = derivatives(nll, at, 3e-4)
    covariance = np.linalg.inv(hessian)
    assert entry.nll == pytest.approx(nll(at), abs=1e-4)
    assert gradient @ covariance @ gradient < 1e-6
    sizes = [1 if name == "mu" else value for name, value in entry.parameters.items()]
    assert list(entry.standard_errors.values()) == pytest.approx(
        np.sqrt(np.diag(covariance)) * sizes, rel=5e-3
    )


@pytest.mark.parametrize("model", PLAIN_FAMILIES)
def test_a_truncation_that_hides_nothing_changes_nothing(model):
    plain, cut = (
        run_fit(us_tenths(), models=[model], **more)[1][model] for more in ({}, {"truncation": 1e-200})
    )
    assert cut.parameters == pytest.approx(plain.parameters, rel=1e-5)
    assert cut.goodness_of_fit.model_dump() == pytest.approx(plain.goodness_of_fit.model_dump(), rel=1e-4)


def test_the_likelihood_takes_arrays_of_parameters():
    likelihood = Likelihood.of(Sample.of(us_tenths(), 0.01, 1000))
    shapes = np.array([[0.4, 0.5, 0.6], [0.7, 0.8, 0.9]])
    singly = [float(likelihood.nll(FAMILIES["weibull"](shape=shape, scale=90.0))) for shape in shapes.flat]
    assert likelihood.nll(FAMILIES["weibull"](shape=shapes[..., None], scale=90.0)).ravel() == pytest.approx(
        singly
    )


def test_goodness_of_fit_is_the_integral_between_truncation_and_limit():
    losses = us_tenths()[us_tenths() > 5][:40]
    entry = run_fit(losses, models=["weibull"], truncation=5, censoring=400)[1]["weibull"]
    distribution = scipy_distribution("weibull", entry.parameters.values())
    edges = 1 - distribution.sf([5, *np.sort(losses[losses < 400]), 400]) / distribution.sf(5)
    steps = [(i / 40, edges[i], edges[i + 1]) for i in range(edges.size - 1)]

    def distance(weight):
        return 40 * sum(integrate.quad(lambda p, f=f: (f - p) ** 2 * weight(p), a, b)[0] for f, a, b in steps)

    ks = max(max(abs(f - a), abs(f - b)) for f, a, b in steps)
    expected = {"ks": ks, "cvm": distance(lambda p: 1), "ad": distance(lambda p: 1 / (p * (1 - p)))}
    assert entry.goodness_of_fit.model_dump() == pytest.approx(expected, rel=1e-6)


def test_the_tail_test_stops_at_the_limit_and_counts_the_censored():
    entry = run_fit(us_tenths(), models=["exponential"], censoring=500)[1]["exponential"]
    assert [check.level for check in entry.tail_test.quantiles] == [0.8, 0.9, 0.95]
    probability, count = math.exp(-500 * entry.parameters["rate"]), int(np.sum(us_tenths() >= 500))
    assert entry.tail_test.maximum_p_value == pytest.approx(2 * stats.binom.sf(count - 1, 462, probability))
    assert any("reach the limit of 500" in warning.message for warning in entry.warnings)


@pytest.mark.parametrize("name", LISTS)
def test_real_lists_get_their_threshold_suggested_and_a_usable_fit_with_it(name):
    losses, context = real_losses(name), Context()
    assert run_fit(losses, context, models=["lognormal"])[0].suggested_truncation == LISTS[name]
    assert "possible_truncation" in warning_codes(context)
    result, _ = run_fit(losses, truncation=LISTS[name])
    assert result.suggested_truncation is None
    assert all(entry.rank and entry.goodness_of_fit.ad for entry in result.models)
    best = result.models[0]
    assert not codes(best) & {"tail_misfit", "at_limit", "xi_at_bound"}
    distribution = Truncated(FAMILIES[best.model](**best.parameters), LISTS[name])
    assert distribution.quantile(0.95) == pytest.approx(np.quantile(losses, 0.95), rel=0.15)


def test_whole_populations_rarely_get_a_suggestion():
    rng = np.random.default_rng(1)
    samples = [
        draw(1.0, size=size) for draw in (rng.lognormal, rng.weibull, rng.pareto) for size in (100, 1000) * 30
    ]
    assert sum(suggested_truncation(Sample.of(losses)) is not None for losses in [*samples, us_tenths()]) <= 2


def test_a_gamma_whose_shape_runs_to_zero_says_so():
    losses = real_losses("noaa")
    entry = run_fit(losses, models=["gamma"], truncation=1000)[1]["gamma"]

    def limit(log_scale):
        z = losses / math.exp(log_scale)
        hidden = integrate.quad(lambda y: math.exp(-math.exp(y)), math.log(1000) - log_scale, 10)[0]
        return np.sum(np.log(losses * hidden) + z)

    assert entry.nll == pytest.approx(optimize.minimize_scalar(limit, (9, 10)).fun, abs=1e-3)
    assert ("at_limit" in codes(entry), entry.standard_errors["shape"]) == (True, None)


@pytest.mark.parametrize("model", ["lognormal", "weibull", "lomax", "inverse_gamma", "lognormal_pareto"])
def test_losses_heavier_than_a_pareto_are_fitted_next_to_it(model):
    losses = 7 * np.exp(stats.gamma.ppf((np.arange(200) + 0.5) / 200, 0.85))
    entry = run_fit(losses, models=[model], truncation=7)[1][model]
    pareto = stats.pareto(1 / np.log(losses / 7).mean(), scale=7)
    assert "at_limit" in codes(entry)
    assert entry.nll == pytest.approx(-pareto.logpdf(losses).sum(), abs=0.5)
    distribution = Truncated(FAMILIES[model](**entry.parameters), 7)
    assert distribution.quantile(0.95) == pytest.approx(pareto.ppf(0.95), rel=0.05)


def test_scaling_does_not_push_a_loss_below_the_truncation():
    losses = np.array([3, 3, 4, 5, 9, 20]) * 0.7
    assert losses[0] < 2.1
    assert run_fit(losses, models=["exponential"], truncation=2.1)[0].models[0].goodness_of_fit.ad < 2


@pytest.mark.parametrize(
    ("options", "code", "words"),
    [
        ({"truncation": 2e6}, "loss_below_truncation", "smallest loss is 1,000,000 "),
        ({"censoring": 3e6}, "too_few_losses", "4 of the 6"),
        (
            {"truncation": 1e6, "models": [{"model": "gpd", "threshold": 5}]},
            "threshold_below_truncation",
            "1,000,000",
        ),
    ],
)
def test_unusable_losses_and_options_are_refused(options, code, words):
    with pytest.raises(InputError, match=words) as caught:
        run_fit(np.arange(1, 7) * 1e6, **options)
    assert caught.value.code == code


def test_the_limit_must_lie_above_the_truncation():
    with pytest.raises(ValidationError, match="above truncation"):
        run_fit(us_tenths(), truncation=5, censoring=5)


def test_a_start_next_to_overflow_spares_the_other_starts():
    def objective(_, points):
        return np.cosh(points).sum(axis=-1)

    points, _ = newton.minimise(objective, np.array([[710.4, 0], [1, 2]]), np.full(2, -800), np.full(2, 800))
    assert points == pytest.approx(np.array([[710.4, 0], [0, 0]]), abs=1e-6)


def test_amounts_in_messages():
    shown = [amount(value) for value in (5.52128e9, 253.04, 0.000123456, 1.5e20, None)]
    assert shown == ["5,521,000,000", "253", "0.0001235", "1.5e+20", "beyond 1e308"]
