"""The bias, RMSE and coverage of estimators, each with its Monte Carlo error."""

import math

import numpy as np

from schemas.estimator_studies import (
    EstimatorAccuracy,
    EstimatorComparison,
    SimulatedFigure,
    StudiedEstimator,
)
from schemas.priors import MixturePrior
from services.context import Context
from services.messages import Code
from services.messages.catalogue import estimator_studies as messages
from services.messages.formatting import amount
from services.numerics.arrays import Floats
from services.severity.bayes.estimator_study.simulation import EstimatorReplications

# An RMSE is unstable if, among at least this many replications, one makes up this share of the squared error.
_MIN_REPLICATIONS, _DOMINANT_SHARE = 100, 0.25


def score_estimator(
    estimator: EstimatorReplications, size: int, true_values: dict[str, float], context: Context
) -> StudiedEstimator:
    """Returns one estimator's accuracy at one sample size, and warns of failures and of an unstable RMSE."""
    estimates, entry = estimator.estimates[estimator.succeeded], estimator.entry
    name_in_warnings = estimator.label if entry else messages.MAXIMUM_LIKELIHOOD()
    if estimator.failures:
        lacks_mean = Code.NO_POSTERIOR_MEAN in estimator.failures
        template = messages.FAILED_WITHOUT_MEAN if lacks_mean else messages.FAILED_REPLICATIONS
        context.warn(
            template(
                estimator=name_in_warnings,
                size=size,
                failed=estimator.failures.total(),
                replications=len(estimator.estimates),
                consequence=messages.FAILURES_LEFT_OUT() if len(estimates) > 1 else messages.NO_FIGURES(),
            )
        )
    accuracies = {}
    for index, (name, value) in enumerate(true_values.items() if len(estimates) > 1 else ()):
        accuracies[name] = _accuracy(estimates[:, index], value)
        terms = _root_mean_square(estimates[:, index, 1] - value)[1]
        rmse = accuracies[name].rmse.value
        if (
            len(estimates) >= _MIN_REPLICATIONS
            and rmse
            and (share := 2 * terms.max() / rmse / len(estimates)) > _DOMINANT_SHARE
        ):
            context.warn(
                messages.UNSTABLE_RMSE(
                    estimator=name_in_warnings, size=size, percent=amount(100 * share, 2), parameter=name
                )
            )
    prior = entry and entry.prior
    is_mixture = isinstance(prior, MixturePrior) and len(prior.components) > 1
    bayes_kind = "default_prior" if prior is None else "mixture_prior" if is_mixture else "single_prior"
    return StudiedEstimator.model_validate(
        {
            "sample_size": size,
            "label": estimator.label,
            "kind": bayes_kind if entry else "ml",
            "posterior": entry.posterior if entry else None,
            "estimates": len(estimates),
            "failures": dict(estimator.failures),
            "several_solutions": estimator.several_solutions,
            "parameters": accuracies or None,
        }
    )


def _accuracy(results: Floats, true_value: float) -> EstimatorAccuracy:
    """Returns the accuracy for one parameter, from rows of a lower end, an estimate and an upper end."""
    low, estimates, high = results.T
    rmse, terms = _root_mean_square(estimates - true_value)
    covered, count = int(((low <= true_value) & (true_value <= high)).sum()), len(results)
    # Agresti and Coull's centre keeps the error above 0 where every interval covers, or none.
    centre = (covered + 2) / (count + 4)
    return EstimatorAccuracy(
        mean=_mean_with_error(estimates),
        bias=_mean_with_error(estimates - true_value),
        rmse=SimulatedFigure(value=rmse, monte_carlo_error=_mean_with_error(terms).monte_carlo_error),
        coverage=SimulatedFigure(
            value=covered / count, monte_carlo_error=math.sqrt(centre * (1 - centre) / count)
        ),
        interval_width=_mean_with_error(high - low),
    )


def compare_estimators(
    one: EstimatorReplications, other: EstimatorReplications, size: int, true_values: dict[str, float]
) -> list[EstimatorComparison]:
    """Returns, for each parameter, the RMSE of `one` less that of `other` on the samples that both estimated.

    The samples are shared, so the Monte Carlo error is that of the paired differences.
    """
    both, comparisons = one.succeeded & other.succeeded, []
    for index, (name, value) in enumerate(true_values.items() if both.sum() > 1 else ()):
        (rmse, terms), (other_rmse, other_terms) = (
            _root_mean_square(each.estimates[both, index, 1] - value) for each in (one, other)
        )
        difference = SimulatedFigure(
            value=rmse - other_rmse, monte_carlo_error=_mean_with_error(terms - other_terms).monte_carlo_error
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


def _mean_with_error(values: Floats) -> SimulatedFigure:
    """Returns the mean and its standard error. It works in units of the largest value, to avoid overflow."""
    unit = float(np.abs(values).max()) or 1.0
    scaled = values / unit
    error = scaled.std(ddof=1) / math.sqrt(values.size)
    return SimulatedFigure(value=unit * scaled.mean(), monte_carlo_error=unit * error)


def _root_mean_square(errors: Floats) -> tuple[float, Floats]:
    """Returns the RMSE, and each error² / (2 × RMSE).

    By the delta method, the mean of those terms has the same standard error as the RMSE.
    """
    unit = float(np.abs(errors).max())
    if not unit:
        return 0.0, errors
    squares = (errors / unit) ** 2
    root = math.sqrt(squares.mean())
    return unit * root, unit * (squares / (2 * root))
