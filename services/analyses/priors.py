"""Builds a mixture prior from experts' opinions. The method is in `services.severity.bayes.elicitation`."""

from schemas.fits import FitRequest
from schemas.priors import ElicitedEntry, PriorPoint, PriorRequest, PriorResult
from services.analyses import fits
from services.context import Context
from services.messages.catalogue import elicitation as messages
from services.severity.bayes import elicitation
from services.severity.bayes.exact.priors import gamma_exponent
from services.severity.families import FAMILIES
from services.severity.mle import models
from services.severity.sample import Sample


def prepare(request: PriorRequest, context: Context) -> Sample | float:
    """Returns the prior's mean, or the losses from which it is to be estimated."""
    elicitation.check_experts(request.model, request.experts)
    if request.data is None:
        assert request.mean is not None
        elicitation.check_mean_feasible(request.model, request.experts, request.mean)
        return request.mean
    as_fit = FitRequest(
        data=request.data,
        models=[request.model],
        truncation=request.truncation,
        censoring=request.censoring,
        detect_limit=False,
    )
    return fits.prepare(as_fit, context)


def compute(request: PriorRequest, source: Sample | float, context: Context) -> PriorResult:
    """Returns the mixture of least variance, with its moments, its interval and its density curve."""
    mean = _estimated_mean(request.model, source, context) if isinstance(source, Sample) else source
    mean_name = messages.ESTIMATE_FROM_DATA() if request.data else "mean"
    prior, components = elicitation.least_variance_mixture(request.model, request.experts, mean, mean_name)
    sd, interval, curve = elicitation.describe_prior(request.model, prior, mean, request.confidence)
    return PriorResult(
        entry=ElicitedEntry(model=request.model, prior=prior),
        parameter=FAMILIES[request.model].scale_parameter().name,
        family="gamma" if gamma_exponent(request.model) > 0 else "inverse_gamma",
        mean=mean,
        sd=sd,
        interval=interval,
        components=components,
        curve=[PriorPoint(value=x, density=y) for x, y in zip(curve.values, curve.prior, strict=True)],
    )


def _estimated_mean(model: str, sample: Sample, context: Context) -> float:
    """Returns the maximum-likelihood estimate of the model's one parameter, and warns of the double use."""
    estimate = models.estimate(model, sample)
    ((name, mean),) = estimate.values.items()
    for warning in estimate.warnings:
        context.warn(warning)
    context.warn(messages.DATA_USED_TWICE(mean=mean, parameter=name))
    return mean
