"""Keeps slow results that today's code cannot change, in the folder named by TAILMARK_BENCHMARK_CACHE."""

import hashlib
import os
from collections.abc import Callable
from pathlib import Path

import numpy as np

from benchmarks.headline.models import Floats


def cached(inputs: str, compute: Callable[[], Floats]) -> Floats:
    """Returns the result of `compute`, which must depend on nothing but what the text `inputs` holds."""
    folder = os.environ.get("TAILMARK_BENCHMARK_CACHE")
    if not folder:
        return compute()
    path = Path(folder) / f"{hashlib.sha256(inputs.encode()).hexdigest()[:24]}.npy"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        np.save(path, compute())
    return np.load(path)
