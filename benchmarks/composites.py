"""The speed of maximum likelihood on 1,000,000 unsorted losses.

Each composite is estimated, with its standard errors and with the sort included, on a sample from itself and
on a lognormal one; the slower counts. The baseline is `numpy.sort` of the same array. The whole default fit
adds the other ten models, and the likelihood, goodness of fit and tail test of all thirteen.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks.harness import Figure, best_times
from schemas.data import Data
from schemas.fits import FitRequest
from services.analyses import fits
from services.context import Context
from services.numerics.arrays import Floats
from services.severity.families import FAMILIES
from services.severity.mle.models import estimate
from services.severity.sample import Sample

SIZE = 1_000_000
COMPOSITES = {
    "exponential_pareto": {"theta": 23.0},
    "inverse_gamma_pareto": {"theta": 2.9},
    "lognormal_pareto": {"theta": 14.0, "beta": 0.26},
}


def _estimate(model: str, losses: Floats) -> object:
    return estimate(model, Sample.of(losses))


def run() -> Iterator[Figure]:
    rng = np.random.default_rng(1)
    lognormal = rng.lognormal(3.5, 2.2, SIZE)
    for model, parameters in COMPOSITES.items():
        timings = [
            best_times(partial(_estimate, model, losses), partial(np.sort, losses), rounds=9)
            for losses in (FAMILIES[model](**parameters).sample(SIZE, rng), lognormal)
        ]
        ours, sort = max(timings, key=lambda times: times[0] / times[1])
        detail = f"{1000 * ours:.1f} ms against {1000 * sort:.1f} ms"
        yield Figure(f"{model} estimate, in sorts", ours / sort, at_most=15, detail=detail)
    # `compute` takes its sample from `prepare`, and does not read the request's data.
    request = FitRequest(data=Data(dataset_id="benchmark"))
    whole, sort = best_times(
        lambda: fits.compute(request, Sample.of(lognormal), Context()), partial(np.sort, lognormal), rounds=2
    )
    yield Figure("whole default fit, in sorts", whole / sort, detail=f"{whole:.2f} s")
