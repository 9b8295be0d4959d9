"""The composites' log likelihoods at t = ln(theta / the sample's unit), from running sums over the losses.

Between two neighbouring losses the split m, the number of losses up to theta, is constant, and the likelihood
is a gamma, inverse gamma or normal kernel. A value thus costs one search, however many losses there are.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from services.numerics.arrays import Floats, Ints, Value
from services.severity.families import exponential_pareto, inverse_gamma_pareto, lognormal_pareto
from services.severity.families.composite import Composite
from services.severity.sample import Sample


def _running(terms: Floats) -> Floats:
    sums = np.zeros(terms.size + 1)
    np.cumsum(terms, out=sums[1:])
    return sums


@dataclass(frozen=True)
class Pieces:
    # The member with every parameter at 1.
    standard: ClassVar[Composite]

    sample: Sample

    @cached_property
    def logs(self) -> Floats:
        """Of the uncensored losses."""
        return self.sample.logs[: self.sample.uncensored]

    @cached_property
    def log_unit(self) -> float:
        return math.log(self.sample.unit)

    @cached_property
    def sums(self) -> Floats:
        return _running(self.logs)

    @cached_property
    def constant(self) -> float:
        """The term that no parameter touches, which is left out of the values here."""
        return self.logs.size * (math.log(self.standard.weight) - self.log_unit) - float(self.sums[-1])

    @cached_property
    def log_truncation(self) -> float:
        return math.log(self.sample.truncation) - self.log_unit if self.sample.truncation else -math.inf

    def edges(self, most: int) -> Floats:
        """The ends of the pieces, or `most` of them, with the limits of recording."""
        logs = self.sample.logs
        distinct = logs[np.append(True, logs[1:] > logs[:-1])]
        if distinct.size > most:
            distinct = logs[np.linspace(0, logs.size - 1, min(most, 16)).astype(np.int64)]
        return np.append(distinct, self.log_truncation) if self.sample.truncation else distinct

    def _recording(self, t: Floats, stretch: Value = 1.0) -> Value:
        """What censoring and truncation add."""
        sample = self.sample
        total: Value = 0.0
        if sample.censored:
            total = total + sample.censored * self._log_survival(stretch * (sample.logs[-1] - t))
        if sample.truncation:
            total = total - sample.n * self._log_survival(stretch * (self.log_truncation - t))
        return total

    def _log_survival(self, height: Floats) -> Floats:
        value = math.log(self.standard.weight) - self.standard.tail_index * height
        body = height < 0
        value[body] = self.standard.log_survival(np.exp(height[body]))
        return np.asarray(value)


@dataclass(frozen=True)
class GammaPieces(Pieces):
    """On a piece the likelihood is exp(offset) × g^power × exp(−rate × g), with g = theta^sign."""

    sign: ClassVar[int]
    # The body's density in logarithms is exp(log_height) × z^shape × exp(−k × z), with z = (theta / x)^sign.
    shape: ClassVar[float]
    k: ClassVar[float]
    log_height: ClassVar[float]

    @cached_property
    def _rates(self) -> Floats:
        return self.k * _running(np.exp(-self.sign * self.logs))

    @np.errstate(divide="ignore")
    def kernel(self, split: Ints) -> tuple[Floats, Floats, Floats]:
        """The offset, the power and ln rate."""
        index, tail, body_sum = float(self.standard.tail_index), self.logs.size - split, self.sums[split]
        offset = split * self.log_height - self.sign * self.shape * body_sum
        offset = offset + tail * math.log(index) - index * (self.sums[-1] - body_sum)
        return offset, split * self.shape + self.sign * index * tail, np.log(self._rates[split])

    @np.errstate(over="ignore")
    def log_likelihood(self, t: Floats) -> Floats:
        # Below the truncation point every recorded loss is Pareto, whatever theta is.
        t = np.maximum(t, self.log_truncation)
        offset, power, log_rate = self.kernel(np.searchsorted(self.logs, t))
        return np.asarray(
            offset + power * self.sign * t - np.exp(log_rate + self.sign * t) + self._recording(t)
        )


class ExponentialPieces(GammaPieces):
    standard = exponential_pareto.ExponentialPareto(theta=1.0)
    sign, shape, k = -1, 1.0, exponential_pareto.K
    log_height = math.log(k)


class InverseGammaPieces(GammaPieces):
    standard = inverse_gamma_pareto.InverseGammaPareto(theta=1.0)
    sign, shape, k = 1, inverse_gamma_pareto.ALPHA, inverse_gamma_pareto.K
    log_height = shape * math.log(k) - math.lgamma(shape)


GAMMA_PIECES: dict[str, type[GammaPieces]] = {
    "exponential_pareto": ExponentialPieces,
    "inverse_gamma_pareto": InverseGammaPieces,
}


class NormalPieces(Pieces):
    standard = lognormal_pareto.LognormalPareto(theta=1.0, beta=1.0)

    @cached_property
    def bodies(self) -> tuple[Floats, Floats]:
        """For each split, the mean of the body's logarithms and their sum of squares about it."""
        counts = np.arange(1, self.sums.size)
        means = np.append(0.0, self.sums[1:] / counts)
        # Welford's recurrence adds positive terms only, so a large beta has no cancellation to magnify.
        return means, _running((self.logs - means[:-1]) ** 2 * ((counts - 1) / counts))

    def log_likelihood(self, t: Floats, beta: Floats, fixed_split: int | None = None) -> Floats:
        t, n = np.maximum(t, self.log_truncation), self.logs.size
        split = np.searchsorted(self.logs, t) if fixed_split is None else fixed_split
        means, squares = self.bodies
        body = (beta / lognormal_pareto.K) ** 2 / 2 * (split * (t - means[split]) ** 2 + squares[split])
        pareto = n * np.log(beta) + beta * (n * t - self.sums[-1])
        return np.asarray(pareto - body + self._recording(t, beta))
