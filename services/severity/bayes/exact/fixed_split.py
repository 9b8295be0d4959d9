"""The estimators of Deng et al. (2021) and of Risks 11, 156 (2023), which hold the split fixed.

They integrate over theta as if the same m losses lay in the body whatever theta is, and then look for an m
whose estimate lies between the m-th loss and the next. There may be none, or several.
"""

import math

import numpy as np

from schemas.priors import LognormalParetoPrior, MixturePrior
from services.errors import InputError
from services.messages.catalogue import exact_posteriors as messages
from services.numerics.arrays import Floats, Ints
from services.severity.bayes.exact.gamma_mixture import GammaMixture
from services.severity.bayes.exact.likelihoods import (
    GammaKernelLikelihood,
    LognormalParetoLikelihood,
    PiecewiseLikelihood,
)
from services.severity.bayes.exact.lognormal_pareto import LognormalParetoPosterior
from services.severity.bayes.exact.one_parameter import ConjugatePosterior
from services.severity.bayes.result import clipped_exp
from services.severity.families.lognormal_pareto import K

# Splits are tried this many at a time, which bounds the memory.
_BATCH = 4096
# The grid of the trapezoidal rule for the mean of beta, before its sinh transformation.
_SINH_GRID = np.linspace(-3.0, 2.2, 53)


def _batches(splits: Ints) -> list[Ints]:
    return np.array_split(splits, splits.size // _BATCH + 1)


def one_parameter_posterior(likelihood: GammaKernelLikelihood, prior: MixturePrior) -> ConjugatePosterior:
    """Returns the conjugate posterior at the first split that agrees with its own mean of theta."""
    prior_mixture = GammaMixture.from_prior(prior, likelihood.exponent, likelihood.log_unit)
    splits = np.arange(likelihood.logs.size + 1)
    # Only a split that leaves every component a positive shape has a proper posterior.
    splits = splits[prior_mixture.min_shape + likelihood.kernel(splits)[1] > 0]
    estimates = np.concatenate(
        [prior_mixture.updated(*likelihood.kernel(m)[1:])[0].log_mean for m in _batches(splits)]
    )
    chosen, thetas = _solutions(likelihood, splits, estimates)
    offset, power, log_rate = likelihood.kernel(splits[chosen])
    posterior_mixture, log_evidence = prior_mixture.updated(np.asarray(power), np.asarray(log_rate))
    log_marginal_likelihood = float(log_evidence + offset) + likelihood.constant
    return ConjugatePosterior(
        "theta",
        likelihood.log_unit,
        prior_mixture,
        1.0,
        posterior_mixture,
        log_marginal_likelihood,
        fixed_split_solutions=thetas,
    )


def lognormal_pareto_posterior(
    likelihood: LognormalParetoLikelihood, prior: LognormalParetoPrior
) -> LognormalParetoPosterior:
    """Returns the posterior at the first split that agrees with its own estimate of theta."""
    splits = np.arange(likelihood.logs.size + 1)
    estimates = np.concatenate([_log_theta_estimates(likelihood, prior, m) for m in _batches(splits)])
    chosen, thetas = _solutions(likelihood, splits, estimates)
    return LognormalParetoPosterior(
        likelihood, prior, chosen, float(estimates[chosen]), fixed_split_solutions=thetas
    )


def _log_theta_estimates(
    likelihood: LognormalParetoLikelihood, prior: LognormalParetoPrior, splits: Ints
) -> Floats:
    """Returns, for each split, ln E[theta | beta] at the posterior mean of beta.

    The density of beta is proportional to β^(shape − 1) exp(−slope × β − curvature × β²). Its mean is found
    by the trapezoidal rule, on a sinh grid about the mode of ln beta.
    """
    n, centre = likelihood.logs.size, prior.log_theta_mean - likelihood.log_unit
    middle = (likelihood.sums[splits] + centre) / (splits + 1)
    means, squares = likelihood.body_statistics
    curvature = (squares[splits] + (means[splits] - centre) ** 2 * splits / (splits + 1)) / (2 * K**2)
    slope, shape = 1 / prior.beta_scale + likelihood.sums[-1] - n * middle, n + prior.beta_shape
    root = np.sqrt(slope**2 + 8 * curvature * shape)
    # A split with neither slope nor curvature has no proper posterior, and its NaN is not a solution.
    with np.errstate(all="ignore"):
        mode = np.where(slope > 0, 2 * shape / (root + slope), (root - slope) / (4 * curvature))
        curvature = (curvature * mode**2)[:, None]
        offsets = 2 * np.sinh(_SINH_GRID) / np.sqrt(shape + 2 * curvature)
        growth = np.expm1(offsets)
        weights = np.cosh(_SINH_GRID) * np.exp(shape * (offsets - growth) - curvature * growth**2)
        beta = mode * (1 + (weights * growth).sum(axis=1) / weights.sum(axis=1))
        return np.asarray(middle + (K / beta) ** 2 / (splits + 1) * (n * beta + 0.5))


def _solutions(
    likelihood: PiecewiseLikelihood, splits: Ints, estimates: Floats
) -> tuple[int, tuple[float, ...]]:
    """Returns the position in `splits` of the first solution, and the theta of every solution.

    A split is a solution if its estimate of ln theta lies between its own two losses.
    """
    bounds = np.concatenate([[-math.inf], likelihood.logs, [math.inf]])
    found = np.flatnonzero((bounds[splits] <= estimates) & (estimates < bounds[splits + 1]))
    if not found.size:
        raise InputError(messages.NO_FIXED_SPLIT())
    return int(found[0]), tuple(clipped_exp(estimates[found] + likelihood.log_unit).tolist())
