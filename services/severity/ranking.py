"""The order of the fitted models, and whether even the first of them fits badly."""

import math
from collections.abc import Iterable

from schemas.fit_models import ModelFit
from schemas.fits import Criterion
from services.messages import Message, about
from services.messages.catalogue import fits as messages
from services.messages.formatting import amount
from services.severity.goodness_of_fit import AD_CRITICAL, SIGNIFICANCE


def rank_fits(fits: Iterable[ModelFit], criterion: Criterion) -> list[ModelFit]:
    """Returns the fits in order, best first. It sets each `rank`, and warns on the best if it fits badly."""
    ranked = sorted(fits, key=lambda fit: (_is_degenerate(fit), _score(fit, criterion)))
    for rank, fit in enumerate(ranked, start=1):
        fit.rank = rank
    if ranked and (warning := _poor_fit_warning(ranked[0])):
        ranked[0].warnings.insert(0, warning)
    return ranked


def _is_degenerate(fit: ModelFit) -> bool:
    """Returns whether only the bound on xi keeps the likelihood from rising further."""
    return "xi_at_bound" in fit.flags


def _score(fit: ModelFit, criterion: Criterion) -> float:
    """Returns the fit's figure under the criterion. Lower is better, and a missing figure is the worst."""
    if criterion == "marginal_likelihood":
        return -fit.posterior.log_marginal_likelihood if fit.posterior else math.inf
    score = getattr(fit.goodness_of_fit if criterion in ("ks", "ad", "cvm") else fit, criterion)
    return math.inf if score is None else float(score)


def _poor_fit_warning(best: ModelFit) -> Message | None:
    """Returns a warning if the best model fails a check. A ranking has a winner even if all are bad."""
    findings = []
    if (ad := _score(best, "ad")) > AD_CRITICAL:
        statistic = amount(ad) if math.isfinite(ad) else messages.TOO_LARGE_TO_REPRESENT()
        findings.append(messages.HIGH_ANDERSON_DARLING(statistic=statistic, critical=AD_CRITICAL))
    if best.tail_test and best.tail_test.p_value < SIGNIFICANCE:
        findings.append(messages.TAIL_CONTRADICTS_LOSSES())
    return about(best.label, messages.POOR_FIT(findings=findings)) if findings else None
