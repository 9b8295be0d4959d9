"""Bayes factors and posterior model probabilities."""

import math
from collections.abc import Sequence
from itertools import combinations
from typing import get_args

from scipy import special

from schemas.fit_models import ModelFit
from schemas.posteriors import BayesFactor, Evidence
from services.context import Context
from services.messages.catalogue import posterior_checks as messages
from services.severity.distributions.tabulated import LOG_LARGEST

# Jeffreys' grades are half a power of ten apart.
_LOG_GRADE_WIDTH = math.log(10) / 2
_GRADES: tuple[Evidence, ...] = get_args(Evidence)


def compare_models(fits: Sequence[ModelFit], context: Context) -> list[BayesFactor]:
    """Returns the Bayes factor of every pair of fits, those of the best model first.

    It also sets each fit's `model_probability`, with all models equally probable beforehand.
    """
    posteriors = {fit.label: fit.posterior for fit in fits if fit.posterior}
    if not posteriors:
        return []
    log_marginals = {label: posterior.log_marginal_likelihood for label, posterior in posteriors.items()}
    for posterior, probability in zip(
        posteriors.values(), special.softmax([*log_marginals.values()]), strict=True
    ):
        posterior.model_probability = float(probability)
    pairs = combinations(sorted(log_marginals, key=lambda label: -log_marginals[label]), 2)
    factors = [
        _bayes_factor(better, worse, log_marginals[better] - log_marginals[worse]) for better, worse in pairs
    ]
    if any(factor.bayes_factor is None for factor in factors):
        context.warn(messages.BAYES_FACTOR_OVERFLOW())
    if factors and (fixed := [label for label, each in posteriors.items() if each.method == "fixed_split"]):
        context.warn(messages.FIXED_SPLIT_COMPARED(labels=fixed))
    return factors


def _bayes_factor(better: str, worse: str, log_factor: float) -> BayesFactor:
    return BayesFactor(
        model=better,
        against=worse,
        bayes_factor=math.exp(log_factor) if log_factor < LOG_LARGEST else None,
        log_bayes_factor=log_factor,
        evidence=_GRADES[int(min(log_factor / _LOG_GRADE_WIDTH, len(_GRADES) - 1))],
    )
