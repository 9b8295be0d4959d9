"""The way in: a model, a sample and a prior give a posterior."""

from typing import get_args

import numpy as np

from schemas.priors import ExactModel, MixturePrior, PosteriorKind, Prior
from services.errors import InputError
from services.severity.bayes.exact import fixed_split, one_parameter
from services.severity.bayes.exact.likelihoods import GAMMA_PIECES, NormalPieces
from services.severity.bayes.exact.result import Posterior
from services.severity.bayes.exact.two_parameters import TwoParameters
from services.severity.likelihood import out_of_range
from services.severity.sample import Sample

EXACT_MODELS: tuple[str, ...] = get_args(ExactModel)
# Within e^±this of the median loss, sums of the losses and of their reciprocals are floating-point numbers.
_LOG_REACH = 600.0


def posterior(
    model: str, sample: Sample, prior: Prior, kind: PosteriorKind = "exact", probability: float = 0.95
) -> Posterior:
    """`probability` is that of the credible intervals."""
    return solve(model, sample, prior, kind).summary(probability)


def check_kind(model: str, kind: PosteriorKind, complete: bool = True) -> None:
    if kind == "fixed_split" and not model.endswith("_pareto"):
        reason = f"applies to the three composite Pareto models, and {model} is none of them"
    elif kind == "fixed_split" and not complete:
        reason = "is not defined for truncated or censored losses"
    else:
        return
    raise InputError("fixed_split_unavailable", f"The fixed split {reason}. Set `posterior` to `exact`.")


def solve(
    model: str, sample: Sample, prior: Prior, kind: PosteriorKind = "exact"
) -> one_parameter.OneParameter | TwoParameters:
    """For a caller that needs only some of the figures. The prior has passed `check_form`."""
    check_kind(model, kind, sample.complete)
    if not sample.uncensored:
        raise InputError("too_few_losses", "Every loss is censored. Raise `censoring`, or leave it out.")
    if np.abs(sample.logs[[0, -1]]).max() > _LOG_REACH:
        raise out_of_range(sample)
    fixed = kind == "fixed_split"
    if not isinstance(prior, MixturePrior):
        return (fixed_split.two_parameters if fixed else TwoParameters)(NormalPieces(sample), prior)
    if model == "exponential":
        return one_parameter.exponential(sample, prior)
    return (fixed_split.one_parameter if fixed else one_parameter.composite)(
        GAMMA_PIECES[model](sample), prior
    )
