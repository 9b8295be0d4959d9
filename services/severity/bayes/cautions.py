"""Warnings on how far a prior and a posterior can be trusted."""

import math
from collections.abc import Iterator

import numpy as np

from schemas.fit_models import ModelEntry
from schemas.messages import Notice
from schemas.posteriors import IndependentPrior, PosteriorSummary
from schemas.priors import LognormalParetoPrior, MixturePrior
from services.errors import InputError
from services.messages.formatting import amount, listed
from services.severity.bayes.exact.conflict import Conflict
from services.severity.bayes.exact.mixture import GammaMixture
from services.severity.bayes.exact.priors import sign_of
from services.severity.bayes.exact.result import Posterior, spoken
from services.severity.bayes.sampled.importance import Draws
from services.severity.mle import models
from services.severity.sample import Sample

_FEW_DRAWS, _LEAST_DRAWS = 1000, 30
_CAUSES = "The usual causes are a prior that conflicts with the losses, ties, and a model that fits badly."
# A threshold is at the edge if half its posterior lies within this share of the range, in logarithms.
_EDGE = 0.02
# A prior's mean this close to the estimate, in logarithms, was hardly found without the losses.
_COINCIDENT = 1e-4


def check_draws(draws: Draws) -> None:
    if draws.effective < _LEAST_DRAWS:
        raise InputError(
            "no_posterior",
            f"The posterior could not be sampled: {draws.log_weights.size:,} weighted draws are worth only "
            f"{draws.effective:.0f} independent ones. {_CAUSES}",
        )


def of_prior(entry: ModelEntry, sample: Sample, conflict: Conflict) -> Iterator[Notice]:
    prior = entry.prior
    given = conflict.parameter in prior.parameters if isinstance(prior, IndependentPrior) else bool(prior)
    if given:
        yield from conflict.warnings
    elif conflict.warnings:
        yield Notice(
            code="prior_data_conflict",
            message=f"The losses put {spoken(conflict.parameter)} near {amount(conflict.estimate, 3)}, far "
            "out in its default prior, which counts against this model in the Bayes factors. If such a value "
            "is plausible, give a `prior` that allows it.",
        )
    if name := _centred_on_estimate(entry, sample):
        yield Notice(
            code="data_used_twice",
            message=f"The prior's mean of {name} is the maximum-likelihood estimate from these same losses. "
            "That uses them twice: the credible intervals are too narrow, and the Bayes factors flatter it.",
        )


def _centred_on_estimate(entry: ModelEntry, sample: Sample) -> str | None:
    """The papers set priors so."""
    prior = entry.prior
    if isinstance(prior, MixturePrior):
        mean = float(GammaMixture.of(prior, sign_of(entry.model)).log_mean)
        centres = {"rate" if entry.model == "exponential" else "theta": mean}
    elif isinstance(prior, LognormalParetoPrior):
        centres = {"theta": prior.log_theta_mean, "beta": math.log(prior.beta_shape * prior.beta_scale)}
    else:
        return None
    try:
        estimates = models.estimate(entry.model, sample).values
    except InputError:
        return None
    gaps = {name: abs(centre - math.log(estimates[name])) for name, centre in centres.items()}
    return next((name for name, gap in gaps.items() if gap < _COINCIDENT), None)


def of_posterior(found: Posterior, posterior: PosteriorSummary) -> Iterator[Notice]:
    yield from found.warnings
    if missing := [name for name, mean in found.means.items() if mean is None]:
        message = f"For {listed(map(spoken, missing))}, the estimate is the posterior's median, not its mean."
        yield Notice(code="median_for_mean", message=message)
    if posterior.effective_draws and posterior.effective_draws < _FEW_DRAWS:
        yield Notice(
            code="few_effective_draws",
            message=f"The {posterior.draws:,} weighted draws are worth only {posterior.effective_draws:,.0f} "
            f"independent ones, where {_FEW_DRAWS:,} are wanted, so the posterior, its marginal likelihood "
            f"and its risk measures are rough. {_CAUSES} Compare another `seed`.",
        )
    if posterior.threshold_range:
        low, high = np.log(np.array(posterior.threshold_range, dtype=float))
        place = (math.log(found.medians["threshold"]) - low) / (high - low)
        if not _EDGE < place < 1 - _EDGE:
            yield Notice(
                code="threshold_at_edge",
                message=f"The posterior of the threshold piles up near {amount(found.medians['threshold'])}, "
                "at the edge of its range. The range may have chosen it rather than the losses. Try another "
                f"`threshold.{'min' if place < 0.5 else 'max'}`.",
            )
