"""The speed of the exact posteriors, and the false alarms of their check for prior-data conflict.

Speed: the whole posterior of 100,000 unsorted losses (moments, intervals, marginal likelihood, curves and
nodes) against the maximum likelihood estimate, with the sort included in both. Each composite is timed on a
sample from itself and on a lognormal one; the worse ratio counts.

False alarms: the parameters are drawn from the prior and the losses from the model, so there is no conflict.
The share warned of should not pass the nominal 1% by more than three standard errors.
"""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks.composites import COMPOSITES
from benchmarks.harness import Figure, best_times
from schemas.priors import LognormalParetoPrior, MixturePrior, Prior, PriorComponent
from services.numerics.arrays import Floats
from services.severity.bayes.exact.conflict import SIGNIFICANCE_LEVEL, prior_conflict
from services.severity.bayes.exact.posterior import EXACT_MODELS, exact_posterior
from services.severity.bayes.exact.priors import default_prior, gamma_exponent
from services.severity.distributions.truncated import recorded_distribution
from services.severity.families import FAMILIES
from services.severity.families.family import Family
from services.severity.families.lognormal_pareto import K
from services.severity.mle.models import estimate
from services.severity.sample import Sample

SIZE = 100_000
SHAPE = 10.0
# Sample sizes and truncation points, taken in turn.
DESIGNS = ((5, 0.0), (30, 0.0), (200, 0.0), (30, 1.0))


def _fit_by_bayes(model: str, losses: Floats) -> object:
    sample = Sample.of(losses)
    return exact_posterior(model, sample, default_prior(model, sample))


def _fit_by_maximum_likelihood(model: str, losses: Floats) -> object:
    return estimate(model, Sample.of(losses))


def _prior_and_draw(model: str, rng: np.random.Generator) -> tuple[Prior, Family]:
    """Returns a prior for the model, and the family at parameters drawn from that prior."""
    draw = rng.gamma(SHAPE) / SHAPE
    if model == "lognormal_pareto":
        prior = LognormalParetoPrior(beta_shape=SHAPE, beta_scale=1 / SHAPE, log_theta_mean=0.0)
        return prior, FAMILIES[model](**{"theta": rng.lognormal(0, K / draw), "beta": draw})
    exponent, name = gamma_exponent(model), FAMILIES[model].parameters[0].name
    mixture = MixturePrior(components=[PriorComponent(shape=SHAPE, scale=SHAPE**-exponent)])
    return mixture, FAMILIES[model](**{name: draw**exponent})


def _false_alarms(model: str, rounds: int, rng: np.random.Generator) -> Figure:
    """Returns the share of samples without any conflict that get the warning nevertheless."""
    alarms = np.zeros((rounds // len(DESIGNS), len(DESIGNS)))
    for index in np.ndindex(alarms.shape):
        size, truncation = DESIGNS[index[1]]
        prior, family = _prior_and_draw(model, rng)
        sample = Sample.of(recorded_distribution(family, truncation).sample(size, rng), truncation)
        alarms[index] = prior_conflict(model, sample, prior).p_value < SIGNIFICANCE_LEVEL
    shares = ", ".join(
        f"{share:.1%} at n = {size}{' truncated' if truncation else ''}"
        for share, (size, truncation) in zip(alarms.mean(axis=0), DESIGNS, strict=True)
    )
    limit = SIGNIFICANCE_LEVEL + 3 * math.sqrt(SIGNIFICANCE_LEVEL * (1 - SIGNIFICANCE_LEVEL) / rounds)
    detail = f"{rounds:,} samples; {shares}"
    return Figure(
        f"{model} false alarms, %", 100 * alarms.mean(), at_most=round(100 * limit, 2), detail=detail
    )


def run() -> Iterator[Figure]:
    rng = np.random.default_rng(1)
    lognormal = rng.lognormal(3.5, 2.2, SIZE)
    for model, parameters in COMPOSITES.items():
        timings = [
            best_times(
                partial(_fit_by_bayes, model, losses),
                partial(_fit_by_maximum_likelihood, model, losses),
                rounds=9,
            )
            for losses in (FAMILIES[model](**parameters).sample(SIZE, rng), lognormal)
        ]
        ours, ml = max(timings, key=lambda times: times[0] / times[1])
        detail = f"{1000 * ours:.1f} ms against {1000 * ml:.1f} ms"
        yield Figure(f"{model} posterior, in ML fits", ours / ml, at_most=50, detail=detail)
    for model in EXACT_MODELS:
        yield _false_alarms(model, 600 if model == "lognormal_pareto" else 2400, rng)
