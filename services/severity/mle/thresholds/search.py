"""The profile likelihood of a body-and-GPD model over its thresholds.

Given the threshold, body and tail are separate problems. The likelihood jumps at every loss, so no local
search finds its maximum: the candidates are all tried, or in a long list coarsely and then round the best.
"""

import math
from dataclasses import dataclass

import numpy as np

from schemas.fit_models import ThresholdPoint, ThresholdSearch
from services.errors import InputError
from services.numerics.arrays import Floats, Ints
from services.severity.likelihood import Likelihood
from services.severity.mle.coordinates import Coordinates
from services.severity.mle.gpd import Tails
from services.severity.mle.thresholds.bodies import best_bodies
from services.severity.sample import Sample

EXHAUSTIVE_UP_TO = 2000
_PER_ROUND = 600
_MAX_ROUNDS = 8
# The neighbourhoods of this many of the best thresholds so far are searched in the next round.
_LEADERS = 30
_BINS = 150
# Tails fitted at once: enough to share the overhead, few enough to stay in the cache.
_BATCH = 128
_REPORTED = 400
# A tail with no mean whose scale is below this share of the body's range is a spike on near ties.
_SPIKE = 0.01


def plausible_drop(confidence: float) -> float:
    """How far the profile falls within a change point's confidence set: −ln(1 − √confidence)."""
    return -math.log((1 - confidence) / (1 + math.sqrt(confidence)))


@dataclass(frozen=True)
class Profile:
    """An entry for each threshold tried, rising, in the user's unit."""

    candidates: int
    thresholds: Floats
    exceedances: Ints
    nll: Floats
    xi: Floats
    tail_scale: Floats

    @property
    def best(self) -> int:
        return int(np.argmin(self.nll))

    @property
    def plausible(self) -> Ints:
        """The entries in the threshold's 95% confidence set."""
        return np.flatnonzero(self.nll <= self.nll.min() + plausible_drop(0.95))

    def report(self) -> ThresholdSearch:
        """A long profile is thinned to the best entry of each stretch, and the ends of the confidence set."""
        ends = self.plausible[[0, -1]]
        stretches = np.array_split(np.arange(self.nll.size), min(self.nll.size, _REPORTED - 4))
        kept = np.union1d(
            [each[np.argmin(self.nll[each])] for each in stretches], [0, *ends, self.nll.size - 1]
        )
        return ThresholdSearch(
            method="exhaustive" if self.candidates <= EXHAUSTIVE_UP_TO else "coarse_to_fine",
            candidates=self.candidates,
            evaluated=self.nll.size,
            interval=self.thresholds[ends].tolist(),
            profile=[
                ThresholdPoint(
                    threshold=self.thresholds[i],
                    exceedances=self.exceedances[i],
                    nll=self.nll[i],
                    xi=self.xi[i],
                    tail_scale=self.tail_scale[i],
                )
                for i in kept
            ],
        )


def search(sample: Sample, space: Coordinates, thresholds: Floats) -> Profile:
    size = thresholds.size
    figures, tried = np.full((3, size), math.inf), np.zeros(size, dtype=bool)
    batch = np.arange(size)
    if size > EXHAUSTIVE_UP_TO:
        # The profile changes fastest where the tail is short.
        even, from_top = np.linspace(0, size - 1, _PER_ROUND), size - np.geomspace(1, size, _PER_ROUND // 4)
        batch = np.union1d(even.astype(np.int64), from_top.astype(np.int64))
    for _ in range(_MAX_ROUNDS):
        figures[:, batch], tried[batch] = _evaluate(sample, space, thresholds[batch]), True
        batch = _near_leaders(figures[0], np.flatnonzero(tried))
        if not batch.size:
            break
    kept = np.isfinite(figures).all(axis=0)
    if not kept.any():
        raise InputError(
            "no_threshold",
            "At every candidate threshold the tail collapses onto a cluster of nearly equal losses, or its "
            "likelihood lies beyond floating point. Use a model without a threshold.",
        )
    exceedances = sample.n - np.searchsorted(sample.losses, thresholds[kept], side="right")
    return Profile(size, thresholds[kept], exceedances, *figures[:, kept])


def _near_leaders(nll: Floats, tried: Ints) -> Ints:
    """Untried candidates, spread evenly over the gaps on both sides of the best so far."""
    leaders = np.argsort(nll[tried], kind="stable")[:_LEADERS]
    gaps = np.unique(np.clip([leaders - 1, leaders], 0, None))
    pieces = [np.arange(int(tried[gap]) + 1, int(tried[gap + 1])) for gap in gaps if gap + 1 < tried.size]
    untried = np.concatenate([np.arange(0), *pieces])
    return untried[:: max(1, math.ceil(untried.size / _PER_ROUND))]


@np.errstate(over="ignore")
def _evaluate(sample: Sample, space: Coordinates, thresholds: Floats) -> Floats:
    """Rows of NLL, ξ and tail scale. The NLL of a degenerate fit is infinite."""
    cuts = np.searchsorted(sample.losses, thresholds, side="right")
    likelihood = Likelihood.condensed(sample, sample.condensed_at(cuts, _BINS))
    own = np.exp(sample.logs[cuts - 1])
    _, bodies = best_bodies(likelihood, space, own)
    batches = np.array_split(own, math.ceil(own.size / _BATCH))
    xi, scale, tails = np.hstack([_tails(likelihood, batch).maxima() for batch in batches])
    tails[(xi > 1) & (scale < _SPIKE * (own - likelihood.losses[0]))] = math.inf
    return np.array([bodies + tails + sample.uncensored * math.log(sample.unit), xi, scale * sample.unit])


def _tails(likelihood: Likelihood, thresholds: Floats) -> Tails:
    tail = likelihood.above(thresholds[0])
    top = (tail.censoring if tail.censored else tail.losses[-1]) - thresholds
    excesses = np.maximum(tail.losses - thresholds[:, None], 0) / top[:, None]
    return Tails(excesses, tail.weights, (excesses > 0) @ tail.weights, round(tail.censored), top)
