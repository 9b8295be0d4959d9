"""The form of prior that each model takes, and the default priors of the models with an exact posterior."""

import math
import sys
from typing import get_args

import numpy as np
from scipy import special

from schemas.posteriors import IndependentPrior, ModelPrior
from schemas.priors import LognormalParetoPrior, MixtureModel, MixturePrior, Prior, PriorComponent
from services.errors import InputError
from services.messages.catalogue import posterior_checks as messages
from services.severity.bayes.exact.likelihoods import GAMMA_KERNEL_LIKELIHOODS, LognormalParetoLikelihood
from services.severity.families import FAMILIES
from services.severity.families.composite import Composite
from services.severity.likelihood import out_of_range_error
from services.severity.sample import Sample

# With this shape, the central 95% of the prior spans a factor of about 5,000.
_DEFAULT_SHAPE = 0.5
# With these, the central 95% of beta runs from 0.05 to 7.4.
_DEFAULT_BETA_SHAPE, _DEFAULT_BETA_SCALE = 1.0, 2.0
# The bound that the schema puts on `log_theta_mean`.
_MAX_LOG_THETA_MEAN = 700


def gamma_exponent(model: str) -> int:
    """Returns 1 if the model's mixture prior has gamma components, and −1 if it has inverse gamma ones."""
    return GAMMA_KERNEL_LIKELIHOODS[model].exponent if model in GAMMA_KERNEL_LIKELIHOODS else 1


def check_prior_form(model: str, prior: ModelPrior, field: str) -> None:
    """Raises an InputError that names `field` if the prior is not of the form that the model takes."""
    form: type[ModelPrior]
    if model == "lognormal_pareto":
        form, outline = LognormalParetoPrior, "{beta_shape, beta_scale, log_theta_mean}"
    elif model in get_args(MixtureModel):
        form, outline = MixturePrior, "{components: [{weight, shape, scale}]}"
    else:
        form, outline = IndependentPrior, "{parameters: {name: {family, ...}}}"
    if not isinstance(prior, form):
        raise InputError(messages.WRONG_PRIOR_FORM(field=field, model=model, outline=outline))


def default_prior(model: str, sample: Sample) -> Prior:
    """Returns a weak prior that is centred by one quantile of the losses, and so follows their unit."""
    if model == "lognormal_pareto":
        centre = math.log(_junction_loss(sample, LognormalParetoLikelihood.standard.weight))
        if abs(centre) > _MAX_LOG_THETA_MEAN:
            raise out_of_range_error(sample)
        return LognormalParetoPrior(
            beta_shape=_DEFAULT_BETA_SHAPE, beta_scale=_DEFAULT_BETA_SCALE, log_theta_mean=centre
        )
    if issubclass(FAMILIES[model], Composite):
        median = _junction_loss(sample, GAMMA_KERNEL_LIKELIHOODS[model].standard.weight)
    else:
        # An exponential with this rate has the same median as the excesses over the truncation point.
        excesses = sample.losses[sample.count_up_to(sample.truncation) :] - sample.truncation
        median = math.log(2) / float(excesses[excesses.size // 2])
    scale = median / float(special.gammaincinv(_DEFAULT_SHAPE, 0.5)) ** gamma_exponent(model)
    if not sys.float_info.min < scale < np.inf:
        raise out_of_range_error(sample)
    return MixturePrior(components=[PriorComponent(shape=_DEFAULT_SHAPE, scale=scale)])


def _junction_loss(sample: Sample, tail_probability: float) -> float:
    """Returns the loss that has the composite's own tail probability above it, a rough estimate of theta."""
    return float(sample.losses[int(sample.n * (1 - tail_probability))])
