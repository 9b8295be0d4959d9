"""Maximum likelihood for the families whose maximum is a formula or the one root of an equation."""

import math

import numpy as np
from scipy.optimize import brentq
from scipy.special import digamma, polygamma

from services.errors import InputError
from services.numerics.arrays import Floats
from services.severity.mle.estimate import Estimate
from services.severity.sample import Condensed, Sample

# The gamma density is a difference of terms of the size of its shape, and beyond this has too few digits.
_MAX_GAMMA_SHAPE = 1e9


def exponential(sample: Sample) -> Estimate:
    largest = float(sample.losses[-1])
    rate = 1 / float(np.mean(sample.losses / largest)) / largest
    return Estimate.from_information({"rate": rate}, sample.n)


def lognormal(sample: Sample) -> Estimate:
    mu, sigma = math.log(sample.unit) + float(sample.logs.mean()), float(sample.logs.std())
    errors = {"mu": sigma / math.sqrt(sample.n), "sigma": sigma / math.sqrt(2 * sample.n)}
    return Estimate({"mu": mu, "sigma": sigma}, errors)


def gamma(sample: Sample) -> Estimate:
    return _gamma_of_power(sample, 1)


def inverse_gamma(sample: Sample) -> Estimate:
    return _gamma_of_power(sample, -1)


def _gamma_of_power(sample: Sample, power: int) -> Estimate:
    """Fits a gamma to the losses or to their reciprocals: ln a − ψ(a) = ln(mean) − mean(ln)."""
    logs = power * sample.logs
    centre = float(logs.mean())
    gap = _log_mean_exp(logs - centre)
    if gap < 0.5 / _MAX_GAMMA_SHAPE:
        raise InputError(
            "out_of_range",
            f"The losses lie so close together that the shape would exceed {_MAX_GAMMA_SHAPE:g}, where the "
            "density cannot be computed reliably. The lognormal is the same distribution there.",
        )
    # 1/(2a) < ln a − ψ(a) < 1/a brackets the root.
    shape = brentq(lambda a: _log_less_digamma(a) - gap, 0.4 / gap, 1 / gap, xtol=1e-300, rtol=1e-15)
    scale = sample.amount(power * (centre + gap - math.log(shape)))
    information = sample.n * shape * np.array([[shape * polygamma(1, shape), power], [power, 1]])
    return Estimate.from_information({"shape": shape, "scale": scale}, information)


def _log_mean_exp(centred: Floats) -> float:
    top = float(centred.max())
    if top < 1:
        return math.log1p(float(np.mean(np.expm1(centred) - centred)))
    return top + math.log(np.exp(centred - top).mean())


def _log_less_digamma(a: float) -> float:
    if a > 1000:  # The difference cancels; its asymptotic series does not.
        return 1 / (2 * a) + 1 / (12 * a**2) - 1 / (120 * a**4)
    return math.log(a) - float(digamma(a))


def weibull(sample: Sample) -> Estimate:
    nodes = sample.condensed
    shape, log_scale = weibull_maximum(nodes)
    u = shape * (nodes.logs - log_scale)
    cross = -shape * nodes.mean(u * np.exp(u))
    information = sample.n * np.array([[1 + nodes.mean(u * u * np.exp(u)), cross], [cross, shape**2]])
    return Estimate.from_information({"shape": shape, "scale": sample.amount(log_scale)}, information)


def weibull_maximum(nodes: Condensed) -> tuple[float, float]:
    """The shape and the logarithm of the scale."""
    below_top = nodes.logs - nodes.logs[-1]
    depth = -nodes.mean(below_top)

    def score(shape: float) -> float:
        powers = np.exp(shape * below_top)
        return 1 / shape - depth - nodes.mean(powers * below_top) / nodes.mean(powers)

    # The score falls throughout, and its last term lies between 0 and n/(e·shape).
    shape = brentq(score, 0.5 / depth, (1 + nodes.n) / depth, xtol=1e-300, rtol=1e-15, maxiter=500)
    return shape, float(nodes.logs[-1]) + math.log(nodes.mean(np.exp(shape * below_top))) / shape
