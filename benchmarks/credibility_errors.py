"""The premiums' real errors against their standard errors, on simulated panels with known true means.

The standard errors take the estimated variances as known, so the ratio should fall to 1 as risks are added.
"""

from collections.abc import Iterator

import numpy as np
import polars as pl

from benchmarks.harness import Figure
from schemas.credibility_premiums import CredibilityRequest
from services.analyses.credibility_premiums import compute, prepare
from services.context import Context

YEARS = 6


def error_ratio(model: str, risks: int, rounds: int, rng: np.random.Generator, **options: str) -> float:
    """Returns the root mean square of the premiums' errors ÷ that of their standard errors."""
    request = CredibilityRequest.model_validate({"data": {"dataset_id": "panel"}, "model": model, **options})
    risk, year = np.divmod(np.arange(risks * YEARS), YEARS)
    group = np.arange(risks) // 3
    errors, standard_errors = [], []
    for _ in range(rounds):
        levels, slopes = rng.gamma(100, 1, risks), np.zeros(risks)
        if model == "hierarchical":
            levels += rng.normal(0, 10, risks)[group]
        if model == "regression":
            slopes = rng.normal(2, 4, risks)
        weights = rng.lognormal(0, 0.7, risks)[risk] * rng.uniform(0.7, 1.3, len(risk))
        means = levels[risk] + slopes[risk] * (year - (YEARS - 1) / 2)
        ratios = rng.gamma(means**2 * weights / 300, 300 / weights / means)
        columns = {"risk": risk, "group": group[risk], "year": year, "ratio": ratios, "weight": weights}
        context = Context(tables={"panel": pl.DataFrame(columns)})
        priced = compute(request, prepare(request, context), context).risks
        errors.append([each.premium for each in priced] - (levels + slopes * (YEARS + 1) / 2))
        standard_errors.append([each.standard_error for each in priced])
    return float(np.linalg.norm(errors) / np.linalg.norm(standard_errors))


def run() -> Iterator[Figure]:
    rng = np.random.default_rng(1)
    for model in ("buhlmann_straub", "hierarchical", "regression"):
        for risks, rounds in ((6, 1000), (12, 800), (30, 400), (300, 100)):
            ratio = error_ratio(model, risks, rounds, rng)
            yield Figure(
                f"Real ÷ stated error, {model}, {risks} risks", ratio, at_most=1.05 if risks == 300 else None
            )
