"""The face of an estimator study: simulate samples, give each to every estimator, and score the answers."""

import math
from collections import Counter
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np
from scipy import special

from schemas.estimator_studies import (
    EstimatorAccuracy,
    EstimatorComparison,
    EstimatorStudyRequest,
    EstimatorStudyResult,
    SimulatedFigure,
    StudiedEstimator,
    StudiedPrior,
)
from schemas.priors import MixturePrior, Prior
from services.context import Context
from services.errors import InputError
from services.messages.formatting import amount, listed
from services.numerics.arrays import Bools, Floats
from services.severity.bayes.exact.mixture import GammaMixture
from services.severity.bayes.exact.posterior import check_kind, solve
from services.severity.bayes.exact.priors import check_form, default_prior, sign_of
from services.severity.bayes.exact.result import from_logs
from services.severity.families import FAMILIES
from services.severity.families.family import Family
from services.severity.families.lognormal_pareto import K
from services.severity.mle import models
from services.severity.sample import Sample

# Within these ranges every simulated loss is a floating-point number, and no two are equal.
_RANGES = {"theta": (1e-30, 1e30), "rate": (1e-30, 1e30), "beta": (0.1, 1e3)}
# A prior whose centre is this close to the truth, in logarithms, counts as centred on it.
_CENTRED = 0.05
# An RMSE is unstable if one replication of at least so many makes up this share of the squared error.
_ENOUGH, _DOMINANT = 100, 0.25


@dataclass
class _Trials:
    """One estimator's answers at one sample size."""

    label: str
    entry: StudiedPrior | None
    # Replication × parameter × (lower end, estimate, upper end). NaN where the estimator failed.
    answers: Floats
    failures: Counter[str] = field(default_factory=Counter)
    several_solutions: int = 0

    @property
    def answered(self) -> Bools:
        return np.asarray(~np.isnan(self.answers[:, 0, 1]))


def is_long(request: EstimatorStudyRequest) -> bool:
    """Every replication is a fit, so a study of estimators is always long."""
    return True


def prepare(request: EstimatorStudyRequest, context: Context) -> Family:
    family = FAMILIES[request.model]
    names = [parameter.name for parameter in family.parameters]
    if set(request.parameters) != set(names):
        raise InputError(
            "invalid_parameter",
            f"`parameters` must hold {listed(names)} for {request.model}, and nothing else.",
        )
    for name, value in request.parameters.items():
        low, high = _RANGES[name]
        if not low <= value <= high:
            raise InputError(
                "invalid_parameter",
                f"parameters.{name} must lie between {low:g} and {high:g}; found {value:g}.",
            )
    for index, entry in enumerate(request.priors):
        check_kind(request.model, entry.posterior)
        if entry.prior is not None:
            check_form(request.model, entry.prior, f"priors[{index}].prior")
    return family(**request.parameters)


def compute(request: EstimatorStudyRequest, truth: Family, context: Context) -> EstimatorStudyResult:
    true = {parameter.name: request.parameters[parameter.name] for parameter in truth.parameters}
    for label, entry in zip(request.labels[1:], request.priors, strict=True):
        if entry.prior is not None and (centred := _centred(request.model, entry.prior, true)):
            context.warn(
                "prior_centred_on_truth",
                f"{label}: the prior is centred on the true {' and '.join(centred)}, as in the papers. That "
                "flatters it, and the narrower it is the better it looks. In practice the truth is "
                "unknown: also study a prior that is off by as much as yours might be.",
            )
    estimators, comparisons = [], []
    for done, size in enumerate(request.sample_sizes):
        trials = _simulate(request, truth, size, done, context)
        estimators += [_score(each, size, true, context) for each in trials]
        for earlier, later in combinations(trials, 2):
            comparisons += _compare(later, earlier, size, true)
    return EstimatorStudyResult(
        model=request.model,
        parameters=true,
        replications=request.replications,
        estimators=estimators,
        comparisons=comparisons,
    )


def _centred(model: str, prior: Prior, true: dict[str, float]) -> list[str]:
    """The parameters whose true value is the prior's mean, or for a lognormal also its median."""
    if isinstance(prior, MixturePrior):
        centres = {name: [float(GammaMixture.of(prior, sign_of(model)).log_mean)] for name in true}
    else:
        centres = {
            "theta": [prior.log_theta_mean, prior.log_theta_mean + (K / true["beta"]) ** 2 / 2],
            "beta": [math.log(prior.beta_shape * prior.beta_scale)],
        }
    return [name for name in true if any(abs(c - math.log(true[name])) < _CENTRED for c in centres[name])]


def _simulate(
    request: EstimatorStudyRequest, truth: Family, size: int, sizes_done: int, context: Context
) -> list[_Trials]:
    shape = (request.replications, len(truth.parameters), 3)
    entries = zip(request.labels, [None, *request.priors], strict=True)
    trials = [_Trials(label, entry, np.full(shape, math.nan)) for label, entry in entries]
    rng = np.random.default_rng([request.seed, size])
    for replication in range(request.replications):
        sample = Sample.of(truth.sample(size, rng))
        for each in trials:
            try:
                answers = (
                    _bayes(request, each, sample) if each.entry else _maximum_likelihood(request, sample)
                )
            except InputError as refusal:
                each.failures[refusal.code] += 1
            else:
                each.answers[replication] = [answers[parameter.name] for parameter in truth.parameters]
        context.progress((sizes_done + (replication + 1) / request.replications) / len(request.sample_sizes))
    return trials


