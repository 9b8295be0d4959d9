"""Simulation-based calibration of the body-and-GPD posterior (Cook, Gelman and Rubin 2006).

Each round draws a lognormal body, a threshold and a tail from the prior below, simulates 150 losses with
SciPy, and fits them under that prior. If the posterior is right, its 90% intervals hold the truth in 90% of
the rounds. The VaR's interval is that of a risk measure on the stored fit. A sample whose losses would narrow
the threshold's range is drawn again; that depends on the losses alone, and so leaves the posterior as it is.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy import stats

from benchmarks.harness import Figure
from schemas.fits import FitRequest
from services.analyses import fits
from services.context import Context, Upstream
from services.numerics.arrays import Floats
from services.severity.stored_fit import restore_fitted_model

SAMPLE_SIZE, MIN_THRESHOLD, MAX_THRESHOLD = 150, 3.0, 8.0
PRIOR = {
    "mu": {"family": "normal", "mean": 1.0, "sd": 0.3},
    "sigma": {"family": "lognormal", "mu": 0.0, "sigma": 0.15},
    "xi": {"family": "normal", "mean": 0.3, "sd": 0.25},
    "relative_tail_scale": {"family": "lognormal", "mu": 0.0, "sigma": 0.5},
}


def _simulate(rng: np.random.Generator) -> tuple[Floats, dict[str, float]]:
    """Returns sorted losses from parameters drawn from the prior, and the true figures that are checked."""
    while True:
        body = stats.lognorm(rng.lognormal(0, 0.15), scale=rng.lognormal(1, 0.3))
        threshold, xi = MIN_THRESHOLD * (MAX_THRESHOLD / MIN_THRESHOLD) ** rng.random(), rng.normal(0.3, 0.25)
        tail = stats.genpareto(xi, threshold, threshold * rng.lognormal(0, 0.5))
        probabilities, tail_probability = np.append(rng.random(SAMPLE_SIZE), 0.01), body.sf(threshold)
        *losses, var = np.where(
            probabilities < tail_probability,
            tail.isf(np.minimum(probabilities / tail_probability, 1)),
            body.isf(probabilities),
        )
        ordered = np.sort(losses)
        # A threshold needs 10 losses on each side, so with fewer the fit would narrow its range.
        if xi > -1 and ordered[9] < MIN_THRESHOLD and ordered[-11] > MAX_THRESHOLD:
            return ordered, {"xi": xi, "threshold": threshold, "99% VaR": var}


def coverage(rounds: int, seed: int, confidence: float = 0.9) -> dict[str, float]:
    """Returns, for each figure, the share of the rounds in which its credible interval held the truth."""
    rng, hits = np.random.default_rng(seed), []
    entry = {
        "model": "lognormal_gpd",
        "threshold": {"min": MIN_THRESHOLD, "max": MAX_THRESHOLD},
        "prior": {"parameters": PRIOR},
    }
    for index in range(rounds):
        losses, truth = _simulate(rng)
        request = FitRequest(
            data={"losses": losses.tolist()},
            method="bayes",
            models=[entry],
            confidence=confidence,
            seed=index,
        )
        result = fits.compute(request, fits.prepare(request, Context()), Context())
        context = Context(
            analyses={"fit": Upstream(request.model_dump(mode="json"), result.model_dump(mode="json"), [])}
        )
        [var] = restore_fitted_model("fit", None, context).var_intervals([0.99], confidence, context)
        intervals = result.models[0].posterior.intervals | {"99% VaR": var}
        hits.append([intervals[name][0] <= value <= intervals[name][1] for name, value in truth.items()])
    return dict(zip(truth, np.mean(hits, axis=0).tolist(), strict=True))


def run() -> Iterator[Figure]:
    rounds = 500
    detail = f"{rounds} rounds, standard error {math.sqrt(0.9 * 0.1 / rounds):.3f}"
    for name, share in coverage(rounds, seed=1).items():
        yield Figure(
            f"coverage of the 90% interval of {name}", share, at_least=0.86, at_most=0.94, detail=detail
        )
