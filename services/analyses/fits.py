"""The face of a fit: estimate each model, judge it, and rank them."""

import math

import numpy as np

from schemas.fit_models import ModelFit
from schemas.fits import Criterion, FitMethod, FitRequest, FitResult, OrderedLoss
from schemas.messages import Notice
from services.context import Context
from services.errors import InputError
from services.messages.formatting import amount, exact
from services.severity.bayes import inference
from services.severity.bayes.comparison import compare
from services.severity.families.gpd import Gpd
from services.severity.goodness_of_fit import AD_CRITICAL, SIGNIFICANCE
from services.severity.mle.thresholds import candidates
from services.severity.model_fit import fit_entry
from services.severity.recording import recorded_sample, suggested_truncation, warn_of_indexed_bounds
from services.severity.sample import Sample
from services.tables import event_losses

MIN_LOSSES = 5
_SMALL_SAMPLE = 30
# Losses closer than this, relatively, differ by little more than the rounding of their arithmetic.
_EQUAL_WITHIN = 1e-9
_PLOTTED_LOSSES = 200


def is_long(request: FitRequest) -> bool:
    """A Bayesian fit takes seconds even on a small table."""
    return request.method != "ml"


def prepare(request: FitRequest, context: Context) -> Sample:
    losses = event_losses(request.data, context).losses
    if losses.size < MIN_LOSSES:
        raise InputError(
            "too_few_losses",
            f"A fit needs at least {MIN_LOSSES} positive losses, and there are {losses.size}. Add losses, or "
            "widen `data.where` or `data.period`.",
        )
    if losses.min() >= losses.max() * (1 - _EQUAL_WITHIN):
        raise InputError(
            "all_losses_equal",
            f"All {losses.size:,} positive losses are equal ({exact(losses[0])}), so they say "
            "nothing about a distribution's shape. Check that `data.columns.loss` names the losses.",
        )
    sample = recorded_sample(losses, request.truncation, request.censoring)
    if sample.uncensored < MIN_LOSSES or sample.losses[0] >= sample.censoring * (1 - _EQUAL_WITHIN):
        raise InputError(
            "too_few_losses",
            f"A fit needs at least {MIN_LOSSES} losses clearly below the limit, {exact(sample.censoring)}, "
            f"and {sample.censored:,} of the {sample.n:,} reach it. Give `censoring` in the unit of the "
            "losses after `data.scale`.",
        )
    for index, entry in enumerate(request.entries):
        candidates.check(entry.threshold, sample, f"models[{index}].threshold")
        if request.method == "bayes":
            inference.check(entry, sample, f"models[{index}]")
    if request.data.inflation is not None:
        warn_of_indexed_bounds(sample, context)
    return sample


def compute(request: FitRequest, sample: Sample, context: Context) -> FitResult:
    fits = []
    for entry in request.entries:
        fits.append(fit_entry(entry, sample, request))
        context.progress(len(fits) / len(request.models))
    failed = [fit for fit in fits if fit.reason]
    tails = [fit for fit in fits if not fit.reason and fit.model == Gpd.name]
    ranked = sorted(
        (fit for fit in fits if not fit.reason and fit.model != Gpd.name),
        key=lambda fit: (_is_degenerate(fit), _score(fit, request.rank_by)),
    )
    if not ranked and not tails:
        reasons = " ".join(f"{fit.label}: {fit.reason.message}" for fit in failed if fit.reason)
        raise InputError("no_model_fitted", f"None of the models can be fitted. {reasons}")
    for rank, fit in enumerate(ranked, start=1):
        fit.rank = rank
    if ranked and (verdict := _poor_fit(ranked[0])):
        ranked[0].warnings.insert(0, verdict)
    fits = ranked + tails + failed
    suggestion = suggested_truncation(sample) if request.truncation is None else None
    _warn_of_sample(sample, suggestion, request.method, context)
    for fit in fits:
        for notice in fit.warnings:
            context.warn(notice.code, notice.message)
    return FitResult(
        n=sample.n,
        method=request.method,
        truncation=sample.truncation or None,
        censoring=request.censoring,
        censored=sample.censored,
        suggested_truncation=suggestion,
        best=fits[0].label,
        rank_by=request.rank_by,
        models=fits,
        bayes_factors=compare(ranked, context),
        empirical=[
            OrderedLoss(loss=sample.losses[index], level=(index + 0.5) / sample.n)
            for index in sample.spread_ranks(_PLOTTED_LOSSES)
        ],
    )


def _is_degenerate(fit: ModelFit) -> bool:
    """Its likelihood is as high as it is only because the bound on xi stops it there."""
    return any(notice.code == "xi_at_bound" for notice in fit.warnings)


def _score(fit: ModelFit, criterion: Criterion) -> float:
    if criterion == "marginal_likelihood":
        return -fit.posterior.log_marginal_likelihood if fit.posterior else math.inf
    score = getattr(fit.goodness_of_fit if criterion in ("ks", "ad", "cvm") else fit, criterion)
    return math.inf if score is None else float(score)


def _poor_fit(best: ModelFit) -> Notice | None:
    """A ranking always has a winner, whether or not any model describes the losses."""
    faults = []
    if (ad := _score(best, "ad")) > AD_CRITICAL:
        size = amount(ad) if math.isfinite(ad) else "too large to represent"
        faults.append(
            f"its Anderson-Darling statistic is {size}, where a right model stays below {AD_CRITICAL} in "
            "99 samples of 100"
        )
    if best.tail_test and best.tail_test.p_value < SIGNIFICANCE:
        faults.append("its tail contradicts the largest losses")
    if not faults:
        return None
    return Notice(
        code="poor_fit",
        message=f"{best.label}: It ranks first, yet fits badly: {'; '.join(faults)}. Look for a reporting "
        "threshold, policy limits, rounding or a mix of perils in the data, and compare its risk measures "
        "with the empirical ones.",
    )


def _warn_of_sample(sample: Sample, suggestion: float | None, method: FitMethod, context: Context) -> None:
    if suggestion is not None:
        context.warn(
            "possible_truncation",
            f"The losses start abruptly at {exact(sample.losses[0])}, as if smaller ones were not recorded. "
            "A fit that ignores this bends the models to a false lower end, and distorts their tails and "
            f"ranking. Set `truncation` to the reporting threshold, probably {exact(suggestion)}.",
        )
    if sample.n < _SMALL_SAMPLE:
        effect = (
            "the priors matter"
            if method == "bayes"
            else "standard errors and intervals tend to be too narrow"
        )
        context.warn(
            "small_sample",
            f"With only {sample.n} losses, {effect}, and the ranking and the checks of fit can hardly tell "
            "models apart.",
        )
    starts, counts = sample.ties
    commonest = int(np.argmax(counts))
    if counts[commonest] >= max(5, sample.n / 10):
        context.warn(
            "many_ties",
            f"{counts[commonest]:,} of the {sample.n:,} losses equal "
            f"{exact(sample.losses[starts[commonest]])}, and there are {starts.size:,} distinct amounts. The "
            "models take amounts as exact, so rounded or capped ones distort the estimates and the checks of "
            "fit. For a cap, set `censoring`.",
        )
