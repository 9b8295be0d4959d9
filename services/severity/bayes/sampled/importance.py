"""Importance sampling of a density that its caller has made roughly standard normal.

The proposal is a mixture of Student t distributions, fitted to pilot draws by weighted EM (Cappé et al. 2008,
Adaptive importance sampling in general mixture classes). The draws that count are made afterwards, from
scrambled Sobol points. They are spread more evenly than independent ones, whose error is what is reported.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import special

from services.errors import InputError
from services.messages.catalogue import sampled_posteriors as messages
from services.numerics.arrays import Floats

# From points of shape (draws, dimensions), to the log density and the quantities that each point stands for.
Target = Callable[[Floats], tuple[Floats, dict[str, Floats]]]

_DEGREES_OF_FREEDOM = 6.0
_PILOT, _BATCH, _MOST_BATCHES = 2048, 8192, 4
_ROUNDS, _COMPONENTS, _EM_STEPS = 12, 6, 6
# Adaptation stops at this share of effective draws, and sampling at this number of them.
_TARGET_EFFICIENCY, _TARGET_EFFECTIVE = 0.75, 4000
# A pilot draw with more than this many times the mean weight shows a region that the proposal neglects.
_MAX_RELATIVE_WEIGHT = 5.0
# The share of effective draws that flattening leaves, where the target is normal.
_FLATTENED = 0.72
# Weights are tempered until this many pilot draws count, so that a proposal cannot collapse onto a few.
_LEAST_PILOT = 150
# This share of each proposal is three times as wide as the posterior, which bounds the weights.
_DEFENSIVE_SHARE = 0.06


@dataclass(frozen=True)
class Draws:
    """The quantities at each draw, and the logarithms of the draws' importance weights."""

    quantities: dict[str, Floats]
    log_weights: Floats

    @cached_property
    def weights(self) -> Floats:
        return special.softmax(self.log_weights)

    @property
    def effective(self) -> float:
        """Returns the effective sample size, (Σw)² / Σw²."""
        return _effective_size(self.log_weights)

    @property
    def log_total(self) -> float:
        """Returns the logarithm of the target's integral."""
        return float(special.logsumexp(self.log_weights)) - math.log(self.log_weights.size)

    @property
    def log_total_error(self) -> float:
        """Returns the standard error that `log_total` would have with independent draws."""
        return math.sqrt(max(1 / self.effective - 1 / self.log_weights.size, 0))


def importance_sample(target: Target, dimensions: int, rng: np.random.Generator) -> Draws:
    """Returns weighted draws from the target.

    Sampling stops when the effective sample size reaches 4,000, or after four batches.
    """
    proposal = _adapted_proposal(target, dimensions, rng)
    batches: list[Draws] = []
    for _ in range(_MOST_BATCHES):
        batches.append(_weigh(target, proposal, proposal.draw(_BATCH, rng)))
        log_weights = np.concatenate([batch.log_weights for batch in batches])
        if _effective_size(log_weights) >= _TARGET_EFFECTIVE:
            break
    names = batches[0].quantities
    return Draws({name: np.concatenate([b.quantities[name] for b in batches]) for name in names}, log_weights)


