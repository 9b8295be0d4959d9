"""Likelihoods written from their definitions, and multi-start searches of them, to check the estimators."""

import numpy as np
import pytest
from scipy import optimize, special, stats

from schemas.fits import FitRequest
from services.analyses import fits
from services.context import Context

_A = optimize.brentq(lambda a: a * (1 - np.exp(-a)) - 1, 1, 2, xtol=1e-15)
_ALPHA = 0.308289
_K = optimize.brentq(lambda k: k * stats.gamma.pdf(k, _ALPHA) - _ALPHA + k, 0.1, 0.2, xtol=1e-15)
_L = optimize.brentq(lambda k: stats.norm.pdf(k) - k, 0.1, 1, xtol=1e-15)


def _pareto(x, index, theta):
    return np.log(index / x) - index * np.log(x / theta)


def _exponential_pareto(x, theta):
    body = np.log(_A / theta) - _A * x / theta
    return np.where(x <= theta, body, _pareto(x, _A - 1, theta)) - np.log(2 - np.exp(-_A))


def _inverse_gamma(x, shape, scale):
    return shape * np.log(scale / x) - scale / x - np.log(x) - special.gammaln(shape)


def _inverse_gamma_pareto(x, theta):
    pieces = np.where(x <= theta, _inverse_gamma(x, _ALPHA, _K * theta), _pareto(x, _ALPHA - _K, theta))
    return pieces - np.log1p(special.gammaincc(_ALPHA, _K))


def _lognormal_pareto(x, theta, beta):
    bend = np.minimum(np.log(x / theta), 0) * beta / _L
    return _pareto(x, beta, theta) - bend**2 / 2 - np.log1p(special.ndtr(_L))


def _burr(x, c, d, scale):
    u = c * np.log(x / scale)
    return np.log(c * d / x) - d * np.logaddexp(0, u) - np.logaddexp(0, -u)


# Every parameter is positive: the lognormal takes its median, exp(mu).
LOG_DENSITIES = {
    "exponential": lambda x, rate: np.log(rate) - rate * x,
    "gamma": lambda x, shape, scale: (
        shape * np.log(x / scale) - x / scale - np.log(x) - special.gammaln(shape)
    ),
    "weibull": lambda x, shape, scale: np.log(shape / x) + shape * np.log(x / scale) - (x / scale) ** shape,
    "lognormal": lambda x, median, sigma: (
        -((np.log(x / median) / sigma) ** 2) / 2 - np.log(x * sigma * np.sqrt(2 * np.pi))
    ),
    "inverse_gamma": _inverse_gamma,
    "lomax": lambda x, shape, scale: np.log(shape / scale) - (shape + 1) * np.log1p(x / scale),
    "burr": _burr,
    "log_logistic": lambda x, shape, scale: _burr(x, shape, 1, scale),
    "exponential_pareto": _exponential_pareto,
    "inverse_gamma_pareto": _inverse_gamma_pareto,
    "lognormal_pareto": _lognormal_pareto,
}


def nll_in_logs(model, losses):
    """Returns the NLL as a function of the parameters' logarithms."""
    distinct, counts = np.unique(losses, return_counts=True)

    def nll(logs):
        with np.errstate(all="ignore"):
            value = -counts @ LOG_DENSITIES[model](distinct, *np.exp(logs))
        return value if np.isfinite(value) and np.abs(logs).max() < 200 else 1e100

    return nll


def logs_of(parameters):
    return np.array([value if name == "mu" else np.log(value) for name, value in parameters.items()])


def multi_start(model, losses, starts):
    """Returns the least NLL at the points that Nelder-Mead reaches from random starts."""
    unit = np.median(losses)
    nll, rng = nll_in_logs(model, _merged(losses / unit)), np.random.default_rng(1)
    size = LOG_DENSITIES[model].__code__.co_argcount - 1
    options = {"xatol": 1e-4, "fatol": 1e-7, "maxfev": 800}
    ends = [
        optimize.minimize(nll, rng.normal(0, 1, size), method="Nelder-Mead", options=options).x
        for _ in range(starts)
    ]
    return min(map(nll_in_logs(model, losses / unit), ends)) + len(losses) * np.log(unit)


def _merged(losses):
    """Returns the losses with close neighbours merged, which speeds up a search.

    Past the smallest 3,000, neighbours within 0.2% are replaced by their geometric mean.
    """
    smallest, rest = np.split(np.sort(losses), [3000])
    _, bins, counts = np.unique(np.log(rest) // 0.002, return_inverse=True, return_counts=True)
    return np.append(smallest, np.exp(np.bincount(bins, np.log(rest)) / counts)[bins])


def derivatives(function, at, step=1e-4):
    """Returns the gradient and the Hessian, by central differences."""
    moves = step * np.eye(len(at))

    def gradient(point):
        return np.array([function(point + move) - function(point - move) for move in moves]) / (2 * step)

    return gradient(at), np.array([gradient(at + move) - gradient(at - move) for move in moves]) / (2 * step)


def run_fit(losses, context=None, **options):
    """Returns the result of a fit, and its models by label."""
    context = context or Context()
    request = FitRequest.model_validate({"data": {"losses": np.asarray(losses, float).tolist()}, **options})
    result = fits.compute(request, fits.prepare(request, context), context)
    return result, {entry.label: entry for entry in result.models}


def codes(entry):
    return {warning.code for warning in entry.warnings}


def scipy_distribution(model, parameters):
    """Returns SciPy's own version of a family, or of a spliced model's body."""
    first, second, *rest = [*parameters, None]
    return {
        "exponential": lambda: stats.expon(scale=1 / first),
        "gamma": lambda: stats.gamma(first, scale=second),
        "weibull": lambda: stats.weibull_min(first, scale=second),
        "lognormal": lambda: stats.lognorm(second, scale=np.exp(first)),
        "inverse_gamma": lambda: stats.invgamma(first, scale=second),
        "lomax": lambda: stats.lomax(first, scale=second),
        "burr": lambda: stats.burr12(first, second, scale=rest[0]),
        "log_logistic": lambda: stats.fisk(first, scale=second),
    }[model.removesuffix("_gpd")]()


def spliced_nll(model, parameters, losses, truncation=0, censoring=np.inf):
    body, (threshold, xi, scale) = scipy_distribution(model, parameters[:2]), parameters[2:]
    tail, above = stats.genpareto(xi, threshold, scale), losses[losses > threshold]
    in_tail = np.where(above < censoring, tail.logpdf(above), tail.logsf(censoring)) + body.logsf(threshold)
    return (
        losses.size * body.logsf(truncation) - body.logpdf(losses[losses <= threshold]).sum() - in_tail.sum()
    )


def printed(figure):
    """Returns a value that equals any number which matches the figure to its last digit."""
    return pytest.approx(float(figure), abs=10.0 ** -len(figure.partition(".")[2]), rel=0)
