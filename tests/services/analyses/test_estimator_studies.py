"""Studies of estimators, against closed forms and the published tables."""

import math

import numpy as np
import pytest
from pydantic import ValidationError
from scipy import special, stats

from schemas.estimator_studies import EstimatorStudyRequest
from services.analyses import estimator_studies
from services.context import Context
from services.errors import InputError
from tests.reference import warning_codes

SMALL_STUDY = {
    "model": "exponential_pareto",
    "parameters": {"theta": 5},
    "sample_sizes": [20],
    "replications": 10,
}


def study(context=None, **fields):
    request, context = EstimatorStudyRequest.model_validate(SMALL_STUDY | fields), context or Context()
    return estimator_studies.compute(request, estimator_studies.prepare(request, context), context)


def single_prior(shape, scale, **more):
    return {"prior": {"components": [{"shape": shape, "scale": scale}]}, **more}


def agrees(figure, expected):
    """Returns whether a simulated figure lies within three Monte Carlo errors of the expected value."""
    return abs(figure.value - expected) < 3 * figure.monte_carlo_error


def test_the_exponential_against_closed_forms():
    n, rate, a, b, count = 20, 2.0, 6, 0.5, 1000
    result = study(
        model="exponential", parameters={"rate": rate}, priors=[single_prior(a, b)], replications=count
    )
    ml, bayes = (each.parameters["rate"] for each in result.estimators)
    total = stats.gamma(n, scale=1 / rate)

    rmse = rate * math.sqrt((n + 2) / ((n - 1) * (n - 2)))
    factor = math.exp(special.ndtri(0.975) / math.sqrt(n))
    assert agrees(ml.mean, rate * n / (n - 1))
    assert agrees(ml.bias, rate / (n - 1))
    assert agrees(ml.rmse, rmse)
    assert agrees(ml.coverage, total.cdf(n * factor / rate) - total.cdf(n / factor / rate))
    sd = rate * n / (n - 1) / math.sqrt(n - 2)
    assert ml.bias.monte_carlo_error == pytest.approx(sd / math.sqrt(count), rel=0.1)

    def error(s):
        return (a + n) / (1 / b + s) - rate

    ends = np.array(stats.gamma(a + n).interval(0.95))
    bayes_rmse = math.sqrt(total.expect(lambda s: error(s) ** 2))
    assert agrees(bayes.bias, total.expect(error))
    assert agrees(bayes.rmse, bayes_rmse)
    assert agrees(bayes.coverage, np.diff(total.cdf(ends / rate - 1 / b))[0])
    assert agrees(bayes.interval_width, np.diff(ends)[0] * total.expect(lambda s: 1 / (1 / b + s)))
    spread = math.sqrt(total.expect(lambda s: error(s) ** 4) - bayes_rmse**4) / (2 * bayes_rmse)
    assert bayes.rmse.monte_carlo_error == pytest.approx(spread / math.sqrt(count), rel=0.2)
    (comparison,) = result.comparisons
    assert agrees(comparison.rmse_difference, bayes_rmse - rmse)
    assert comparison.rmse_difference.monte_carlo_error < ml.rmse.monte_carlo_error / 2


def test_table_3_of_risks_11_156():
    context = Context()
    priors = [single_prior(5, 1, posterior="fixed_split")]
    result = study(context, model="inverse_gamma_pareto", sample_sizes=[100], priors=priors, replications=500)
    accuracy = result.estimators[1].parameters["theta"]
    assert agrees(accuracy.mean, 5.15904)
    assert agrees(accuracy.rmse, 0.92941)
    assert "prior_centred_on_truth" in warning_codes(context)


def test_a_prior_off_the_truth_is_not_warned_of():
    context = Context()
    study(context, priors=[single_prior(10, 60), {}])
    assert not context.warnings


def test_lognormal_pareto_with_the_prior_of_deng_table_5():
    context, prior = Context(), {"beta_shape": 100, "beta_scale": 0.005, "log_theta_mean": 1.33231}
    parameters = {"beta": 0.5, "theta": 5}
    result = study(context, model="lognormal_pareto", parameters=parameters, priors=[{"prior": prior}])
    ml, bayes = result.estimators
    assert (ml.kind, bayes.kind) == ("ml", "single_prior")
    assert bayes.parameters["beta"].rmse.value < 0.05 < ml.parameters["beta"].rmse.value
    assert agrees(bayes.parameters["theta"].mean, 5)
    assert "true theta and beta" in context.warnings[0].message


def test_failures_are_counted_and_a_median_never_fails():
    context = Context()
    fields = {"model": "lognormal_pareto", "parameters": {"theta": 5, "beta": 0.2}, "sample_sizes": [5]}
    failed = study(context, **fields).estimators[1]
    assert (failed.estimates, failed.failures, failed.parameters) == (0, {"no_posterior_mean": 10}, None)
    assert warning_codes(context) == {"failed_replications"}
    assert study(**fields, estimate="median").estimators[1].estimates == 10


def test_a_heavy_tailed_estimator_is_flagged():
    context = Context()
    study(context, model="inverse_gamma_pareto", sample_sizes=[5], priors=[], replications=300)
    assert warning_codes(context) == {"unstable_rmse"}


def test_samples_depend_on_the_seed_and_the_size_alone():
    shares = []
    alone, among = study(priors=[]), study(Context(progress=shares.append), sample_sizes=[7, 20])
    assert alone.estimators[0] == among.estimators[2] != study(priors=[], seed=2).estimators[0]
    assert shares == pytest.approx(np.arange(1, 21) / 20)


def test_an_absurd_prior_gives_finite_figures():
    accuracy = study(priors=[single_prior(2, 1e300)]).estimators[1].parameters["theta"]
    assert accuracy.rmse.value == pytest.approx(1e300 / 21)


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"replications": 100_000, "sample_sizes": [5, 6, 7]}, "is 300,000, and the limit"),
        ({"model": "lognormal_pareto", "replications": 10_001}, "is 10,000"),
        ({"replications": 2000, "sample_sizes": [100_000]}, "the sum of sample_sizes"),
        ({"sample_sizes": [9, 9]}, "twice"),
        ({"priors": [{"label": "ml"}]}, "labels"),
    ],
)
def test_bad_requests(fields, words):
    with pytest.raises(ValidationError, match=words):
        study(**fields)


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"parameters": {"rate": 1}}, "must hold theta"),
        ({"parameters": {"theta": -1}}, "parameters.theta must lie between"),
        (
            {"priors": [{"prior": {"beta_shape": 1, "beta_scale": 1, "log_theta_mean": 0}}]},
            r"priors\[0\].prior",
        ),
        (
            {"model": "exponential", "parameters": {"rate": 1}, "priors": [{"posterior": "fixed_split"}]},
            "composite",
        ),
    ],
)
def test_unusable_requests_are_refused(fields, words):
    with pytest.raises(InputError, match=words):
        study(**fields)
