"""The posteriors under a mixture prior: the exponential, and the two composites that have theta alone."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre
from scipy import special

from schemas.messages import Notice
from schemas.priors import LEAST_SHAPE, MixturePrior
from services.numerics.arrays import Floats
from services.severity.bayes.exact import result
from services.severity.bayes.exact.likelihoods import GammaPieces
from services.severity.bayes.exact.mixture import GammaMixture, log_distance
from services.severity.bayes.exact.panels import Panels, integrate
from services.severity.sample import Sample

# With more distinct losses than this, a piece is cut off only where the quadrature needs it.
_MOST_PIECES = 500
_NODE_LEVELS = special.ndtr(np.linspace(-7.5, 7.5, 151))
_NODES, _WEIGHTS = legendre.leggauss(4)
# Turns the weights of a cell's nodes into its probability up to each, by the cubic through their densities.
_UP_TO_NODES = (
    legendre.legval(_NODES, legendre.legint(np.linalg.inv(legendre.legvander(_NODES, 3)), lbnd=-1))
    / _WEIGHTS[:, None]
)


@dataclass(frozen=True)
class OneParameter(ABC):
    """The posterior of t = ln(parameter) − log_unit. Each figure is computed when it is asked for."""

    name: str
    log_unit: float
    prior: GammaMixture
    infinite_mean_probability: float

    @abstractmethod
    def _log_density(self, t: Floats) -> Floats:
        """Up to a constant."""

    @property
    @abstractmethod
    def _panels(self) -> Panels: ...

    @property
    @abstractmethod
    def _log_mean(self) -> float: ...

    @abstractmethod
    def _evidence(self) -> tuple[float, Floats]:
        """The ln marginal likelihood, and the components' posterior weights."""

    @abstractmethod
    def _log_sd(self) -> float: ...

    def _log_quantiles(self, levels: Floats) -> Floats:
        return self._panels.quantiles(levels)

    @property
    def warnings(self) -> tuple[Notice, ...]:
        return ()

    @property
    def means(self) -> dict[str, float | None]:
        return {self.name: result.moment(self._log_mean + self.log_unit)}

    def quantiles(self, probability: float) -> dict[str, Floats]:
        """The lower end of the credible interval, the median and the upper end."""
        logs = self._log_quantiles(result.central_levels(probability)) + self.log_unit
        result.check_reach(self.name, logs[1])
        return {self.name: result.from_logs(logs)}

    def nodes(self) -> result.Nodes:
        """Four Gauss points between every two cuts, of which there is one at each tenth of a normal score."""
        panels = self._panels
        cuts = panels.quantiles(_NODE_LEVELS)
        cuts = np.union1d(cuts, np.clip(np.append(panels.lows, panels.highs), cuts[0], cuts[-1]))
        halves = np.diff(cuts)[:, None] / 2
        t = cuts[:-1, None] + halves * (_NODES + 1)
        weights = halves * _WEIGHTS * np.exp(self._log_density(t) - panels.log_totals[0])
        weights /= weights.sum()
        masses = weights.sum(axis=1)
        levels = (np.cumsum(masses) - masses)[:, None] + weights @ _UP_TO_NODES
        counts = weights > 1e-20
        values = result.from_logs(t[counts] + self.log_unit)
        levels = np.maximum.accumulate(np.clip(levels[counts], 1e-15, 1 - 1e-15))
        return result.Nodes({self.name: values}, weights[counts], levels)

    def summary(self, probability: float) -> result.Posterior:
        name, panels = self.name, self._panels
        low, median, high = self.quantiles(probability)[name].tolist()
        mean = self.means[name]
        sd = None if mean is None else result.moment(self._log_sd() + self.log_unit)
        log_marginal_likelihood, weights = self._evidence()
        grid = result.curve_grid(panels.quantiles(result.CURVE_LEVELS), self.log_unit)
        densities = self.prior.log_density(grid), self._log_density(grid) - panels.log_totals[0]
        return result.Posterior(
            means={name: mean},
            sds={name: sd},
            medians={name: median},
            intervals={name: (low, high)},
            log_marginal_likelihood=log_marginal_likelihood,
            component_weights=tuple((weights / weights.sum()).tolist()),
            curves={name: result.curve(grid + self.log_unit, *densities)},
            nodes=self.nodes(),
            infinite_mean_probability=self.infinite_mean_probability,
            warnings=self.warnings + result.missing_moments(name, mean, sd),
        )


