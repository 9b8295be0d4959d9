"""Exact posteriors against sums over a dense grid of the families' own densities and SciPy's priors."""

import math

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

from schemas.priors import LognormalParetoPrior, MixturePrior
from services.severity.bayes.exact.posterior import exact_posterior
from services.severity.distributions.truncated import recorded_distribution
from services.severity.families import FAMILIES
from services.severity.families.lognormal_pareto import K
from services.severity.likelihood import Likelihood
from services.severity.sample import Sample

FIVE = np.array([1.2, 3.0, 4.5, 20.0, 310.0])
FORTY = np.random.default_rng(4).lognormal(2, 1.3, 40)
TIED = np.repeat([1.0, 2.0, 5.0, 100.0], [9, 14, 3, 4])
PARETO = 10 * np.random.default_rng(5).uniform(size=30) ** -1.5
SAMPLES = {
    "five": Sample.of(FIVE),
    "forty": Sample.of(FORTY),
    "tied": Sample.of(TIED),
    "censored": Sample.of(FORTY, censoring=12),
    "truncated": Sample.of(FORTY[FORTY > 3], truncation=3),
    "flat below the truncation": Sample.of(PARETO, truncation=10, censoring=500),
}
PRIORS = {
    "vague": [(1, 1.5, 2.0)],
    "far below": [(1, 200, 1e-4)],
    "far above": [(1, 200, 1e5)],
    "three opinions": [(0.2, 400, 3.0), (0.5, 3, 8.0), (0.3, 60, 40.0)],
}


def mixture(model, opinions):
    """Returns a mixture prior. Each opinion is a weight, a shape and the value at which ln v has its mode."""
    power = 1 if model == "exponential_pareto" else -1
    return MixturePrior(components=[{"weight": w, "shape": a, "scale": m * a**power} for w, a, m in opinions])


def log_terms(model, sample, prior, t):
    """Returns ln(weight × prior × likelihood) of each component, as a density of t = ln parameter."""
    distribution = stats.invgamma if model == "exponential_pareto" else stats.gamma
    (name,) = (p.name for p in FAMILIES[model].parameters)
    nll = Likelihood.of(sample).nll(FAMILIES[model](**{name: np.exp(t)[:, None]}))
    priors = [
        math.log(c.weight) + distribution.logpdf(np.exp(t), c.shape, scale=c.scale) for c in prior.components
    ]
    return np.array(priors) + t - nll


@pytest.mark.parametrize("opinions", PRIORS)
@pytest.mark.parametrize("losses", SAMPLES)
@pytest.mark.parametrize("model", ["exponential", "exponential_pareto", "inverse_gamma_pareto"])
def test_one_parameter(model, losses, opinions):
    sample, prior = SAMPLES[losses], mixture(model, PRIORS[opinions])
    t = np.linspace(-35, 25, 1201)
    coarse = special.logsumexp(log_terms(model, sample, prior, t), axis=0)
    t = np.linspace(*(t[coarse > coarse.max() - 45][[0, -1]] + [-0.1, 0.1]), 20_001)
    terms = log_terms(model, sample, prior, t)
    joint, values = special.softmax(terms), np.exp(t)
    weights = joint.sum(axis=0)
    mean = weights @ values
    ends = np.exp(np.interp([0.05, 0.5, 0.95], np.cumsum(weights) - weights / 2, t))

    exact = exact_posterior(model, sample, prior, probability=0.9)
    ((name, nodes),) = exact.nodes.values.items()
    log_marginal = special.logsumexp(terms) + math.log(t[1] - t[0])
    assert exact.log_marginal_likelihood == pytest.approx(log_marginal, abs=1e-7)
    assert exact.component_weights == pytest.approx(joint.sum(axis=1), abs=1e-7)
    assert exact.means[name] == pytest.approx(mean, rel=1e-7)
    assert exact.sds[name] == pytest.approx(math.sqrt(weights @ (values - mean) ** 2), rel=1e-6)
    low, high = exact.intervals[name]
    assert [low, exact.medians[name], high] == pytest.approx(ends, rel=1e-5)
    assert exact.nodes.weights @ nodes == pytest.approx(mean, rel=1e-6)
    assert [exact.nodes.quantile(nodes, p) for p in (0.05, 0.95)] == pytest.approx(ends[::2], rel=2e-4)
    curve = exact.curves[name]
    density = special.logsumexp(log_terms(model, sample, prior, np.log(curve.values)), axis=0) - log_marginal
    assert curve.posterior == pytest.approx(np.exp(density) / curve.values, rel=1e-6)


def test_exponential_is_conjugate():
    sample = Sample.of(FORTY[FORTY > 3], truncation=3, censoring=30)
    exact = exact_posterior("exponential", sample, MixturePrior(components=[{"shape": 3, "scale": 0.05}]))
    distribution = stats.gamma(3 + sample.uncensored, scale=1 / (20 + (sample.losses - 3).sum()))
    assert (exact.means["rate"], exact.sds["rate"]) == pytest.approx(
        (distribution.mean(), distribution.std()), rel=1e-12
    )
    assert exact.intervals["rate"] == pytest.approx(distribution.interval(0.95), rel=1e-9)
    curve = exact.curves["rate"]
    assert curve.prior == pytest.approx(stats.gamma.pdf(curve.values, 3, scale=0.05), rel=1e-10)
    assert exact.infinite_mean_probability == 0
    rates = exact.nodes.values["rate"]
    assert distribution.cdf(rates.min()) < 1e-12
    assert distribution.sf(rates.max()) < 1e-12


