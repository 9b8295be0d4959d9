"""How often the 95% profile-likelihood interval of the 99% VaR holds the true value.

Each model is fitted to samples drawn from its own fit to the US disaster losses. A sample whose likelihood
has no maximum gives no interval, and is counted apart. The bounds are three Monte Carlo standard errors
about 95%; samples of 20, for which a fit warns that intervals are too narrow, are reported without bounds.
"""

import math
import multiprocessing
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from functools import partial
from importlib.resources import as_file, files
from itertools import product

import numpy as np

from benchmarks.harness import Figure
from schemas.fits import FitRequest
from services.errors import InputError
from services.severity.distributions.truncated import recorded_distribution
from services.severity.families import FAMILIES, PLAIN_FAMILIES
from services.severity.families.family import Family
from services.severity.intervals import var_intervals
from services.severity.mle.models import estimate
from services.severity.sample import Sample

LEVEL, CONFIDENCE, ROUNDS = 0.99, 0.95, 300
# The default models that have no threshold.
MODELS = [name for name in FitRequest.model_fields["models"].default if name in PLAIN_FAMILIES]


def us_disaster_fits(models: Iterable[str] = MODELS) -> list[Family]:
    """Returns each model as fitted to the US disaster losses."""
    with as_file(files("app") / "examples" / "us-disasters.csv") as path:
        sample = Sample.of(np.loadtxt(path, delimiter=",", skiprows=1, usecols=1))
    return [FAMILIES[name](**estimate(name, sample).values) for name in models]


def every_core() -> Executor:
    """Returns a pool with a process for each core.

    Samples are drawn before they are shared out, so the figures do not depend on the number of cores.
    """
    return ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn"))


def coverage(
    pool: Executor,
    truth: Family,
    size: int,
    rng: np.random.Generator,
    *,
    rounds: int = ROUNDS,
    truncation: float = 0.0,
    censoring: float = math.inf,
    threshold_as_known: bool = False,
) -> tuple[float, int]:
    """Returns the share of intervals that hold the true VaR, and the number of intervals."""
    distribution = recorded_distribution(truth, truncation)
    samples = [Sample.of(distribution.sample(size, rng), truncation, censoring) for _ in range(rounds)]
    outcomes = pool.map(partial(_covers, truth, threshold_as_known), samples, chunksize=5)
    hits = [outcome for outcome in outcomes if outcome is not None]
    return float(np.mean(hits)), len(hits)


def _covers(truth: Family, threshold_as_known: bool, sample: Sample) -> bool | None:
    try:
        found = estimate(truth.name, sample)
    except InputError:
        return None
    search = None if threshold_as_known else found.threshold_search
    [(low, high)] = var_intervals(sample, type(truth)(**found.values), search, [LEVEL], CONFIDENCE)
    return bool(
        (low or 0) <= recorded_distribution(truth, sample.truncation).quantile(LEVEL) <= (high or math.inf)
    )


def bounds(count: int) -> tuple[float, float]:
    """Returns the coverages that lie three Monte Carlo standard errors from 95%, for this many intervals."""
    half_width = 3 * math.sqrt(CONFIDENCE * (1 - CONFIDENCE) / count)
    return CONFIDENCE - half_width, CONFIDENCE + half_width


def run() -> Iterator[Figure]:
    rng = np.random.default_rng(1)
    with every_core() as pool:
        for truth, size in product(us_disaster_fits(), (20, 200)):
            share, count = coverage(pool, truth, size, rng)
            low, high = bounds(count) if size > 20 else (None, None)
            detail = f"{count} intervals from {ROUNDS} samples"
            yield Figure(f"{truth.name} coverage, n = {size}", share, low, high, detail)
