"""Checks of a study's true parameters and of its priors."""

import math

from schemas.estimator_studies import EstimatorStudyRequest
from schemas.priors import MixturePrior, Prior
from services.context import Context
from services.errors import InputError
from services.messages.catalogue import estimator_studies as messages
from services.severity.bayes.exact.gamma_mixture import GammaMixture
from services.severity.bayes.exact.posterior import check_posterior_kind
from services.severity.bayes.exact.priors import check_prior_form, gamma_exponent
from services.severity.families import FAMILIES
from services.severity.families.lognormal_pareto import K

# Within these ranges every simulated loss is a floating-point number, and no two are equal.
_PARAMETER_RANGES = {"theta": (1e-30, 1e30), "rate": (1e-30, 1e30), "beta": (0.1, 1e3)}
# A prior whose centre is this close to the truth, in logarithms, counts as centred on it.
_CENTRED_TOLERANCE = 0.05


def check_true_parameters(request: EstimatorStudyRequest) -> None:
    """Raises an InputError unless the request gives just the model's parameters, each within its range."""
    names = [parameter.name for parameter in FAMILIES[request.model].parameters]
    if set(request.parameters) != set(names):
        raise InputError(messages.WRONG_PARAMETERS(names=names, model=request.model))
    for name, value in request.parameters.items():
        low, high = _PARAMETER_RANGES[name]
        if not low <= value <= high:
            raise InputError(messages.PARAMETER_OUT_OF_RANGE(name=name, low=low, high=high, value=value))


def check_studied_priors(request: EstimatorStudyRequest) -> None:
    """Raises an InputError if a prior or a kind of posterior does not suit the model."""
    for index, entry in enumerate(request.priors):
        check_posterior_kind(request.model, entry.posterior)
        if entry.prior is not None:
            check_prior_form(request.model, entry.prior, f"priors[{index}].prior")


def warn_of_centred_priors(
    request: EstimatorStudyRequest, true_values: dict[str, float], context: Context
) -> None:
    """Warns of each prior that is centred on a true value, which makes its estimator look better."""
    for label, entry in zip(request.labels[1:], request.priors, strict=True):
        if entry.prior is not None and (
            centred := _centred_parameters(request.model, entry.prior, true_values)
        ):
            context.warn(messages.PRIOR_CENTRED_ON_TRUTH(label=label, parameters=centred))


def _centred_parameters(model: str, prior: Prior, true_values: dict[str, float]) -> list[str]:
    """Returns the parameters whose true value is the prior's mean, or for a lognormal also its median."""
    if isinstance(prior, MixturePrior):
        centres = {
            name: [float(GammaMixture.from_prior(prior, gamma_exponent(model)).log_mean)]
            for name in true_values
        }
    else:
        centres = {
            "theta": [prior.log_theta_mean, prior.log_theta_mean + (K / true_values["beta"]) ** 2 / 2],
            "beta": [math.log(prior.beta_shape * prior.beta_scale)],
        }
    return [
        name
        for name in true_values
        if any(abs(c - math.log(true_values[name])) < _CENTRED_TOLERANCE for c in centres[name])
    ]
