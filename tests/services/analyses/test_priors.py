"""Priors built from experts' opinions: published values, a general optimiser, and errors."""

import numpy as np
import pytest
from pydantic import TypeAdapter, ValidationError
from scipy import optimize, stats

from schemas.priors import Prior, PriorRequest
from services.analyses import priors
from services.context import Context
from services.errors import InputError
from tests.reference import us_tenths, warning_codes

# Models whose priors have inverse gamma and gamma components.
INVERSE, GAMMA = "exponential_pareto", "inverse_gamma_pareto"


def elicit(context=None, **fields):
    request, context = PriorRequest.model_validate(fields), context or Context()
    return priors.compute(request, priors.prepare(request, context), context)


@pytest.mark.parametrize(
    ("model", "mean", "given", "values", "solved"),
    [
        (INVERSE, 5, "scale", (25, 22), (5.90681, 5.48518)),
        (INVERSE, 5, "shape", (4, 6), (13.6364, 27.2727)),
        (GAMMA, 5, "shape", (2, 2.5), (2.41379, 2.06897)),
        (GAMMA, 49.3097, "shape", (25, 5), (2.11327, 9.15752)),
        (GAMMA, 49.3097, "scale", (2, 25), (27.5299, 1.74239)),
    ],
)
def test_the_mixtures_printed_in_risks_11_156(model, mean, given, values, solved):
    context = Context()
    components = elicit(
        context, model=model, mean=mean, experts=[{given: v} for v in values]
    ).entry.prior.components
    other = "shape" if given == "scale" else "scale"
    assert [getattr(c, given) for c in components] == list(values)
    assert [getattr(c, other) for c in components] == pytest.approx(solved, rel=3e-6)
    assert not context.warnings


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("model", [INVERSE, GAMMA])
def test_unequal_weights_and_mixed_opinions_against_constrained_optimisation(model, seed):
    rng = np.random.default_rng(seed)
    weights, fixes_shape = rng.dirichlet(np.full(2 + seed, 3)), np.arange(2 + seed) % 3 == seed % 3
    scales = rng.uniform(8, 40, 2 + seed) if model == INVERSE else rng.uniform(0.5, 4, 2 + seed)
    given = np.where(fixes_shape, rng.uniform(3, 20, 2 + seed), scales)
    experts = [
        {"weight": w, "shape" if fixes else "scale": v}
        for w, fixes, v in zip(weights.tolist(), fixes_shape, given.tolist(), strict=True)
    ]
    result = elicit(model=model, mean=5, experts=experts)

    def distributions(means):
        if model == INVERSE:
            shapes = np.where(fixes_shape, given, 1 + given / means)
            return stats.invgamma(shapes, scale=means * (shapes - 1))
        shapes = np.where(fixes_shape, given, means / given)
        return stats.gamma(shapes, scale=means / shapes)

    best = optimize.minimize(
        lambda means: weights @ (distributions(means).var() + (means - 5) ** 2),
        np.full(weights.size, 5.0),
        method="SLSQP",
        bounds=[(0.1, 7.9)] * weights.size,
        constraints={"type": "eq", "fun": lambda means: weights @ means - 5},
        options={"ftol": 1e-13},
    )
    assert result.sd**2 == pytest.approx(best.fun, rel=1e-9)
    assert [c.mean for c in result.components] == pytest.approx(best.x, rel=1e-5)
    assert [c.sd for c in result.components] == pytest.approx(distributions(best.x).std(), rel=1e-5)
    assert [weights @ distributions(best.x).cdf(end) for end in result.interval] == pytest.approx(
        [0.025, 0.975], abs=1e-5
    )
    point = result.curve[50]
    assert point.density == pytest.approx(weights @ distributions(best.x).pdf(point.value), rel=1e-4)


@pytest.mark.parametrize("unit", [1e-200, 1e9, 1e200])
def test_the_currency_unit_does_not_matter(unit):
    result = elicit(model=INVERSE, mean=5 * unit, experts=[{"scale": 25 * unit}, {"scale": 22 * unit}])
    assert [c.shape for c in result.entry.prior.components] == pytest.approx([5.90681, 5.48518], rel=1e-6)


def test_a_mean_from_data_warns_that_they_are_used_twice():
    context = Context()
    result = elicit(context, model=INVERSE, data={"losses": us_tenths().tolist()}, experts=[{"shape": 12}])
    assert result.mean == pytest.approx(22.929078)
    assert result.entry.prior.components[0].scale == pytest.approx(11 * 22.929078)
    assert warning_codes(context) == {"data_used_twice"}


def test_the_estimate_allows_for_truncation_and_censoring():
    data = {"losses": [11, 12, 14, 17, 20, 90]}
    result = elicit(model="exponential", data=data, truncation=10, censoring=30, experts=[{"shape": 2}])
    assert (result.parameter, result.mean) == ("rate", pytest.approx(5 / 44))


@pytest.mark.parametrize(
    ("model", "mean", "experts", "code", "words"),
    [
        (INVERSE, 30, [{"scale": 25}, {"scale": 22}], "infeasible_mean", "and 23.5: an inverse gamma"),
        (GAMMA, 5, [{"scale": 2}, {"scale": 25}], "infeasible_mean", "between 5.775 and .* to 0"),
        (GAMMA, 1e12, [{"scale": 2}], "infeasible_mean", "a shape would exceed"),
        (GAMMA, 5, [{"scale": 1e-20}, {"scale": 1}], "infeasible_mean", "no mean is feasible"),
        (INVERSE, 5, [{"shape": 3}, {"shape": 2}], "infinite_prior_variance", r"experts\[1\].shape"),
        (GAMMA, 1e300, [{"shape": 3}], "out_of_range", "mean is"),
    ],
)
def test_unusable_requests_are_refused(model, mean, experts, code, words):
    with pytest.raises(InputError, match=words) as caught:
        priors.prepare(PriorRequest(model=model, mean=mean, experts=experts), Context())
    assert caught.value.code == code


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"experts": [{"shape": 3, "scale": 1}]}, "exactly one of shape and scale"),
        ({"experts": [{"shape": 3, "weight": 1}, {"shape": 4}]}, "every one of experts"),
        ({"experts": [{"shape": 3, "weight": 0.5}]}, "sum to 0.5"),
        ({"mean": None}, "exactly one of mean and data"),
        ({"truncation": 1}, "describe data"),
    ],
)
def test_bad_requests(fields, words):
    with pytest.raises(ValidationError, match=words):
        PriorRequest.model_validate({"model": GAMMA, "mean": 5, "experts": [{"shape": 3}]} | fields)


@pytest.mark.parametrize(
    ("prior", "words"),
    [
        ({"components": [{"weight": -0.5, "shape": 1, "scale": 1}]}, "cannot be negative"),
        ({"components": [{"weight": w, "shape": 1, "scale": 1} for w in (0.5, 0.4)]}, "sum to 0.9"),
        ({"components": [{"shape": 0, "scale": 1}]}, "shape must be positive"),
        ({"components": [{"shape": 1, "scale": -1}]}, "scale must be positive"),
        ({"beta_shape": -2, "beta_scale": 1, "log_theta_mean": 0}, "shape must be positive"),
    ],
)
def test_an_invalid_prior_gets_exactly_one_error(prior, words):
    with pytest.raises(ValidationError, match=words) as error:
        TypeAdapter(Prior).validate_python(prior)
    assert error.value.error_count() == 1
