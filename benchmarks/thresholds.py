"""The speed of the threshold search and of the GPD fit, in CPU time.

The baseline for the search is a plain loop over the same thresholds of the Danish fire losses. At each it
fits the censored lognormal body and the GPD tail with `scipy.optimize.minimize` (Nelder-Mead, on formulas).
Both must find the same optimum. The large list is soa.csv; its memory is the peak that `tracemalloc` sees
during the fit. The GPD fit is held against `scipy.stats.genpareto.fit` with the location fixed.
"""

import io
import time
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import polars as pl
from scipy import optimize, special, stats

from benchmarks.harness import Figure, reference_file
from services.numerics.arrays import Floats
from services.severity.mle.gpd import fit_gpd
from services.severity.mle.models import estimate
from services.severity.mle.thresholds.candidates import candidate_thresholds
from services.severity.sample import Sample

MODELS = ("lognormal_gpd", "gamma_gpd", "weibull_gpd")


def _reference_losses(name: str, column: str) -> Floats:
    return pl.read_csv(io.BytesIO(reference_file(name)), infer_schema_length=None)[column].to_numpy() * 1.0


def _cpu_time(job: Callable[[], object], rounds: int = 5) -> float:
    times = []
    for _ in range(rounds):
        start = time.process_time()
        job()
        times.append(time.process_time() - start)
    return min(times)


def _plain_nll(losses: Floats, threshold: float) -> float:
    """Returns the least NLL of a lognormal body and a GPD tail at this threshold, by Nelder-Mead."""
    logs, excesses = np.log(losses[losses <= threshold]), losses[losses > threshold] - threshold

    def body(at: Floats) -> float:
        z, top = (logs - at[0]) / np.exp(at[1]), (np.log(threshold) - at[0]) / np.exp(at[1])
        return np.sum(z * z / 2 + logs + at[1] + np.log(2 * np.pi) / 2) - excesses.size * special.log_ndtr(
            -top
        )

    def tail(at: Floats) -> float:
        stretched = at[0] * excesses / np.exp(at[1])
        if at[0] < -1 or stretched.min() <= -1:
            return 1e100
        return excesses.size * at[1] + (1 + 1 / at[0]) * np.log1p(stretched).sum()

    starts = ((body, [logs.mean(), np.log(logs.std())]), (tail, [0.1, np.log(excesses.mean())]))
    return sum(optimize.minimize(nll, start, method="Nelder-Mead").fun for nll, start in starts)


def _fitted_threshold(model: str, losses: Floats) -> float:
    return estimate(model, Sample.of(losses)).values["threshold"]


def run() -> Iterator[Figure]:
    excesses = stats.genpareto.rvs(0.4, scale=3, size=100_000, random_state=1)
    ours, scipy = (
        _cpu_time(partial(fit_gpd, excesses)),
        _cpu_time(partial(stats.genpareto.fit, excesses, floc=0), 2),
    )
    detail = f"{1000 * ours:.1f} ms against {1000 * scipy:.0f} ms"
    yield Figure(
        "GPD fit to 100,000 excesses, times faster than SciPy", scipy / ours, at_least=10, detail=detail
    )

    danish, soa = _reference_losses("danishuni.csv", "Loss"), _reference_losses("soa.csv", "size")
    thresholds = candidate_thresholds(None, Sample.of(danish), with_body=True)
    start = time.process_time()
    best = thresholds[np.argmin([_plain_nll(danish, threshold) for threshold in thresholds])]
    loop = time.process_time() - start
    yield Figure(
        "gap between the two optimal thresholds", abs(_fitted_threshold(MODELS[0], danish) - best), at_most=0
    )
    for model in MODELS:
        small, large = (_cpu_time(partial(_fitted_threshold, model, losses)) for losses in (danish, soa))
        if model == MODELS[0]:
            detail = f"{thresholds.size} thresholds, {1000 * small:.0f} ms against {loop:.1f} s"
            yield Figure(
                "Danish search, times faster than a plain loop", loop / small, at_least=30, detail=detail
            )
        detail = f"{1000 * large:.0f} ms against {1000 * small:.0f} ms"
        yield Figure(f"{model} on soa.csv, in Danish searches", large / small, at_most=10, detail=detail)
        tracemalloc.start()
        _fitted_threshold(model, soa)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        yield Figure(f"{model} on soa.csv, peak MB", peak / 1e6, at_most=300)
