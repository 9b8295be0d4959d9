"""How near a study's model comes to a rare loss whose true size is known, beside the model with the best BIC.

The loss is the one that five records would bring once. Half the distributions are among the models fitted.
The others have the flaws of real lists: losses missed just above the threshold, a tail that tapers, perils
mixed. The error is the root mean square of ln(estimate / truth).
"""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.random import Generator

from benchmarks.harness import Figure
from schemas.fits import FitRequest
from services.analyses import fits
from services.context import Context
from services.numerics.arrays import Floats
from services.severity.sample import Sample
from services.studies.choice import RECORDS, choose_model

SIZES, ROUNDS = (100, 400, 2000), 10
# A way to draw losses, and the reporting threshold.
Population = tuple[Callable[[Generator, int], Floats], float]


def _under_recorded(rng: Generator, losses: Floats) -> Floats:
    """Returns the recorded losses.

    The probability of being recorded rises from 0 at the threshold to 1 at 30% above it.
    """
    return losses[rng.random(losses.size) < (losses - 1) / 0.3]


def _mixed(rng: Generator, usual: Floats, rare: Floats, share: float) -> Floats:
    return np.where(rng.random(usual.size) < share, rare, usual)


FITTED: list[Population] = [
    (lambda rng, n: rng.lognormal(0, 1.8, n), 0),
    (lambda rng, n: rng.weibull(0.55, n), 0),
    (lambda rng, n: rng.pareto(2.2, n) ** 1.25, 0),
    (lambda rng, n: rng.pareto(1.4, n), 1),
    (lambda rng, n: rng.lognormal(-1, 1.9, n), 1),
]
OTHERS: list[Population] = [
    (lambda rng, n: _under_recorded(rng, rng.lognormal(-1, 1.9, n)), 1),
    (lambda rng, n: _under_recorded(rng, 1 + rng.pareto(1.3, n)), 1),
    (lambda rng, n: 1 + np.minimum(rng.pareto(0.9, n), rng.exponential(150, n)), 1),
    (lambda rng, n: _mixed(rng, rng.lognormal(0.5, 0.6, n), rng.lognormal(1.8, 1.4, n), 0.2), 1),
    (lambda rng, n: _mixed(rng, rng.lognormal(0, 1, n), 4 * (1 + rng.pareto(1.3, n)), 0.1), 0),
]


def _errors(source: Population, seed: int) -> Iterator[tuple[float, float]]:
    """Yields the log-errors of the study's model, and of the best BIC among those that pass the tail test."""
    (draw, threshold), rng = source, np.random.default_rng(seed)
    population = draw(rng, 6_000_000)
    population = population[population >= threshold]
    request = FitRequest.model_validate({"data": {"dataset_id": "benchmark"}, "truncation": threshold})
    for size in SIZES:
        truth = np.quantile(population, 1 - 1 / (RECORDS * size))
        for _ in range(ROUNDS):
            sample = Sample.of(rng.choice(population, size), threshold)
            choice = choose_model(fits.compute(request, sample, Context()), sample)
            by_bic = next((each for each in choice.fitted if each.is_sound), choice.chosen)
            yield np.log(choice.chosen.rare_loss / truth), np.log(by_bic.rare_loss / truth)


def run() -> Iterator[Figure]:
    by_population = [list(_errors(source, seed)) for seed, source in enumerate(FITTED + OTHERS, start=2026)]
    fitted, others = np.vstack(by_population[: len(FITTED)]), np.vstack(by_population[len(FITTED) :])
    for what, errors, at_most in (
        ("distributions among the models", fitted, None),
        ("distributions outside them", others, 1.0),
        ("all distributions", np.vstack([fitted, others]), 1.0),
    ):
        own, bic = np.sqrt(np.mean(errors**2, axis=0))
        low, high = (np.mean(side * errors > np.log(2), axis=0) for side in (-1, 1))
        detail = (
            f"{own:.2f} against {bic:.2f} in {len(errors)} samples; under half the truth in {low[0]:.0%} "
            f"against {low[1]:.0%}, over twice in {high[0]:.0%} against {high[1]:.0%}"
        )
        yield Figure(
            f"error of the study's model over BIC's, {what}", own / bic, at_most=at_most, detail=detail
        )
