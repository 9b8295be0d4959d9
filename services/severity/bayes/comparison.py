"""Bayes factors and posterior model probabilities."""

import math
from collections.abc import Sequence
from itertools import combinations
from typing import get_args

from scipy import special

from schemas.fit_models import ModelFit
from schemas.posteriors import BayesFactor, Evidence
from services.context import Context
from services.messages.formatting import listed
from services.severity.distributions.tabulated import LOG_LARGEST

# Jeffreys' grades are half a power of ten apart.
_GRADE = math.log(10) / 2
_GRADES: tuple[Evidence, ...] = get_args(Evidence)


def compare(fits: Sequence[ModelFit], context: Context) -> list[BayesFactor]:
    """Gives each fit its probability, and returns the factor of every pair, the best model's first."""
    posteriors = {fit.label: fit.posterior for fit in fits if fit.posterior}
    if not posteriors:
        return []
    logs = {label: posterior.log_marginal_likelihood for label, posterior in posteriors.items()}
    for posterior, probability in zip(posteriors.values(), special.softmax([*logs.values()]), strict=True):
        posterior.model_probability = float(probability)
    pairs = combinations(sorted(logs, key=lambda label: -logs[label]), 2)
    factors = [_factor(better, worse, logs[better] - logs[worse]) for better, worse in pairs]
    if any(factor.bayes_factor is None for factor in factors):
        context.warn("overflow", "Some Bayes factors are too large to state. Read `log_bayes_factor`.")
    if factors and (fixed := [label for label, each in posteriors.items() if each.method == "fixed_split"]):
        context.warn(
            "fixed_split_compared",
            f"The comparison is not a fair one: the marginal likelihood of {listed(fixed)} holds the split "
            "fixed, as the papers do, and so is not the probability of the losses under any model. Set "
            "`posterior` to `exact`.",
        )
    return factors


def _factor(better: str, worse: str, log: float) -> BayesFactor:
    return BayesFactor(
        model=better,
        against=worse,
        bayes_factor=math.exp(log) if log < LOG_LARGEST else None,
        log_bayes_factor=log,
        evidence=_GRADES[int(min(log / _GRADE, len(_GRADES) - 1))],
    )
