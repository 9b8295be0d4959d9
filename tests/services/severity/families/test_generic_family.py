"""Families that declare only their parameters and formulas, fitted by the generic methods.

Each is a registered family written anew, with other names and units for its parameters. It takes that
family's place in the registry, and must give the same answers without its estimator, coordinates or priors.
"""

import math
from dataclasses import dataclass

import numpy as np
import pytest
from scipy import special

from schemas.fits import FitResult
from services.numerics import incomplete_gamma, skew_logistic
from services.severity.distributions.parameter import Parameter
from services.severity.families import FAMILIES
from services.severity.families.family import Family
from services.severity.stored_fit import restore_fitted_model
from tests.reference import us_tenths
from tests.services.severity.test_stored_fit import stored


@dataclass(frozen=True, kw_only=True)
class GammaByRate(Family):
    name = "gamma"
    parameters = (Parameter("rate", "per_money"), Parameter("order"))

    rate: float
    order: float

    @property
    def _log_scale(self):
        return -np.log(self.rate)

    def _log_density(self, t):
        return incomplete_gamma.log_density(self.order, t)

    def _log_cdf(self, t):
        return incomplete_gamma.log_tails(self.order, t)[0]

    def _log_survival(self, t):
        return incomplete_gamma.log_tails(self.order, t)[1]

    def _quantile(self, below, above):
        return incomplete_gamma.quantile(self.order, below, above)


@dataclass(frozen=True, kw_only=True)
class LognormalByMeanlog(Family):
    name = "lognormal"
    parameters = (Parameter("meanlog", "log_money", lower=-math.inf), Parameter("sdlog"))

    meanlog: float
    sdlog: float

    @property
    def _log_scale(self):
        return self.meanlog

    def _log_density(self, t):
        return -((t / self.sdlog) ** 2) / 2 - np.log(self.sdlog * math.sqrt(2 * math.pi))

    def _log_cdf(self, t):
        return special.log_ndtr(t / self.sdlog)

    def _log_survival(self, t):
        return special.log_ndtr(-t / self.sdlog)

    def _quantile(self, below, above):
        return self.sdlog * np.where(below < above, special.ndtri(below), -special.ndtri(above))


@dataclass(frozen=True, kw_only=True)
class SinghMaddala(Family):
    name = "burr"
    parameters = (Parameter("a"), Parameter("b", "money"), Parameter("q"))

    a: float
    b: float
    q: float

    @property
    def _log_scale(self):
        return np.log(self.b)

    def _log_density(self, t):
        return np.log(self.a) + skew_logistic.log_density(self.q, self.a * t)

    def _log_cdf(self, t):
        return skew_logistic.log_cdf(self.q, self.a * t)

    def _log_survival(self, t):
        return skew_logistic.log_survival(self.q, self.a * t)

    def _quantile(self, below, above):
        return skew_logistic.quantile(self.q, below, above) / self.a


# The name of each shape in the registered family.
SHAPES = {
    GammaByRate: {"order": "shape"},
    LognormalByMeanlog: {"sdlog": "sigma"},
    SinghMaddala: {"a": "c", "q": "d"},
}
LOSSES = us_tenths()[us_tenths() >= 0.5]


def fit(entry, **options):
    """Returns the model's fit, its 99% VaR, and that VaR's interval."""
    context = stored(LOSSES, models=[entry], **options)
    model = restore_fitted_model("f", None, context)
    [interval] = model.var_intervals([0.99], 0.95, context)
    found = FitResult.model_validate(context.analyses["f"].result).models[0]
    return found, float(model.distribution.quantile(0.99)), interval


@pytest.mark.parametrize("family", SHAPES)
@pytest.mark.parametrize("bounds", [{}, {"truncation": 0.5, "censoring": 1000}])
def test_maximum_likelihood(family, bounds, monkeypatch):
    expected, var, interval = fit(family.name, **bounds)
    monkeypatch.setitem(FAMILIES, family.name, family)
    found, found_var, found_interval = fit(family.name, **bounds)
    assert found.nll == pytest.approx(expected.nll, abs=1e-7)
    assert [found_var, *found_interval] == pytest.approx([var, *interval], rel=1e-3)
    for name, registered in SHAPES[family].items():
        assert found.parameters[name] == pytest.approx(expected.parameters[registered], rel=1e-4)
        assert found.standard_errors[name] == pytest.approx(expected.standard_errors[registered], rel=1e-3)


@pytest.mark.parametrize("family", [LognormalByMeanlog, SinghMaddala])
def test_the_posterior_under_the_generic_default_prior(family, monkeypatch):
    weak = {"family": "lognormal", "mu": math.log(1.5), "sigma": 1.5}
    prior = {"parameters": dict.fromkeys(SHAPES[family].values(), weak)}
    expected, var, _ = fit({"model": family.name, "prior": prior}, method="bayes")
    monkeypatch.setitem(FAMILIES, family.name, family)
    found, found_var, _ = fit(family.name, method="bayes")
    assert list(found.prior.parameters) == [*SHAPES[family], "median"]
    assert found.posterior.log_marginal_likelihood == pytest.approx(
        expected.posterior.log_marginal_likelihood, abs=0.02
    )
    assert found_var == pytest.approx(var, rel=0.01)


@pytest.mark.parametrize(
    ("family", "own", "registered"),
    [
        (
            GammaByRate,
            {"rate": {"family": "gamma", "shape": 3, "scale": 1 / 500}},
            {"scale": {"family": "inverse_gamma", "shape": 3, "scale": 500}},
        ),
        (
            LognormalByMeanlog,
            {"meanlog": {"family": "normal", "mean": 3, "sd": 1}},
            {
                "mu": {"family": "normal", "mean": 3, "sd": 1},
                "sigma": {"family": "lognormal", "mu": math.log(1.5), "sigma": 1.5},
            },
        ),
    ],
)
def test_a_prior_on_a_rate_or_on_a_logarithm(family, own, registered, monkeypatch):
    expected, var, _ = fit({"model": family.name, "prior": {"parameters": registered}}, method="bayes")
    monkeypatch.setitem(FAMILIES, family.name, family)
    found, found_var, _ = fit({"model": family.name, "prior": {"parameters": own}}, method="bayes")
    assert found.posterior.log_marginal_likelihood == pytest.approx(
        expected.posterior.log_marginal_likelihood, abs=0.01
    )
    assert found_var == pytest.approx(var, rel=0.005)


def test_the_median_of_a_family_with_a_rate_follows_the_currency(monkeypatch):
    monkeypatch.setitem(FAMILIES, "gamma", GammaByRate)
    posteriors = [
        stored(LOSSES * unit, models=["gamma"], method="bayes").analyses["f"].result["models"][0]["posterior"]
        for unit in (1, 1e6)
    ]
    plain, scaled = (each["log_marginal_likelihood"] for each in posteriors)
    assert scaled + LOSSES.size * math.log(1e6) == pytest.approx(plain, abs=1e-3)
    median = GammaByRate(**posteriors[1]["medians"]).quantile(0.5)
    curve = posteriors[1]["curves"]["median"]
    assert curve["values"][np.argmax(curve["posterior"])] == pytest.approx(median, rel=0.05)
