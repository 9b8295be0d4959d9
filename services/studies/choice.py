"""The choice of the fitted model that a study uses, and of the alternatives that it shows.

BIC is dominated by the many small losses: it can favour the heaviest tail only for the way that the model
bends at the reporting threshold. So the largest losses decide which models are plausible, the median of those
decides how heavy the tail is, and BIC decides only among the models that agree with that.
"""

import math
from dataclasses import dataclass
from statistics import median_high, median_low

import numpy as np

from schemas.fit_models import ModelFit
from schemas.fits import FitResult
from services.severity.distributions.truncated import recorded_distribution
from services.severity.families import FAMILIES
from services.severity.families.family import Family
from services.severity.sample import Sample

MAX_ALTERNATIVES = 4
# The tails are judged on this share of the losses, and on at least this many.
_TAIL_SHARE, _LEAST_TAIL = 0.1, 10
# A model is plausible if its tail's AIC is within this of the best, which is a likelihood ratio of 20.
_MAX_TAIL_AIC_GAP = 6.0
# Tails are compared at the loss exceeded once in this many samples: 200 years, from a record of 40.
RECORDS = 5
# A model agrees with the others if that loss is within this factor of their median.
_MEDIAN_FACTOR = 1.5


@dataclass(frozen=True, eq=False)
class CandidateModel:
    """A ranked model, with the AIC of its tail and the loss that it expects once in `RECORDS` samples."""

    fit: ModelFit
    bic: float
    tail_aic: float
    rare_loss: float

    @property
    def is_sound(self) -> bool:
        """Returns whether the model's tail passes its test and comes from a true maximum."""
        flagged = "tail_misfit" in self.fit.flags or "xi_at_bound" in self.fit.flags
        return not flagged and math.isfinite(self.tail_aic)


@dataclass(frozen=True)
class ModelChoice:
    """The chosen model, the models that it was chosen from, and the alternatives to show."""

    chosen: CandidateModel
    # In order of BIC, as is `plausible`.
    fitted: list[CandidateModel]
    # Empty where no model's tail passes its test. The model with the best BIC is then chosen.
    plausible: list[CandidateModel]
    alternatives: list[CandidateModel]
    # The number of largest losses on which the tails were judged.
    tail_size: int


def choose_model(result: FitResult, sample: Sample) -> ModelChoice:
    """Returns the model that the study uses, and up to `MAX_ALTERNATIVES` others to compare it with."""
    tail_size = sample.censored + max(_LEAST_TAIL, int(_TAIL_SHARE * sample.n))
    below = int(np.searchsorted(sample.losses, sample.losses[max(sample.n - tail_size, 0)]))
    fitted = [
        _candidate(fit, sample, below)
        for fit in result.models
        if fit.rank is not None and fit.bic is not None
    ]
    sound = _with_distinct_tails([each for each in fitted if each.is_sound])
    if not sound:
        return ModelChoice(fitted[0], fitted, [], fitted[1 : 1 + MAX_ALTERNATIVES], sample.n - below)
    best = min(each.tail_aic for each in sound)
    plausible = [each for each in sound if each.tail_aic <= best + _MAX_TAIL_AIC_GAP]
    chosen = _best_near_the_median(plausible, float(sample.losses[-1]))
    # The two ends come first, so that the alternatives span all the plausible models.
    ends = [pick(plausible, key=lambda each: each.rare_loss) for pick in (max, min)]
    wanted = [*ends, *plausible, *sound]
    alternatives = [each for each in dict.fromkeys(wanted) if each is not chosen][:MAX_ALTERNATIVES]
    alternatives.sort(key=lambda each: (each not in plausible, each.bic))
    return ModelChoice(chosen, fitted, plausible, alternatives, sample.n - below)


def _best_near_the_median(plausible: list[CandidateModel], largest: float) -> CandidateModel:
    """Returns the model with the best BIC among those whose rare loss is near the median."""
    rare = [each.rare_loss for each in plausible]
    low, high = median_low(rare) / _MEDIAN_FACTOR, median_high(rare) * _MEDIAN_FACTOR
    middle = [each for each in plausible if low <= each.rare_loss <= high]
    # A model whose rare loss is below a loss on record comes last, since it would set too little capital.
    return min(middle, key=lambda each: (each.rare_loss < largest, each.bic))


def _candidate(fit: ModelFit, sample: Sample, below: int) -> CandidateModel:
    assert fit.parameters is not None
    assert fit.bic is not None
    family = FAMILIES[fit.model](**fit.parameters)
    tail_aic = 2 * (len(fit.parameters) - _tail_log_likelihood(family, sample, below))
    rare_loss = float(
        recorded_distribution(family, sample.truncation).inverse_survival(1 / (RECORDS * sample.n))
    )
    return CandidateModel(fit, fit.bic, tail_aic, rare_loss)


def _tail_log_likelihood(family: Family, sample: Sample, below: int) -> float:
    """Returns the log-likelihood with the `below` smallest losses known only to be smaller than the rest."""
    distribution, largest = (
        recorded_distribution(family, sample.truncation),
        sample.losses[below : sample.uncensored],
    )
    total = float(family.log_density(largest).sum())
    if sample.truncation:
        total -= largest.size * float(family.log_survival(sample.truncation))
    if below:
        total += below * float(distribution.log_cdf(largest[0]))
    if sample.censored:
        total += sample.censored * float(distribution.log_survival(sample.censoring))
    return total


def _with_distinct_tails(candidates: list[CandidateModel]) -> list[CandidateModel]:
    """Returns the candidates without repeated tails. Bodies spliced at one threshold share a tail."""
    first: dict[float | str, CandidateModel] = {}
    for each in candidates:
        first.setdefault((each.fit.parameters or {}).get("threshold", each.fit.label), each)
    return list(first.values())
