"""One entry of a fit: its estimate or its posterior, and how well that describes the losses."""

import math
from dataclasses import replace

from schemas.fit_models import ModelEntry, ModelFit
from schemas.fits import FitRequest
from schemas.messages import Notice
from services.errors import InputError
from services.messages.formatting import listed, percentage
from services.numerics.arrays import finite_or_none
from services.severity.bayes.inference import infer
from services.severity.bayes.predictive import predictive
from services.severity.distributions.truncated import recorded
from services.severity.families import FAMILIES
from services.severity.families.gpd import Gpd
from services.severity.goodness_of_fit import Law, goodness_of_fit, tail_misfit, tail_test
from services.severity.likelihood import Likelihood, out_of_range
from services.severity.mle import models
from services.severity.sample import Sample

# A Bayesian fit warns of tails without a mean from this posterior probability on.
_NOTABLE = 0.01


def fit_entry(entry: ModelEntry, sample: Sample, request: FitRequest) -> ModelFit:
    try:
        fit = (
            _by_bayes(entry, sample, request) if request.method == "bayes" else _by_likelihood(entry, sample)
        )
    except InputError as refusal:
        fit = ModelFit(
            model=entry.model,
            label=entry.name,
            reason=Notice(code=refusal.code, message=refusal.detail),
            warnings=[Notice(code="model_not_fitted", message=f"Not fitted. {refusal.detail}")],
        )
    # Among the analysis's warnings, each must say which model it concerns.
    fit.warnings = [Notice(code=each.code, message=f"{fit.label}: {each.message}") for each in fit.warnings]
    return fit


def _by_likelihood(entry: ModelEntry, sample: Sample) -> ModelFit:
    estimate = models.estimate(entry.model, sample, entry.threshold)
    fit, described = _at(entry, sample, estimate.values, estimate.given)
    if fit.nll is None:
        raise out_of_range(described)
    errors = estimate.standard_errors
    fit.standard_errors = {name: finite_or_none(error) for name, error in errors.items()}
    fit.threshold_search = estimate.threshold_search
    vast = ["a standard error"] if any(map(math.isinf, errors.values())) else []
    distribution = recorded(FAMILIES[entry.model](**estimate.values), described.truncation)
    fit.warnings = [*estimate.warnings, *_judge(fit, described, distribution, vast)]
    if fit.tail_index is not None and fit.tail_index <= 1:
        message = (
            f"The model has no mean and no TVaR, since its tail index, {fit.tail_index:.4g}, is 1 or less."
        )
        fit.warnings.append(Notice(code="infinite_mean", message=message))
    return fit


def _by_bayes(entry: ModelEntry, sample: Sample, request: FitRequest) -> ModelFit:
    found = infer(entry, sample, request.confidence, request.seed)
    given = 2 if entry.model == Gpd.name else int(isinstance(entry.threshold, (int, float)))
    fit, described = _at(entry, sample, found.values, given)
    fit.prior, fit.posterior = found.prior, found.posterior
    law = predictive([(1.0, entry.model, found.posterior)], sample.truncation).distribution
    # The posterior means can rule out a loss.
    vast = ["the NLL", "the AIC", "the BIC"] if fit.nll is None else []
    fit.warnings = [
        *found.warnings,
        *_judge(fit, described, replace(law, truncation=described.truncation), vast),
    ]
    if (probability := found.posterior.infinite_mean_probability) >= _NOTABLE:
        message = (
            "The tail may be too heavy for a mean or a TVaR to exist: the posterior probability of that (a "
            f"tail index of 1 or less) is {percentage(probability)}."
        )
        code = "infinite_mean" if (fit.tail_index or math.inf) <= 1 else "possible_infinite_mean"
        fit.warnings.append(Notice(code=code, message=message))
    return fit


def _at(entry: ModelEntry, sample: Sample, values: dict[str, float], given: int) -> tuple[ModelFit, Sample]:
    """The figures at these parameters, of which `given` were not estimated, and the losses they describe."""
    family, threshold = FAMILIES[entry.model](**values), values.get("threshold")
    described = sample.above(values["threshold"]) if isinstance(family, Gpd) else sample
    nll, q = float(Likelihood.of(described).nll(family)), len(values) - given
    fit = ModelFit(
        model=entry.model,
        label=entry.name,
        parameters=values,
        nll=finite_or_none(nll),
        aic=finite_or_none(2 * nll + 2 * q),
        bic=finite_or_none(2 * nll + q * math.log(described.n)),
        tail_index=finite_or_none(family.tail_index),
        exceedances=None if threshold is None else sample.n - sample.count_up_to(threshold),
    )
    return fit, described


def _judge(fit: ModelFit, sample: Sample, distribution: Law, vast: list[str]) -> list[Notice]:
    """Gives the fit its checks, and returns their warnings. `vast` names figures already found too large."""
    fit.goodness_of_fit = goodness = goodness_of_fit(sample, distribution)
    fit.tail_test = tail = tail_test(sample, distribution)
    warnings = [misfit] if (misfit := tail_misfit(sample, distribution, tail)) else []
    vast = vast + [f"the {100 * each.level:g}% quantile" for each in tail.quantiles if each.quantile is None]
    vast += ["the Anderson-Darling statistic"] if goodness.ad is None else []
    if vast:
        message = f"Some figures are too large to compute, and are not given: {listed(vast)}."
        warnings.append(Notice(code="overflow", message=message))
    return warnings
