"""The diagnostics' false-alarm rates and coverage, by simulation, and their cost on 1,000,000 losses.

Every simulated history meets the assumption tested, so a test should reject 5% of them. A rate passes if it
is within three standard errors of that. A 95% interval must cover 90% of the time, except that of a mean
excess with no variance, which is only reported.
"""

import contextlib
import math
import time
from collections import defaultdict
from collections.abc import Callable, Iterator

import numpy as np
import polars as pl

from benchmarks.harness import Figure
from schemas.diagnostics import DiagnosticsRequest
from services.analyses import diagnostics
from services.context import Context
from services.diagnostics.chronology import positions_in_year
from services.diagnostics.curves import (
    hill_curve,
    mean_excess_curve,
    threshold_stability_curve,
)
from services.diagnostics.hurst import estimate_hurst_exponent, fractional_noise_factor
from services.diagnostics.position_correlations import correlate_positions, position_table
from services.diagnostics.rank_tests import kruskal_wallis, pool_late_positions, serial_correlation
from services.diagnostics.trend import frequency_growth, severity_growth
from services.errors import InputError
from services.numerics.arrays import Floats, Ints

ROUNDS, LEVEL = 400, 0.05
# Years, mean count, and the counts' variance ÷ mean.
HISTORIES = {
    "37 years of 12 losses": (37, 12, 3),
    "10 years of 4 losses": (10, 4, 2),
    "25 years of 6 losses in bands": (25, 6, 10),
}


def p_values(losses: Floats, years: Ints, counts: Ints, rng: np.random.Generator) -> dict[str, float]:
    """Returns the p-value of each test that this history is long and varied enough for."""
    positions = pool_late_positions(positions_in_year(years), 21)
    shocks = rng.lognormal(0, 1, len(counts))[years]
    totals = np.bincount(years, losses, len(counts)).astype(np.float64)
    tests: dict[str, Callable[[], float]] = {
        "identical_distribution": lambda: kruskal_wallis(losses, positions, "positions")[0].p_value,
        "identical_across_years": lambda: kruskal_wallis(losses, years, "years")[0].p_value,
        "serial": lambda: serial_correlation(losses, rng).p_value,
        "frequency": lambda: frequency_growth(counts, 0.95, rng).p_value,
        "severity": lambda: severity_growth(losses, years, 0.95).p_value,
        "severity, with a shock a year": lambda: severity_growth(losses * shocks, years, 0.95).p_value,
        "hurst": lambda: estimate_hurst_exponent(totals, 0.95, rng, draws=39).p_value,
    }
    found = {}
    for name, test in tests.items():
        with contextlib.suppress(InputError):
            found[name] = test()
    with contextlib.suppress(InputError):
        tested = correlate_positions(position_table(losses, years, 6), rng, permutations=39)
        found["kendall"] = min(pair.kendall.adjusted_p_value for pair in tested)
        found["spearman"] = min(pair.spearman.adjusted_p_value for pair in tested)
    return found


def false_alarms(rng: np.random.Generator) -> Iterator[Figure]:
    """Yields the share of the simulated histories that each test rejects."""
    for history, (length, mean, dispersion) in HISTORIES.items():
        rejected = defaultdict(list)
        for _ in range(ROUNDS):
            counts = rng.negative_binomial(mean / (dispersion - 1), 1 / dispersion, length)
            years = np.repeat(np.arange(length), counts)
            losses = 1 + rng.pareto(0.8, len(years))
            if "bands" in history:
                losses = 10 ** np.floor(np.log10(losses))
            for name, p_value in p_values(losses, years, counts, rng).items():
                rejected[name].append(p_value <= LEVEL)
        for name, outcomes in rejected.items():
            limit = LEVEL + 3 * math.sqrt(LEVEL * (1 - LEVEL) / len(outcomes))
            detail = f"{sum(outcomes)} of {len(outcomes)}"
            yield Figure(f"False alarms, {history}: {name}", np.mean(outcomes), at_most=limit, detail=detail)


def coverage(rng: np.random.Generator) -> Iterator[Figure]:
    """Yields the share of the simulations in which each interval holds the true value."""
    covered = defaultdict(list)
    for _ in range(ROUNDS):
        counts = rng.negative_binomial(4 * 1.03 ** np.arange(37), 1 / 3)
        growth = frequency_growth(counts, 0.95, rng)
        covered["frequency trend"].append(abs(growth.slope - math.log(1.03)) <= growth.half_width)
        for exponent in (0.3, 0.8):
            totals = np.exp(2 * rng.standard_normal(40) @ fractional_noise_factor(exponent, 40))
            hurst = estimate_hurst_exponent(totals, 0.95, rng, draws=199)
            covered[f"Hurst exponent {exponent}, 40 years"].append(hurst.low <= exponent <= hurst.high)
        for xi in (0.2, 0.7):
            ascending = np.sort(1 + rng.pareto(1 / xi, 101))
            excess = mean_excess_curve(ascending, 10, 0.95)[0]
            stability = threshold_stability_curve(ascending, 4, 0.95)
            for name, truth, (low, high) in (
                ("mean excess of 100", excess.threshold * xi / (1 - xi), excess.interval),
                ("Hill of 100", xi, hill_curve(ascending, 10, 0.95)[0].interval),
                ("GPD shape of 100", xi, stability[0].xi_interval),
                ("GPD shape of 25", xi, stability[-1].xi_interval),
            ):
                covered[f"{name} exceedances, ξ = {xi}"].append(low is not None and low <= truth <= high)
    for name, outcomes in covered.items():
        minimum = None if name.startswith("mean excess") and name.endswith("0.7") else 0.9
        yield Figure(f"Coverage of the 95% interval: {name}", np.mean(outcomes), at_least=minimum)


def cost(rng: np.random.Generator) -> Iterator[Figure]:
    """Yields the CPU time of a whole analysis of 1,000,000 losses."""
    losses = 1 + rng.pareto(1.5, 1_000_000)
    request = DiagnosticsRequest.model_validate({"data": {"dataset_id": "large"}})
    for years in (10, 40, 9999):
        frame = pl.DataFrame({"loss": losses, "year": rng.integers(years, size=len(losses))})
        context, start = Context(tables={"large": frame}), time.process_time()
        result = diagnostics.compute(request, diagnostics.prepare(request, context), context)
        seconds, size = time.process_time() - start, len(result.model_dump_json())
        yield Figure(
            f"CPU seconds, 1,000,000 losses in {years:,} years", seconds, detail=f"{size // 1000} kB"
        )


def run() -> Iterator[Figure]:
    for part in (false_alarms, coverage, cost):
        yield from part(np.random.default_rng(1))
