"""The joint posterior of a body, a tail and the threshold u between them.

Given u the two are independent, so p(u | losses) is the prior times their marginal likelihoods. It jumps at
every loss, which is why a Markov chain would hardly move. Laplace's approximation estimates it instead: at
knots, which are added where it is high, and then at both ends of finer cells. That estimate only proposes
draws. Each is weighted by the true posterior, so the estimate's errors cost efficiency and nothing else.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import special

from schemas.posteriors import Marginal
from services.numerics.arrays import Bools, Floats
from services.numerics.log_space import normal_log_density
from services.severity.bayes.sampled import priors
from services.severity.bayes.sampled.blocks import PosteriorBlock
from services.severity.bayes.sampled.importance import Target, no_posterior_error
from services.severity.mle.thresholds.ties import is_barred
from services.severity.sample import Sample

BINS = 100
_FIRST_KNOTS, _KNOT_ROUNDS, _SPLIT_AT_ONCE = 14, 5, 14
_CELLS, _CELL_ROUNDS, _MOST_LOSS_EDGES = 300, 6, 1200
# A stretch whose log density is this far below the peak is not refined.
_NEGLIGIBLE_LOG_DENSITY = 12.0
_QUARTERS = np.array([0.25, 0.5, 0.75])


@dataclass(frozen=True)
class ThresholdPrior:
    """The prior of ln u in the sample's own unit, between two ends. It is flat without a marginal.

    It is zero just under a mass of equal losses, where the likelihood has no bound.
    """

    low: float
    high: float
    log_unit: float
    marginal: Marginal | None
    # A row with the two ends of each stretch where it is zero, in rising order.
    barred: Floats

    @cached_property
    def _allowed(self) -> Floats:
        """Returns a row with the two ends of each stretch where the prior is positive."""
        stretches = np.concatenate([[self.low], self.barred.ravel(), [self.high]]).reshape(-1, 2)
        return stretches[stretches[:, 1] > stretches[:, 0]]

    @property
    def width(self) -> float:
        """Returns the total length of the stretches where the prior is positive."""
        return float(np.diff(self._allowed).sum())

    def allows_between(self, log_u: Floats) -> Bools:
        """Returns whether the prior is positive midway between each two neighbours."""
        return ~is_barred(self.barred, (log_u[:-1] + log_u[1:]) / 2)

    def log_density(self, log_u: Floats) -> Floats:
        shape = 0.0 if self.marginal is None else priors.log_density(self.marginal, log_u + self.log_unit)
        return np.where(is_barred(self.barred, log_u), -math.inf, shape - self._log_total)

    @cached_property
    @np.errstate(divide="ignore", invalid="ignore")
    def _log_total(self) -> float:
        """Returns the logarithm of the integral of the flat density, or of the marginal, where allowed."""
        if self.marginal is None:
            return math.log(self.width)
        shares = [priors.log_probability(self.marginal, *ends) for ends in self._allowed + self.log_unit]
        return float(special.logsumexp([share for share in shares if not math.isnan(share)]))


@dataclass(frozen=True)
class LaplaceKnots:
    """Each block's normal approximation at rising thresholds."""

    log_u: Floats
    # Of shapes (knots, blocks, coordinates) and (knots, blocks, coordinates, coordinates).
    modes: Floats
    roots: Floats
    log_integrals: Floats

    @classmethod
    def at(
        cls, blocks: list[PosteriorBlock], log_u: Floats, near: Self | None = None, tries: int = 1
    ) -> Self:
        """Returns the approximations at these thresholds, starting from the modes of `near` if given."""
        fits = [
            block.laplace(log_u, near._interpolated(near.modes, log_u)[:, i] if near else None, tries)
            for i, block in enumerate(blocks)
        ]
        modes, roots, integrals = (np.stack(each, axis=1) for each in zip(*fits, strict=True))
        return cls(log_u, modes, roots, integrals.sum(axis=1))

    def joined(self, other: Self) -> Self:
        order = np.unique(np.append(self.log_u, other.log_u), return_index=True)[1]
        return type(self)(
            *(np.concatenate([mine, vars(other)[name]])[order] for name, mine in vars(self).items())
        )

    def _interpolated(self, table: Floats, log_u: Floats) -> Floats:
        columns = [np.interp(log_u, self.log_u, column) for column in table.reshape(len(table), -1).T]
        return np.stack(columns, axis=1).reshape(log_u.size, *table.shape[1:])

    def evaluate(
        self, blocks: list[PosteriorBlock], log_u: Floats, z: Floats
    ) -> tuple[Floats, dict[str, Floats]]:
        """Returns the blocks' joint log-density and quantities, at the scores z of their approximations."""
        roots = self._interpolated(self.roots, log_u)
        points = self._interpolated(self.modes, log_u) + (roots @ z.reshape(*roots.shape[:-1], 1))[..., 0]
        total = np.log(np.diagonal(roots, axis1=2, axis2=3)).sum(axis=(1, 2))
        quantities: dict[str, Floats] = {}
        for i, block in enumerate(blocks):
            density, found = block.evaluate(log_u, points[:, i])
            total, quantities = total + density, quantities | found
        return total, quantities