def _maximum_likelihood(request: EstimatorStudyRequest, sample: Sample) -> dict[str, Floats]:
    """With Wald's interval for the logarithm."""
    estimate = models.estimate(request.model, sample)
    scores = special.ndtri((1 - request.confidence) / 2) * np.array([1.0, 0.0, -1.0])
    return {
        name: from_logs(math.log(value) + scores * estimate.standard_errors[name] / value)
        for name, value in estimate.values.items()
    }


def _bayes(request: EstimatorStudyRequest, trials: _Trials, sample: Sample) -> dict[str, Floats]:
    assert trials.entry is not None
    prior = trials.entry.prior or default_prior(request.model, sample)
    posterior = solve(request.model, sample, prior, trials.entry.posterior)
    answers = posterior.quantiles(request.confidence)
    for name, mean in posterior.means.items() if request.estimate == "mean" else ():
        if mean is None:
            raise InputError("no_posterior_mean", f"The posterior of {name} has no mean.")
        answers[name][1] = mean
    trials.several_solutions += any(notice.code == "several_fixed_splits" for notice in posterior.warnings)
    return answers


def _score(trials: _Trials, size: int, true: dict[str, float], context: Context) -> StudiedEstimator:
    answers, entry = trials.answers[trials.answered], trials.entry
    subject = f"{trials.label if entry else 'Maximum likelihood'}, samples of {size:,}"
    if trials.failures:
        rest = "The figures leave them out, which can bias them" if len(answers) > 1 else "It has no figures"
        remedy = "`failures` gives the causes."
        if "no_posterior_mean" in trials.failures:
            remedy = "Some posteriors have no mean. Set `estimate` to `median`."
        context.warn(
            "failed_replications",
            f"{subject}: {trials.failures.total():,} of {len(trials.answers):,} replications gave no "
            f"estimate. {rest}. {remedy}",
        )
    accuracies = {}
    for index, (name, value) in enumerate(true.items() if len(answers) > 1 else ()):
        accuracies[name] = _accuracy(answers[:, index], value)
        shares = _root_mean_square(answers[:, index, 1] - value)[1]
        rmse = accuracies[name].rmse.value
        if len(answers) >= _ENOUGH and rmse and (share := 2 * shares.max() / rmse / len(answers)) > _DOMINANT:
            context.warn(
                "unstable_rmse",
                f"{subject}: one replication makes up {amount(100 * share, 2)}% of the squared error of "
                f"{name}. The estimator is so heavy-tailed that its RMSE, its mean and their Monte Carlo "
                "errors will change with the seed, and may be infinite. Its coverage is sound.",
            )
    prior = entry and entry.prior
    several = isinstance(prior, MixturePrior) and len(prior.components) > 1
    bayes = "default_prior" if prior is None else "mixture_prior" if several else "single_prior"
    return StudiedEstimator.model_validate(
        {
            "sample_size": size,
            "label": trials.label,
            "kind": bayes if entry else "ml",
            "posterior": entry.posterior if entry else None,
            "estimates": len(answers),
            "failures": dict(trials.failures),
            "several_solutions": trials.several_solutions,
            "parameters": accuracies or None,
        }
    )


def _accuracy(answers: Floats, true: float) -> EstimatorAccuracy:
    low, estimates, high = answers.T
    rmse, shares = _root_mean_square(estimates - true)
    covered, count = int(((low <= true) & (true <= high)).sum()), len(answers)
    # Agresti and Coull's centre keeps the error above 0 where every interval covers, or none.
    centre = (covered + 2) / (count + 4)
    return EstimatorAccuracy(
        mean=_average(estimates),
        bias=_average(estimates - true),
        rmse=SimulatedFigure(value=rmse, monte_carlo_error=_average(shares).monte_carlo_error),
        coverage=SimulatedFigure(
            value=covered / count, monte_carlo_error=math.sqrt(centre * (1 - centre) / count)
        ),
        interval_width=_average(high - low),
    )


def _compare(one: _Trials, other: _Trials, size: int, true: dict[str, float]) -> list[EstimatorComparison]:
    both, comparisons = one.answered & other.answered, []
    for index, (name, value) in enumerate(true.items() if both.sum() > 1 else ()):
        (rmse, shares), (other_rmse, other_shares) = (
            _root_mean_square(each.answers[both, index, 1] - value) for each in (one, other)
        )
        difference = SimulatedFigure(
            value=rmse - other_rmse, monte_carlo_error=_average(shares - other_shares).monte_carlo_error
        )
        comparisons.append(
            EstimatorComparison(
                sample_size=size,
                parameter=name,
                label=one.label,
                against=other.label,
                rmse_difference=difference,
            )
        )
    return comparisons


def _average(values: Floats) -> SimulatedFigure:
    """In units of the largest, whose square could overflow."""
    unit = float(np.abs(values).max()) or 1.0
    scaled = values / unit
    error = scaled.std(ddof=1) / math.sqrt(values.size)
    return SimulatedFigure(value=unit * scaled.mean(), monte_carlo_error=unit * error)


def _root_mean_square(errors: Floats) -> tuple[float, Floats]:
    """Also each error² / (2 × RMSE): by the delta method, their mean has the RMSE's standard error."""
    unit = float(np.abs(errors).max())
    if not unit:
        return 0.0, errors
    squares = (errors / unit) ** 2
    root = math.sqrt(squares.mean())
    return unit * root, unit * (squares / (2 * root))
