"""Warnings on how far a prior and a posterior can be trusted."""

import math
from collections.abc import Iterator

import numpy as np

from schemas.fit_models import ModelEntry
from schemas.posteriors import IndependentPrior, PosteriorSummary
from schemas.priors import LognormalParetoPrior, MixturePrior
from services.errors import InputError
from services.messages import Message
from services.messages.catalogue import posterior_checks as messages
from services.messages.formatting import amount
from services.severity.bayes.exact.conflict import PriorConflict
from services.severity.bayes.exact.gamma_mixture import GammaMixture
from services.severity.bayes.exact.priors import gamma_exponent
from services.severity.bayes.result import PosteriorFigures, parameter_in_words
from services.severity.bayes.sampled.importance import Draws
from services.severity.families import FAMILIES
from services.severity.mle import models
from services.severity.sample import Sample

# Below the first effective sample size a posterior gets a warning, and below the second it is not given.
_WANTED_EFFECTIVE_DRAWS, _MIN_EFFECTIVE_DRAWS = 1000, 30
# A threshold is at the edge if half its posterior lies within this share of the range, in logarithms.
_EDGE_SHARE = 0.02
# A prior's mean this close to the estimate, in logarithms, was almost surely taken from the losses.
_COINCIDENCE_TOLERANCE = 1e-4


def check_effective_draws(draws: Draws) -> None:
    """Raises an InputError if the effective sample size is too small for the posterior to be reported."""
    if draws.effective < _MIN_EFFECTIVE_DRAWS:
        raise InputError(messages.NO_POSTERIOR(draws=draws.log_weights.size, effective=draws.effective))


def prior_warnings(entry: ModelEntry, sample: Sample, conflict: PriorConflict) -> Iterator[Message]:
    """Yields warnings if the prior conflicts with the losses, or was itself estimated from them."""
    prior = entry.prior
    given = conflict.parameter in prior.parameters if isinstance(prior, IndependentPrior) else bool(prior)
    if given:
        yield from conflict.warnings
    elif conflict.is_significant:
        yield messages.DEFAULT_PRIOR_CONFLICT(
            parameter=parameter_in_words(conflict.parameter), estimate=amount(conflict.estimate, 3)
        )
    if name := _centred_on_estimate(entry, sample):
        yield messages.PRIOR_CENTRED_ON_ESTIMATE(parameter=name)


def _centred_on_estimate(entry: ModelEntry, sample: Sample) -> str | None:
    """Returns a parameter whose prior mean is its maximum-likelihood estimate, as in the papers, or None."""
    prior = entry.prior
    if isinstance(prior, MixturePrior):
        mean = float(GammaMixture.from_prior(prior, gamma_exponent(entry.model)).log_mean)
        centres = {FAMILIES[entry.model].scale_parameter().name: mean}
    elif isinstance(prior, LognormalParetoPrior):
        centres = {"theta": prior.log_theta_mean, "beta": math.log(prior.beta_shape * prior.beta_scale)}
    else:
        return None
    try:
        estimates = models.estimate(entry.model, sample).values
    except InputError:
        return None
    gaps = {name: abs(centre - math.log(estimates[name])) for name, centre in centres.items()}
    return next((name for name, gap in gaps.items() if gap < _COINCIDENCE_TOLERANCE), None)


def posterior_warnings(figures: PosteriorFigures, posterior: PosteriorSummary) -> Iterator[Message]:
    """Yields warnings of missing moments, of few effective draws and of a threshold at its range's edge."""
    yield from figures.warnings
    if missing := [name for name, mean in figures.means.items() if mean is None]:
        yield messages.MEDIAN_FOR_MEAN(parameters=[parameter_in_words(name) for name in missing])
    if posterior.effective_draws and posterior.effective_draws < _WANTED_EFFECTIVE_DRAWS:
        yield messages.FEW_EFFECTIVE_DRAWS(
            draws=posterior.draws, effective=posterior.effective_draws, wanted=_WANTED_EFFECTIVE_DRAWS
        )
    if posterior.threshold_range:
        low, high = np.log(np.array(posterior.threshold_range, dtype=float))
        position = (math.log(figures.medians["threshold"]) - low) / (high - low)
        if not _EDGE_SHARE < position < 1 - _EDGE_SHARE:
            template = (
                messages.THRESHOLD_AT_LOWER_EDGE if position < 0.5 else messages.THRESHOLD_AT_UPPER_EDGE
            )
            yield template(threshold=figures.medians["threshold"])