@dataclass(frozen=True)
class Conjugate(OneParameter):
    """The posterior is a mixture of the prior's own kind."""

    mixture: GammaMixture
    log_marginal_likelihood: float
    notices: tuple[Notice, ...] = ()

    def _log_density(self, t: Floats) -> Floats:
        return self.mixture.log_density(t)

    @cached_property
    def _panels(self) -> Panels:
        return integrate(lambda _, t: self._log_density(t), self.mixture.edges)

    def _log_quantiles(self, levels: Floats) -> Floats:
        """A lone component spares a study the quadrature, where SciPy's inverse keeps its digits."""
        law = self.mixture
        if law.shapes.size > 1 or not (1 <= law.least_shape <= 1e4 and levels.max() < 1):
            return super()._log_quantiles(levels)
        inverse = special.gammaincinv if law.sign > 0 else special.gammainccinv
        return np.asarray(law.log_scales + law.sign * np.log(inverse(law.shapes, levels)))

    @property
    def _log_mean(self) -> float:
        return float(self.mixture.log_mean)

    def _log_sd(self) -> float:
        return self.mixture.log_sd

    def _evidence(self) -> tuple[float, Floats]:
        return self.log_marginal_likelihood, self.mixture.weights

    @property
    def warnings(self) -> tuple[Notice, ...]:
        return self.notices


def exponential(sample: Sample, prior: MixturePrior) -> Conjugate:
    """Truncation only shifts an exponential, and a censored loss adds to the total but not to the count."""
    largest = float(sample.losses[-1])
    log_unit = -math.log(largest)
    with np.errstate(divide="ignore"):
        log_total = np.log(((sample.losses - sample.truncation) / largest).sum())
    before = GammaMixture.of(prior, 1, log_unit)
    after, evidence = before.updated(np.asarray(float(sample.uncensored)), np.asarray(log_total))
    return Conjugate("rate", log_unit, before, 0.0, after, float(evidence) + sample.uncensored * log_unit)


@dataclass(frozen=True)
class Piecewise(OneParameter):
    """The posterior of a composite's theta, with the split following theta."""

    pieces: GammaPieces

    def _log_density(self, t: Floats) -> Floats:
        return self.pieces.log_likelihood(t) + self.prior.log_density(t)

    @cached_property
    def _edges(self) -> Floats:
        return np.append(self.prior.edges, self.pieces.edges(_MOST_PIECES))

    @cached_property
    def _panels(self) -> Panels:
        return integrate(lambda _, t: self._log_density(t), self._edges, self.pieces.logs)

    def _has_moment(self, order: int) -> bool:
        """Beyond the largest loss an inverse gamma kernel falls as a power, and a gamma kernel faster."""
        return self.prior.sign > 0 or self.prior.least_shape + self.pieces.logs.size - order > LEAST_SHAPE / 2

    @cached_property
    def _log_mean(self) -> float:
        if not self._has_moment(1):
            return math.inf
        # A moment can lie where the posterior has no mass to speak of, so it takes a quadrature of its own.
        tilted = integrate(lambda _, t: self._log_density(t) + t, self._edges, self.pieces.logs)
        return float(tilted.log_totals[0] - self._panels.log_totals[0])

    def _log_sd(self) -> float:
        if not self._has_moment(2):
            return math.inf
        tilted = integrate(
            lambda _, t: self._log_density(t) + 2 * log_distance(t, self._log_mean),
            np.append(self._edges, self._log_mean),
            self.pieces.logs,
        )
        return float(tilted.log_totals[0] - self._panels.log_totals[0]) / 2

    def _evidence(self) -> tuple[float, Floats]:
        panels = self._panels
        counts = panels.weights > 0
        weights = panels.weights[counts] @ special.softmax(
            self.prior.log_terms(panels.points[counts]), axis=1
        )
        return float(panels.log_totals[0]) + self.pieces.constant, weights


def composite(pieces: GammaPieces, prior: MixturePrior) -> Piecewise:
    mixture = GammaMixture.of(prior, pieces.sign, pieces.log_unit)
    return Piecewise("theta", pieces.log_unit, mixture, 1.0, pieces)
