"""Bühlmann-Straub on 100,000 risks × 10 years, against the PyPI package actuarcredibility.

Each side starts from its own kind of data frame, holding a label, a ratio and a weight a row, and ends with
an array of premiums under the credibility-weighted complement. So both check the values and factorise the
labels on the clock. Tailmark's steps are those that a request runs, less reading the file, looking for
repeated periods and building the response, none of which the peer does. The panel is balanced, because the
peer averages the risks' variances where Tailmark pools them, and the two differ on any other.
"""

import importlib
from collections.abc import Iterator
from functools import partial
from types import ModuleType
from typing import Any

import numpy as np
import polars as pl

from benchmarks.harness import Figure, UnavailableError, best_times
from services.credibility.buhlmann_straub import fit_buhlmann_straub, summarise_experience
from services.credibility.grouping import Grouping
from services.numerics.arrays import Floats

RISKS, YEARS = 100_000, 10


def tailmark_premiums(frame: pl.DataFrame) -> Floats:
    ratios, weights = frame["ratio"].to_numpy(), frame["weight"].to_numpy()
    if not (np.isfinite(ratios).all() and np.isfinite(weights).all() and weights.min() > 0):
        raise ValueError("ratios must be finite and weights positive")
    risks, _ = Grouping.by_label(frame["risk"])
    experience = summarise_experience(risks, ratios, weights)
    return fit_buhlmann_straub(experience, "credibility_weighted", "unbiased").premiums


def peer_premiums(peer: ModuleType, frame: Any) -> Any:
    model = peer.BuhlmannStraubModel().fit(frame, "risk", "ratio", "weight")
    return model.credibility_premium()


def panels() -> Iterator[tuple[str, pl.DataFrame]]:
    """Yields one simulated panel in three forms, each with its description."""
    rng = np.random.default_rng(1)
    risks = np.repeat(np.arange(RISKS), YEARS)
    weights = rng.uniform(1, 100, len(risks))
    ratios = rng.gamma(weights / 20, 20 * rng.gamma(4, 25, RISKS)[risks] / weights)
    frame = pl.DataFrame({"risk": risks, "ratio": ratios, "weight": weights})
    yield "numbered risks, in order", frame
    yield "numbered risks, shuffled", frame[rng.permutation(len(risks))]
    yield "named risks, in order", frame.with_columns(risk=pl.format("policy {}", "risk"))


def run() -> Iterator[Figure]:
    try:
        peer, pandas = map(importlib.import_module, ("actuarcredibility", "pandas"))
    except ImportError as error:
        raise UnavailableError("needs actuarcredibility, from the peers dependency group") from error
    disagreement = 0.0
    for name, frame in panels():
        peer_frame = pandas.DataFrame({cells.name: cells.to_numpy() for cells in frame})
        labels = frame["risk"].unique(maintain_order=True).to_list()
        expected = peer_premiums(peer, peer_frame).loc[labels].to_numpy()
        disagreement = max(disagreement, float(np.abs(tailmark_premiums(frame) / expected - 1).max()))
        own, other = best_times(partial(tailmark_premiums, frame), partial(peer_premiums, peer, peer_frame))
        yield Figure(
            f"Bühlmann-Straub, times faster than actuarcredibility: {name}",
            other / own,
            at_least=2,
            detail=f"{own * 1000:.0f} ms against {other * 1000:.0f} ms",
        )
    yield Figure("Largest relative difference from its premiums", disagreement, at_most=1e-10)