@dataclass(frozen=True)
class _StudentMixture:
    """A mixture of multivariate Student t distributions, which serves as the proposal."""

    shares: Floats
    centres: Floats
    # The Cholesky factors of the components' scale matrices.
    roots: Floats

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        # scipy.stats is slow to import, and a fit by maximum likelihood does not need it.
        from scipy.stats import qmc

        # Half a step of the Sobol grid keeps every coordinate above 0.
        uniform = qmc.Sobol(self.centres.shape[1] + 2, rng=rng).random(count) + 2.0**-31
        component = np.minimum(np.searchsorted(np.cumsum(self.shares), uniform[:, -1]), self.shares.size - 1)
        stretch = np.sqrt(
            _DEGREES_OF_FREEDOM / 2 / special.gammaincinv(_DEGREES_OF_FREEDOM / 2, uniform[:, -2:-1])
        )
        standard = special.ndtri(uniform[:, :-2]) * stretch
        return np.asarray(self.centres[component] + np.einsum("nij,nj->ni", self.roots[component], standard))

    def log_terms(self, points: Floats) -> Floats:
        """Returns ln(share × density) at the points, with a row for each component."""
        size = points.shape[1]
        standard = np.linalg.inv(self.roots) @ (points.T - self.centres[..., None])
        constant = math.lgamma((_DEGREES_OF_FREEDOM + size) / 2) - math.lgamma(_DEGREES_OF_FREEDOM / 2)
        log_factors = (
            np.log(self.shares)
            - np.linalg.slogdet(self.roots)[1]
            - size / 2 * math.log(_DEGREES_OF_FREEDOM * math.pi)
        )
        log_decays = (
            (_DEGREES_OF_FREEDOM + size) / 2 * np.log1p((standard**2).sum(axis=1) / _DEGREES_OF_FREEDOM)
        )
        return np.asarray(constant + log_factors[:, None] - log_decays)

    @classmethod
    def fitted(cls, points: Floats, weights: Floats) -> Self:
        """Returns the mixture fitted to weighted points by EM, with a wide defensive component added.

        EM starts from slices along the direction in which the points spread most.
        """
        centre = weights @ points
        spread = (points - centre).T * weights @ (points - centre) + 1e-12 * np.eye(centre.size)
        axis = np.linalg.eigh(spread)[1][:, -1]
        order = np.argsort(points @ (axis * np.sign(axis.sum())))
        slices = np.empty(weights.size)
        slices[order] = np.minimum(np.cumsum(weights[order]) * _COMPONENTS // 1, _COMPONENTS - 1)
        responsibilities = (slices == np.arange(_COMPONENTS)[:, None]).astype(np.float64)
        for _ in range(_EM_STEPS):
            masses = responsibilities * weights
            masses = masses[masses.sum(axis=1) > 1e-3]
            shares = masses.sum(axis=1)
            masses /= shares[:, None]
            centres = masses @ points
            offsets = points - centres[:, None]
            scales = offsets.transpose(0, 2, 1) * masses[:, None] @ offsets
            # A component that rests on few draws borrows its shape from the whole.
            scales += spread * (masses**2).sum(axis=1)[:, None, None]
            mixture = cls(shares / shares.sum(), centres, np.linalg.cholesky(0.85 * scales))
            responsibilities = special.softmax(mixture.log_terms(points), axis=0)
        return cls(
            np.append((1 - _DEFENSIVE_SHARE) * mixture.shares, _DEFENSIVE_SHARE),
            np.vstack([mixture.centres, centre]),
            np.concatenate([mixture.roots, [3 * np.linalg.cholesky(spread)]]),
        )


def _adapted_proposal(target: Target, size: int, rng: np.random.Generator) -> _StudentMixture:
    """Returns a proposal that is fitted, in rounds of pilot draws, to a power of the target below 1.

    The power flattens the target, so that the proposal covers the improbable regions that drive a far VaR.
    """
    power = 1 - math.sqrt(1 - _FLATTENED ** (2 / size))

    def flattened(points: Floats) -> tuple[Floats, dict[str, Floats]]:
        return power * target(points)[0], {}

    roots = np.array([np.eye(size), 3 * np.eye(size)]) * math.sqrt(0.85 / power)
    proposal = _StudentMixture(np.array([1 - _DEFENSIVE_SHARE, _DEFENSIVE_SHARE]), np.zeros((2, size)), roots)
    for attempt in range(_ROUNDS):
        points = proposal.draw(_PILOT, rng)
        log_weights = _weigh(flattened, proposal, points).log_weights
        # A posterior that stays hard to match is not worth ever more rounds.
        strictness = 1 - attempt / _ROUNDS
        heaviest = special.softmax(log_weights).max() * _PILOT
        if (
            _effective_size(log_weights) >= _TARGET_EFFICIENCY * _PILOT * strictness
            and heaviest * strictness <= _MAX_RELATIVE_WEIGHT
        ):
            break
        for _ in range(100):
            if _effective_size(log_weights) >= _LEAST_PILOT:
                break
            log_weights = 0.7 * log_weights
        try:
            proposal = _StudentMixture.fitted(points, special.softmax(log_weights))
        except np.linalg.LinAlgError:
            break
    return proposal


def _weigh(target: Target, proposal: _StudentMixture, points: Floats) -> Draws:
    """Returns the points as draws, each weighted by the target's density over the proposal's."""
    with np.errstate(all="ignore"):
        log_density, quantities = target(points)
    possible = np.isfinite(log_density)
    if not possible.any():
        raise no_posterior_error()
    log_proposal = np.logaddexp.reduce(proposal.log_terms(points), axis=0)
    return Draws(quantities, np.where(possible, log_density - log_proposal, -math.inf))


def _effective_size(log_weights: Floats) -> float:
    return float(1 / np.square(special.softmax(log_weights)).sum())


def no_posterior_error() -> InputError:
    return InputError(messages.NO_POSSIBLE_PARAMETERS())
