"""The log-logistic, which is fitted by the generic methods alone, against SciPy's `fisk`."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, special, stats

from schemas.annual_losses import AnnualLossesRequest
from schemas.fits import FitResult
from schemas.risk_measures import RiskMeasuresRequest
from services.analyses import annual_losses, risk_measures
from services.severity.families.log_logistic import LogLogistic
from tests.services.severity.independent import codes, derivatives, run_fit
from tests.services.severity.test_stored_fit import DROP, stored

LOSSES = stats.fisk.rvs(2.5, scale=40, size=150, random_state=1)
every_recording = pytest.mark.parametrize(
    "bounds", [{}, {"truncation": 20}, {"censoring": 90}, {"truncation": 20, "censoring": 90}], ids=str
)


def log_likelihood(shape, scale, truncation=0, censoring=math.inf):
    fisk, losses = stats.fisk(shape, scale=scale), LOSSES[truncation <= LOSSES]
    exact = losses[losses < censoring]
    total = fisk.logpdf(exact[:, None]).sum(axis=0) - losses.size * fisk.logsf(truncation)
    return total + ((losses.size - exact.size) * fisk.logsf(censoring) if exact.size < losses.size else 0)


def fit_and_measure(bounds, prior=None, **options):
    """Returns the fit, its measures at 99%, and the context that holds it."""
    losses = LOSSES[bounds.get("truncation", 0) <= LOSSES]
    context = stored(losses, models=[{"model": "log_logistic", "prior": prior}], **bounds, **options)
    request = RiskMeasuresRequest(severity={"fit_id": "f"}, levels=[0.99])
    [measure] = risk_measures.compute(request, risk_measures.prepare(request, context), context).measures
    return FitResult.model_validate(context.analyses["f"].result).models[0], measure, context


@pytest.mark.parametrize("shape", [0.4, 1.0, 2.5])
def test_the_formulas(shape):
    ours, fisk = LogLogistic(shape=shape, scale=40.0), stats.fisk(shape, scale=40)
    x, levels = np.geomspace(0.1, 1e4, 12), [1e-6, 0.3, 0.5, 0.999]
    assert_allclose(
        [ours.density(x), ours.cdf(x), ours.survival(x)], [fisk.pdf(x), fisk.cdf(x), fisk.sf(x)], 1e-9
    )
    assert_allclose(ours.quantile(levels), fisk.ppf(levels), 1e-10)
    assert_allclose(ours.limited_mean(math.inf), fisk.mean() if shape > 1 else math.inf, 1e-10)


@every_recording
def test_the_estimate_and_its_standard_errors(bounds):
    fit, _, _ = fit_and_measure(bounds)

    def nll(logs):
        return -log_likelihood(*np.exp(logs), **bounds).item()

    best = optimize.minimize(nll, [0, 3], method="Nelder-Mead", options={"xatol": 1e-8, "fatol": 1e-11})
    errors = np.exp(best.x) * np.sqrt(np.diag(np.linalg.inv(derivatives(nll, best.x)[1])))
    assert fit.nll == pytest.approx(best.fun, abs=1e-8)
    assert list(fit.parameters.values()) == pytest.approx(np.exp(best.x), rel=1e-5)
    assert list(fit.standard_errors.values()) == pytest.approx(errors, rel=1e-4)
    assert not fit.warnings


@every_recording
def test_the_var_its_interval_and_the_tvar(bounds):
    fit, measure, _ = fit_and_measure(bounds)
    fisk, truncation = (
        stats.fisk(fit.parameters["shape"], scale=fit.parameters["scale"]),
        bounds.get("truncation", 0),
    )
    beyond = 0.01 * fisk.sf(truncation)
    assert measure.var == pytest.approx(fisk.isf(beyond))
    assert measure.tvar == pytest.approx(integrate.quad(fisk.isf, 0, beyond)[0] / beyond, rel=1e-6)

    def profile(var):
        def nll(shape):
            # S(var) = 0.01 × S(truncation) fixes the scale.
            power = (var**shape - 100 * truncation**shape) / 99
            return -log_likelihood(shape, power ** (1 / shape), **bounds).item() if power > 0 else 1e9

        return optimize.minimize_scalar(nll, bounds=(1.2, 6), method="bounded").fun

    assert [profile(end) - fit.nll for end in measure.var_interval] == pytest.approx([DROP, DROP], abs=2e-3)


@pytest.mark.parametrize("bounds", [{}, {"truncation": 20, "censoring": 90}], ids=str)
@pytest.mark.parametrize("is_given", [False, True])
def test_the_posterior_matches_a_sum_over_a_grid(bounds, is_given):
    given = {
        "shape": {"family": "gamma", "shape": 20, "scale": 0.1},
        "scale": {"family": "inverse_gamma", "shape": 30, "scale": 1000},
    }
    fit, measure, _ = fit_and_measure(bounds, {"parameters": given} if is_given else None, method="bayes")
    axes, truncation = (np.linspace(0, 2, 130), np.linspace(1.5, 4.5, 160)), bounds.get("truncation", 0)
    shape, scale = (np.exp(each.ravel()) for each in np.meshgrid(*axes))
    if is_given:
        priors = stats.gamma(20, scale=0.1), stats.invgamma(30, scale=1000)
    else:
        losses = np.sort(LOSSES[truncation <= LOSSES])
        priors = (
            stats.lognorm(1, scale=1.8),
            stats.lognorm(4 if truncation else 2, scale=losses[losses.size // 2]),
        )
    logs = log_likelihood(shape, scale, **bounds) + priors[0].logpdf(shape) + priors[1].logpdf(scale)
    logs += np.log(shape * scale) + sum(np.log(axis[1] - axis[0]) for axis in axes)
    weights, fisk = special.softmax(logs), stats.fisk(shape, scale=scale)

    assert fit.posterior.log_marginal_likelihood == pytest.approx(special.logsumexp(logs), abs=0.01)
    assert list(fit.parameters.values()) == pytest.approx([weights @ shape, weights @ scale], rel=0.003)
    assert weights @ (fisk.sf(measure.var) / fisk.sf(truncation)) == pytest.approx(0.01, rel=0.01)
    own = fisk.isf(0.01 * fisk.sf(truncation))
    assert [weights @ (own < end) for end in measure.var_interval] == pytest.approx([0.025, 0.975], abs=0.005)
    # The posterior allows a shape of 1 or less.
    assert measure.tvar is None


@pytest.mark.parametrize("power", [1e-7, 1e-3, 30])
@pytest.mark.parametrize("unit", [1e-100, 1e100])
def test_the_estimate_follows_a_power_and_a_change_of_unit(power, unit):
    plain, changed = (
        run_fit(losses, models=["log_logistic"])[0].models[0] for losses in (LOSSES, unit * LOSSES**power)
    )
    assert changed.parameters["shape"] * power == pytest.approx(plain.parameters["shape"], rel=1e-4)
    assert changed.standard_errors["shape"] * power == pytest.approx(plain.standard_errors["shape"], rel=0.01)
    assert (changed.parameters["scale"] / unit) ** (1 / power) == pytest.approx(
        plain.parameters["scale"], rel=1e-4
    )


def test_truncated_losses_heavier_than_a_pareto_are_fitted_next_to_it():
    losses = 7 * np.exp(stats.gamma.ppf((np.arange(200) + 0.5) / 200, 0.85))
    fit = run_fit(losses, models=["log_logistic"], truncation=7)[0].models[0]
    assert "at_limit" in codes(fit)
    assert fit.parameters["shape"] == pytest.approx(1 / np.log(losses / 7).mean(), rel=1e-4)


def test_annual_losses():
    fit, _, context = fit_and_measure({})
    request = AnnualLossesRequest(severity={"fit_id": "f"}, frequency={"model": "poisson", "mean": 3})
    result = annual_losses.compute(request, annual_losses.prepare(request, context), context)
    assert result.gross.mean == pytest.approx(
        3 * stats.fisk.mean(fit.parameters["shape"], scale=fit.parameters["scale"])
    )