class ReferenceGrid:
    """A grid over ln beta and u = beta × (ln theta − centre), in which the posterior is not a funnel."""

    def __init__(self, sample, prior, centre):
        self.sample, self.prior, self.centre = sample, prior, centre
        s, u = np.linspace(-5.5, 3, 86), np.linspace(-3, 4.5, 101)
        coarse = self.log_density(s[:, None], u)
        rows, columns = np.nonzero(coarse > coarse.max() - 22)
        self.s = np.linspace(s[rows.min()] - 0.1, s[rows.max()] + 0.1, 301)
        self.u = np.linspace(u[columns.min()] - 0.1, u[columns.max()] + 0.1, 601)
        logs = self.log_density(self.s[:, None], self.u)
        self.log_marginal = special.logsumexp(logs) + math.log(
            (self.s[1] - self.s[0]) * (self.u[1] - self.u[0])
        )
        self.weights = special.softmax(logs)
        self.beta = np.exp(self.s)[:, None] + 0 * self.u
        self.theta = np.exp(centre + self.u / self.beta)

    def log_density(self, s, u):
        beta = np.exp(s) + 0 * u
        t, prior = np.clip(self.centre + u / beta, -700, 700), self.prior
        family = FAMILIES["lognormal_pareto"](theta=np.exp(t)[..., None], beta=beta[..., None])
        value = stats.gamma.logpdf(beta, prior.beta_shape, scale=prior.beta_scale)
        value += stats.norm.logpdf(self.centre + u / beta, prior.log_theta_mean, K / beta)
        return value - Likelihood.of(self.sample).nll(family)

    def probability(self, logs, bound):
        """Returns the probability that a function, monotone along each column, is at most the bound."""
        rising = slice(None, None, 1 if logs[0].mean() < logs[-1].mean() else -1)
        cdf = integrate.cumulative_simpson(self.weights[rising], axis=0, initial=0)
        logs = logs[rising]
        inside = (logs[1] < bound) & (bound < logs[-2])
        rows = (logs[:, inside] < bound).sum(axis=0) + np.arange(-2, 2)[:, None]
        x, y = (np.take_along_axis(each[:, inside], rows, axis=0) for each in (logs, cdf))
        # Lagrange's cubic through the four rows about the bound.
        basis = [math.prod((bound - x[j]) / (x[i] - x[j]) for j in range(4) if j != i) for i in range(4)]
        return (y * basis).sum() + cdf[-1, logs[-2] <= bound].sum()


@pytest.mark.parametrize("losses", SAMPLES)
def test_lognormal_pareto(losses):
    sample, prior = SAMPLES[losses], LognormalParetoPrior(beta_shape=4, beta_scale=0.2, log_theta_mean=1.5)
    grid, exact = ReferenceGrid(sample, prior, 1.5), exact_posterior("lognormal_pareto", sample, prior)
    weights, nodes = grid.weights, exact.nodes
    assert exact.log_marginal_likelihood == pytest.approx(grid.log_marginal, abs=1e-6)
    for name, values in (("beta", grid.beta), ("theta", grid.theta)):
        if (losses, name) != ("five", "theta"):
            mean = (weights * values).sum()
            assert exact.means[name] == pytest.approx(mean, rel=1e-6)
            assert exact.sds[name] == pytest.approx(
                math.sqrt((weights * (values - mean) ** 2).sum()), rel=1e-5
            )
    assert exact.infinite_mean_probability == pytest.approx(grid.probability(np.log(grid.beta), 0), abs=1e-5)
    assert grid.probability(np.log(grid.beta), math.log(exact.intervals["beta"][0])) == pytest.approx(
        0.025, abs=1e-5
    )
    cdf = integrate.cumulative_simpson(weights, axis=1, initial=0)
    for end, level in zip(exact.intervals["theta"], (0.025, 0.975), strict=True):
        rows = zip(grid.theta, cdf, strict=True)
        assert sum(np.interp(math.log(end), np.log(x), y) for x, y in rows) == pytest.approx(level, abs=5e-5)

    on_grid = recorded_distribution(
        FAMILIES["lognormal_pareto"](theta=grid.theta, beta=grid.beta), sample.truncation
    )
    on_nodes = recorded_distribution(FAMILIES["lognormal_pareto"](**nodes.values), sample.truncation)
    for loss in (1e2, 1e4, 1e8):
        assert nodes.weights @ on_nodes.survival(loss) == pytest.approx(
            (weights * on_grid.survival(loss)).sum(), rel=1e-4
        )
    logs = np.log(on_grid.inverse_survival(0.01))
    for level in (0.025, 0.975):
        end = optimize.brentq(lambda v, level=level: grid.probability(logs, v) - level, 2, 40)
        assert nodes.quantile(on_nodes.quantile(0.99), level) == pytest.approx(math.exp(end), rel=5e-4)


def test_curves_of_lognormal_pareto():
    prior = LognormalParetoPrior(beta_shape=4, beta_scale=0.2, log_theta_mean=1.5)
    curves = exact_posterior("lognormal_pareto", SAMPLES["forty"], prior).curves
    for curve in curves.values():
        assert np.trapezoid(curve.posterior, curve.values) == pytest.approx(1, abs=3e-3)
    beta = stats.gamma(4, scale=0.2)
    assert curves["beta"].prior == pytest.approx(beta.pdf(curves["beta"].values))
    theta = curves["theta"].values[40]
    expected = beta.expect(lambda b: stats.lognorm.pdf(theta, K / b, scale=math.exp(1.5)))
    assert curves["theta"].prior[40] == pytest.approx(expected, rel=1e-6)
