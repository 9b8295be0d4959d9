"""Which prior a model takes, and the one that it gets by default."""

import math
import sys
from typing import get_args

import numpy as np
from scipy import special

from schemas.posteriors import IndependentPrior, ModelPrior
from schemas.priors import LognormalParetoPrior, MixtureModel, MixturePrior, Prior, PriorComponent
from services.errors import InputError
from services.severity.bayes.exact.likelihoods import GAMMA_PIECES, NormalPieces
from services.severity.likelihood import out_of_range
from services.severity.sample import Sample

_DEFAULT_SHAPE = 0.5
_DEFAULT_BETA_SHAPE, _DEFAULT_BETA_SCALE = 1.0, 2.0


def sign_of(model: str) -> int:
    """1 where the model's prior has gamma components, −1 where it has inverse gamma ones."""
    return GAMMA_PIECES[model].sign if model in GAMMA_PIECES else 1


def check_form(model: str, prior: ModelPrior, field: str) -> None:
    form: type[ModelPrior]
    if model == "lognormal_pareto":
        form, wanted = LognormalParetoPrior, "{beta_shape, beta_scale, log_theta_mean}"
    elif model in get_args(MixtureModel):
        form, wanted = MixturePrior, "{components: [{weight, shape, scale}]}"
    else:
        form, wanted = IndependentPrior, "{parameters: {name: {family, ...}}}"
    if not isinstance(prior, form):
        raise InputError("prior_mismatch", f"{field} does not fit the model: {model} takes {wanted}.")


def default_prior(model: str, sample: Sample) -> Prior:
    """Weak, and placed by one quantile of the losses, so that it follows their currency unit."""
    if model == "lognormal_pareto":
        centre = math.log(_junction(sample, NormalPieces.standard.weight))
        if abs(centre) > 700:
            raise out_of_range(sample)
        return LognormalParetoPrior(
            beta_shape=_DEFAULT_BETA_SHAPE, beta_scale=_DEFAULT_BETA_SCALE, log_theta_mean=centre
        )
    if model == "exponential":
        excesses = sample.losses[sample.count_up_to(sample.truncation) :] - sample.truncation
        median = math.log(2) / float(excesses[excesses.size // 2])
    else:
        median = _junction(sample, GAMMA_PIECES[model].standard.weight)
    scale = median / float(special.gammaincinv(_DEFAULT_SHAPE, 0.5)) ** sign_of(model)
    if not sys.float_info.min < scale < np.inf:
        raise out_of_range(sample)
    return MixturePrior(components=[PriorComponent(shape=_DEFAULT_SHAPE, scale=scale)])


def _junction(sample: Sample, tail_probability: float) -> float:
    """The loss that has the composite's own share of the losses above it."""
    return float(sample.losses[int(sample.n * (1 - tail_probability))])
