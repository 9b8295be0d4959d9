"""Simulates samples from the true distribution, and gives each to every estimator."""

import math
from collections import Counter
from dataclasses import dataclass, field

import numpy as np
from scipy import special

from schemas.estimator_studies import EstimatorStudyRequest, StudiedPrior
from services.context import Context
from services.errors import InputError
from services.messages.catalogue import estimator_studies as messages
from services.numerics.arrays import Bools, Floats
from services.severity.bayes.exact.posterior import solve_posterior
from services.severity.bayes.exact.priors import default_prior
from services.severity.bayes.result import clipped_exp
from services.severity.families.family import Family
from services.severity.mle import models
from services.severity.sample import Sample


@dataclass
class EstimatorReplications:
    """One estimator's estimates and intervals in all the replications of one sample size."""

    label: str
    # None for maximum likelihood.
    entry: StudiedPrior | None
    # Replication × parameter × (lower end, estimate, upper end). NaN where the estimator failed.
    estimates: Floats
    # The number of failed replications for each error code.
    failures: Counter[str] = field(default_factory=Counter)
    # The number of replications in which the fixed-split search had several solutions.
    several_solutions: int = 0

    @property
    def succeeded(self) -> Bools:
        """Returns whether each replication gave an estimate."""
        return np.asarray(~np.isnan(self.estimates[:, 0, 1]))


def simulate_estimates(
    request: EstimatorStudyRequest, truth: Family, size: int, sizes_done: int, context: Context
) -> list[EstimatorReplications]:
    """Returns each estimator's results on the same samples of this size, maximum likelihood first.

    The samples depend only on the truth, the seed and the size. `sizes_done` serves to report progress.
    """
    shape = (request.replications, len(truth.parameters), 3)
    entries = zip(request.labels, [None, *request.priors], strict=True)
    estimators = [EstimatorReplications(label, entry, np.full(shape, math.nan)) for label, entry in entries]
    rng = np.random.default_rng([request.seed, size])
    for replication in range(request.replications):
        sample = Sample.of(truth.sample(size, rng))
        for estimator in estimators:
            try:
                estimates = (
                    _bayes_estimates(request, estimator, sample)
                    if estimator.entry
                    else _maximum_likelihood_estimates(request, sample)
                )
            except InputError as error:
                estimator.failures[error.code] += 1
            else:
                estimator.estimates[replication] = [
                    estimates[parameter.name] for parameter in truth.parameters
                ]
        context.progress((sizes_done + (replication + 1) / request.replications) / len(request.sample_sizes))
    return estimators


def _maximum_likelihood_estimates(request: EstimatorStudyRequest, sample: Sample) -> dict[str, Floats]:
    """Returns each parameter's lower end, estimate and upper end, by Wald's interval for its logarithm."""
    estimate = models.estimate(request.model, sample)
    scores = special.ndtri((1 - request.confidence) / 2) * np.array([1.0, 0.0, -1.0])
    return {
        name: clipped_exp(math.log(value) + scores * estimate.standard_errors[name] / value)
        for name, value in estimate.values.items()
    }


def _bayes_estimates(
    request: EstimatorStudyRequest, estimator: EstimatorReplications, sample: Sample
) -> dict[str, Floats]:
    """Returns each parameter's lower end, posterior mean or median, and upper end.

    It also counts the replication in `estimator` if its fixed-split search had several solutions.
    """
    assert estimator.entry is not None
    prior = estimator.entry.prior or default_prior(request.model, sample)
    posterior = solve_posterior(request.model, sample, prior, estimator.entry.posterior)
    estimates = posterior.quantiles(request.confidence)
    for name, mean in posterior.means.items() if request.estimate == "mean" else ():
        if mean is None:
            raise InputError(messages.NO_POSTERIOR_MEAN(parameter=name))
        estimates[name][1] = mean
    estimator.several_solutions += posterior.has_several_solutions
    return estimates
