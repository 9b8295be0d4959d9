"""Which fitted model a study goes by, and which others it holds against it.

BIC is ruled by the many small losses: it can crown the heaviest of tails for the way that the model bends at
the reporting threshold. So the largest losses say which models are plausible, the middle of those says how
heavy the tail is, and BIC decides only among the models that agree with that.
"""

import math
from dataclasses import dataclass
from statistics import median_high, median_low

import numpy as np

from schemas.fit_models import ModelFit
from schemas.fits import FitResult
from services.severity.distributions.truncated import recorded
from services.severity.families import FAMILIES
from services.severity.families.family import Family
from services.severity.sample import Sample

MAX_ALTERNATIVES = 4
_TAIL_SHARE, _LEAST_TAIL = 0.1, 10
# A difference in AIC; a likelihood ratio of 20.
_PLAUSIBLE = 6.0
# Tails are compared at the loss that so many records would bring once: 200 years, from a record of 40.
RECORDS = 5
_NEAR_THE_MIDDLE = 1.5


@dataclass(frozen=True, eq=False)
class Candidate:
    fit: ModelFit
    bic: float
    tail_aic: float
    rare_loss: float

    @property
    def is_sound(self) -> bool:
        faults = {"tail_misfit", "xi_at_bound"} & {notice.code for notice in self.fit.warnings}
        return not faults and math.isfinite(self.tail_aic)


@dataclass(frozen=True)
class Choice:
    chosen: Candidate
    # By BIC, as is `plausible`.
    fitted: list[Candidate]
    # Empty where no model's tail passes its test, and the best BIC is taken for want of another.
    plausible: list[Candidate]
    rivals: list[Candidate]
    # How many of the largest losses judged the tails.
    tail_size: int


def choose(result: FitResult, sample: Sample) -> Choice:
    tail_size = sample.censored + max(_LEAST_TAIL, int(_TAIL_SHARE * sample.n))
    below = int(np.searchsorted(sample.losses, sample.losses[max(sample.n - tail_size, 0)]))
    fitted = [
        _candidate(fit, sample, below)
        for fit in result.models
        if fit.rank is not None and fit.bic is not None
    ]
    sound = _distinct([each for each in fitted if each.is_sound])
    if not sound:
        return Choice(fitted[0], fitted, [], fitted[1 : 1 + MAX_ALTERNATIVES], sample.n - below)
    best = min(each.tail_aic for each in sound)
    plausible = [each for each in sound if each.tail_aic <= best + _PLAUSIBLE]
    chosen = _from_the_middle(plausible, float(sample.losses[-1]))
    # The two ends come first, so that the rivals span all the plausible models.
    ends = [pick(plausible, key=lambda each: each.rare_loss) for pick in (max, min)]
    wanted = [*ends, *plausible, *sound]
    rivals = [each for each in dict.fromkeys(wanted) if each is not chosen][:MAX_ALTERNATIVES]
    rivals.sort(key=lambda each: (each not in plausible, each.bic))
    return Choice(chosen, fitted, plausible, rivals, sample.n - below)


def _from_the_middle(plausible: list[Candidate], largest: float) -> Candidate:
    rare = [each.rare_loss for each in plausible]
    low, high = median_low(rare) / _NEAR_THE_MIDDLE, median_high(rare) * _NEAR_THE_MIDDLE
    middle = [each for each in plausible if low <= each.rare_loss <= high]
    # Capital is not set by a model that takes a loss on record for a freak, if one like it does not.
    return min(middle, key=lambda each: (each.rare_loss < largest, each.bic))


def _candidate(fit: ModelFit, sample: Sample, below: int) -> Candidate:
    assert fit.parameters is not None
    assert fit.bic is not None
    family = FAMILIES[fit.model](**fit.parameters)
    tail_aic = 2 * (len(fit.parameters) - _tail_log_likelihood(family, sample, below))
    rare_loss = float(recorded(family, sample.truncation).inverse_survival(1 / (RECORDS * sample.n)))
    return Candidate(fit, fit.bic, tail_aic, rare_loss)


def _tail_log_likelihood(family: Family, sample: Sample, below: int) -> float:
    """Of the `below` smallest losses it uses only that they are smaller than the rest."""
    law, largest = recorded(family, sample.truncation), sample.losses[below : sample.uncensored]
    total = float(family.log_density(largest).sum())
    if sample.truncation:
        total -= largest.size * float(family.log_survival(sample.truncation))
    if below:
        total += below * float(law.log_cdf(largest[0]))
    if sample.censored:
        total += sample.censored * float(law.log_survival(sample.censoring))
    return total


def _distinct(candidates: list[Candidate]) -> list[Candidate]:
    """Bodies spliced at the same threshold share one tail, which gets one vote."""
    first: dict[float | str, Candidate] = {}
    for each in candidates:
        first.setdefault((each.fit.parameters or {}).get("threshold", each.fit.label), each)
    return list(first.values())
