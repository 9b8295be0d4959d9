"""The entry to the exact posteriors: it chooses the method for a model, a sample and a prior."""

from typing import get_args

import numpy as np

from schemas.priors import ExactModel, MixturePrior, PosteriorKind, Prior
from services.errors import InputError
from services.messages.catalogue import exact_posteriors as messages
from services.severity.bayes.exact import fixed_split, one_parameter
from services.severity.bayes.exact.base import ExactPosterior
from services.severity.bayes.exact.likelihoods import GAMMA_KERNEL_LIKELIHOODS, LognormalParetoLikelihood
from services.severity.bayes.exact.lognormal_pareto import LognormalParetoPosterior
from services.severity.bayes.result import PosteriorFigures
from services.severity.likelihood import out_of_range_error
from services.severity.sample import Sample

EXACT_MODELS: tuple[str, ...] = get_args(ExactModel)
# Within e^±this of the median loss, sums of the losses and of their reciprocals are floating-point numbers.
_MAX_LOG_SPREAD = 600.0


def exact_posterior(
    model: str, sample: Sample, prior: Prior, kind: PosteriorKind = "exact", probability: float = 0.95
) -> PosteriorFigures:
    """Returns all the figures of the posterior, with credible intervals of the given probability."""
    return solve_posterior(model, sample, prior, kind).summary(probability)


def check_posterior_kind(model: str, kind: PosteriorKind, complete: bool = True) -> None:
    """Raises an InputError if the fixed split is asked for where it is not defined.

    `complete` says that the losses are neither truncated nor censored.
    """
    if kind == "fixed_split" and not model.endswith("_pareto"):
        raise InputError(messages.FIXED_SPLIT_NEEDS_COMPOSITE(model=model))
    if kind == "fixed_split" and not complete:
        raise InputError(messages.FIXED_SPLIT_NEEDS_COMPLETE_LOSSES())


def solve_posterior(
    model: str, sample: Sample, prior: Prior, kind: PosteriorKind = "exact"
) -> ExactPosterior:
    """Returns the posterior for a caller that needs only some of its figures.

    The prior must be of the form that the model takes.
    """
    check_posterior_kind(model, kind, sample.complete)
    if not sample.uncensored:
        raise InputError(messages.ALL_CENSORED())
    if np.abs(sample.logs[[0, -1]]).max() > _MAX_LOG_SPREAD:
        raise out_of_range_error(sample)
    fixed = kind == "fixed_split"
    if not isinstance(prior, MixturePrior):
        solve = fixed_split.lognormal_pareto_posterior if fixed else LognormalParetoPosterior
        return solve(LognormalParetoLikelihood(sample), prior)
    if model == "exponential":
        return one_parameter.exponential_posterior(sample, prior)
    likelihood = GAMMA_KERNEL_LIKELIHOODS[model](sample)
    if fixed:
        return fixed_split.one_parameter_posterior(likelihood, prior)
    return one_parameter.composite_posterior(likelihood, prior)
