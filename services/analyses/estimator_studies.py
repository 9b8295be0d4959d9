"""Simulates samples from known parameters, gives each to every estimator, and scores the estimates."""

from itertools import combinations

from schemas.estimator_studies import EstimatorStudyRequest, EstimatorStudyResult
from services.context import Context
from services.severity.bayes.estimator_study import checks
from services.severity.bayes.estimator_study.accuracy import compare_estimators, score_estimator
from services.severity.bayes.estimator_study.simulation import simulate_estimates
from services.severity.families import FAMILIES
from services.severity.families.family import Family


def is_long(request: EstimatorStudyRequest) -> bool:
    """Returns true for every request, since each replication is a fit."""
    return True


def prepare(request: EstimatorStudyRequest, context: Context) -> Family:
    """Returns the true distribution, from which the samples are drawn."""
    checks.check_true_parameters(request)
    checks.check_studied_priors(request)
    return FAMILIES[request.model](**request.parameters)


def compute(request: EstimatorStudyRequest, truth: Family, context: Context) -> EstimatorStudyResult:
    """Returns the accuracy of each estimator, and the comparison of each pair, at every sample size."""
    true_values = {parameter.name: request.parameters[parameter.name] for parameter in truth.parameters}
    checks.warn_of_centred_priors(request, true_values, context)
    estimators, comparisons = [], []
    for sizes_done, size in enumerate(request.sample_sizes):
        simulated = simulate_estimates(request, truth, size, sizes_done, context)
        estimators += [score_estimator(each, size, true_values, context) for each in simulated]
        for earlier, later in combinations(simulated, 2):
            comparisons += compare_estimators(later, earlier, size, true_values)
    return EstimatorStudyResult(
        model=request.model,
        parameters=true_values,
        replications=request.replications,
        estimators=estimators,
        comparisons=comparisons,
    )
