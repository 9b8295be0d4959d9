"""How often `tail_misfit` and `poor_fit` are raised against a model that is right.

Each model is fitted to samples drawn from its own fit to the US disaster losses. Both tests behind the
warnings have a nominal level of 1% for known parameters, and `poor_fit` follows from either.
"""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from benchmarks.harness import Figure
from benchmarks.var_intervals import us_disaster_fits
from schemas.fits import FitRequest
from services.analyses import fits
from services.context import Context
from services.errors import InputError
from services.severity.sample import Sample

ROUNDS = 300


def run() -> Iterator[Figure]:
    rng, truths = np.random.default_rng(1), us_disaster_fits()
    for size in (30, 500, 5000):
        raised: Counter[str] = Counter()
        fitted = 0
        for truth in truths:
            request = FitRequest.model_validate({"data": {"dataset_id": "benchmark"}, "models": [truth.name]})
            for _ in range(ROUNDS):
                context = Context()
                try:
                    fits.compute(request, Sample.of(truth.sample(size, rng)), context)
                except InputError:
                    continue
                fitted += 1
                raised.update(warning.code for warning in context.warnings)
        for code, level in (("tail_misfit", 0.01), ("poor_fit", 0.02)):
            detail = f"{raised[code]} of {fitted} fits"
            yield Figure(f"{code} rate, n = {size}", raised[code] / fitted, at_most=level, detail=detail)