@dataclass(frozen=True)
class JointPosterior:
    """The posterior of a body and a tail together with their threshold."""

    blocks: list[PosteriorBlock]
    prior: ThresholdPrior

    @property
    def _sample(self) -> Sample:
        return self.blocks[0].sample

    def target(self) -> Target:
        """Returns the density to sample, whose first coordinate is the normal score of the proposed u."""
        blocks = self._cut_at(np.append(self._knots.log_u, self._rough_quantiles(_CELLS // 2)))
        edges, masses = self._proposal_cells(blocks)
        levels = np.append(0, np.cumsum(masses))

        def target(z: Floats) -> tuple[Floats, dict[str, Floats]]:
            level = special.ndtr(z[:, 0])
            cell = np.minimum(np.searchsorted(levels, level, side="right"), masses.size) - 1
            log_u = np.interp(level, levels, edges)
            density, quantities = self._knots.evaluate(blocks, log_u, z[:, 1:])
            density += self.prior.log_density(log_u) + normal_log_density(z[:, 0])
            density -= np.log(masses / np.diff(edges))[cell]
            return density, quantities | {"threshold": log_u + self.prior.log_unit}

        return target

    def _cut_at(self, log_u: Floats) -> list[PosteriorBlock]:
        """Returns the blocks on a condensed sample in which no node straddles one of these thresholds."""
        nodes = self._sample.condensed_at(np.searchsorted(self._sample.logs, log_u, side="right"), BINS)
        return [replace(block, nodes=nodes) for block in self.blocks]

    def _first_knots(self) -> Floats:
        """Returns knots that are spread by tail size and by ln u, and placed at ties and near the prior."""
        sample, prior = self._sample, self.prior
        first, last = np.searchsorted(sample.logs, [prior.low, prior.high], side="right")
        above = np.geomspace(sample.n - first + 1, sample.n - last + 1, _FIRST_KNOTS).astype(np.int64)
        # The modes jump where many losses are equal.
        starts, counts = sample.ties
        common = np.argsort(-counts * ((starts >= first) & (starts < last)), kind="stable")[
            : 2 * _FIRST_KNOTS
        ]
        ties = sample.logs[starts[common[counts[common] >= max(5, math.sqrt(sample.n) / 2)]]]
        knots = [
            sample.logs[sample.n - above],
            np.linspace(prior.low, prior.high, _FIRST_KNOTS),
            ties,
            ties - 1e-11,
            prior.barred.ravel(),
        ]
        if prior.marginal:
            knots.append(priors.points_around_mode(prior.marginal, np.arange(-6.0, 7, 2)) - prior.log_unit)
        log_u = np.unique(np.clip(np.concatenate(knots), prior.low, prior.high))
        return log_u[~is_barred(prior.barred, log_u)]

    @cached_property
    def _knots(self) -> LaplaceKnots:
        """Returns the knots, after rounds that split the coarse stretches where the density may be high."""
        log_u = self._first_knots()
        knots = LaplaceKnots.at(self._cut_at(log_u), log_u)
        for _ in range(_KNOT_ROUNDS):
            log_u, log_densities = knots.log_u, self._log_densities(knots)
            below = np.searchsorted(self._sample.logs, log_u, side="right")
            # Between two knots the density wanders, the further the more losses lie there.
            upper_bounds = (
                np.maximum(log_densities[:-1], log_densities[1:])
                + np.sqrt(np.diff(below)) / 2
                - log_densities.max()
            )
            coarse = np.flatnonzero(
                (np.diff(below) > np.sqrt(self._sample.n - below[1:]))
                & (upper_bounds > -_NEGLIGIBLE_LOG_DENSITY)
                & self.prior.allows_between(log_u)
            )
            coarse = coarse[np.diff(log_u)[coarse] > 1e-10]
            if not coarse.size:
                break
            split = coarse[
                np.argsort(-(upper_bounds + np.log(np.diff(log_u)))[coarse], kind="stable")[:_SPLIT_AT_ONCE]
            ]
            new = (log_u[split, None] + np.diff(log_u)[split, None] * _QUARTERS).ravel()
            knots = knots.joined(LaplaceKnots.at(self._cut_at(new), new, knots))
        return knots

    def _log_densities(self, knots: LaplaceKnots) -> Floats:
        log_densities = knots.log_integrals + self.prior.log_density(knots.log_u)
        if not np.isfinite(log_densities).any():
            raise no_posterior_error()
        return np.where(np.isfinite(log_densities), log_densities, -math.inf)

    @cached_property
    def _rough_levels(self) -> Floats:
        """Returns a strictly rising distribution function at the knots, flatter than the posterior's."""
        log_u, log_densities = self._knots.log_u, self._log_densities(self._knots)
        # A barred stretch keeps a trace of its width, so that the function still rises.
        widths = np.diff(log_u) * np.where(self.prior.allows_between(log_u), 1, 1e-9)
        masses = widths * np.exp(
            (np.maximum(log_densities[:-1], log_densities[1:]) - log_densities.max()) / 3
        )
        return np.append(0, np.cumsum(0.98 * masses / masses.sum() + 0.02 * widths / widths.sum()))

    def _rough_quantiles(self, count: int) -> Floats:
        return np.interp(np.linspace(0, 1, count), self._rough_levels, self._knots.log_u)

    @np.errstate(all="ignore")
    def _proposal_cells(self, blocks: list[PosteriorBlock]) -> tuple[Floats, Floats]:
        """Returns the edges of cells in ln u, and each cell's approximate probability."""
        knots, logs = self._knots, self._sample.logs

        def probe(lows: Floats, highs: Floats) -> Floats:
            """Returns the log density just inside both ends of each cell."""
            log_u = (lows[:, None] + (highs - lows)[:, None] * np.array([0.02, 0.98])).ravel()
            log_densities = knots.evaluate(blocks, log_u, np.zeros((log_u.size, 4)))[
                0
            ] + self.prior.log_density(log_u)
            return np.where(np.isfinite(log_densities), log_densities, -1e300).reshape(-1, 2)

        near = np.interp(
            logs, knots.log_u, np.maximum(self._log_densities(knots), -1e300), -math.inf, -math.inf
        )
        losses = np.unique(logs[near > near.max() - _NEGLIGIBLE_LOG_DENSITY])
        losses = losses[:: losses.size // _MOST_LOSS_EDGES + 1]
        edges = np.unique(np.concatenate([knots.log_u, self._rough_quantiles(_CELLS), losses]))
        log_densities = probe(edges[:-1], edges[1:])
        for _ in range(_CELL_ROUNDS):
            bounds = special.softmax(log_densities.max(axis=1) + np.log(np.diff(edges)))
            steep = np.flatnonzero(
                (np.ptp(log_densities, axis=1) > 1) & (bounds > 2e-3) & (np.diff(edges) > 1e-12)
            )
            if not steep.size:
                break
            inner = edges[steep, None] + np.diff(edges)[steep, None] * _QUARTERS
            pieces = np.ones(len(log_densities), dtype=np.int64)
            pieces[steep] = 4
            edges, log_densities = np.sort(np.append(edges, inner)), np.repeat(log_densities, pieces, axis=0)
            new = np.repeat(pieces > 1, pieces)
            log_densities[new] = probe(edges[:-1][new], edges[1:][new])
        masses = special.softmax(np.logaddexp(*log_densities.T) + np.log(np.diff(edges)))
        # A twentieth of the probability is spread more widely, so that no cell is left without draws.
        return edges, 0.95 * masses + 0.05 * np.diff(np.interp(edges, knots.log_u, self._rough_levels))
