"""The posterior of the lognormal-Pareto composite: ln theta given beta, inside a quadrature over ln beta."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import optimize, special

from schemas.messages import Notice
from schemas.priors import LognormalParetoPrior
from services.numerics.arrays import Floats, Ints
from services.numerics.log_space import NEGLIGIBLE, normal_log_density
from services.severity.bayes.exact import result
from services.severity.bayes.exact.likelihoods import NormalPieces
from services.severity.bayes.exact.mixture import GammaMixture, log_distance
from services.severity.bayes.exact.panels import Panels, integrate
from services.severity.families.lognormal_pareto import K

_INNER_TOLERANCE, _OUTER_TOLERANCE = 1e-7, 1e-6
# The nodes are a lattice in two normal scores, each stretched by a sinh so that the middle is the densest.
_REACH, _STRETCH = 7.1, 3.0
_BETA_STEP, _THETA_STEP = 0.04, 0.42
_GOLDEN = (math.sqrt(5) - 1) / 2
# A moment of theta is reported if the betas below this normal score add less than this share to it.
_REMOTE, _SETTLED = -6.0, 1e-4


def _scores(steps: Floats) -> tuple[Floats, Floats]:
    """Normal scores at evenly spaced steps, and their weights up to a factor."""
    scores = _STRETCH * np.sinh(steps / _STRETCH)
    return scores, np.cosh(steps / _STRETCH) * np.exp(-(scores**2) / 2)


def _steps(size: float) -> Floats:
    count = int(_STRETCH * math.asinh(_REACH / _STRETCH) / size)
    return size * np.arange(-count, count + 1.0)


_BETA_SCORES, _BETA_WEIGHTS = _scores(_steps(_BETA_STEP))
_BETA_WEIGHTS /= _BETA_WEIGHTS.sum()


@dataclass(frozen=True)
class TwoParameters:
    """Works in t = ln(theta / the sample's unit). Each figure is computed when it is asked for."""

    pieces: NormalPieces
    prior: LognormalParetoPrior
    # Given for the posterior that holds the split fixed, whose estimate of theta is not its mean.
    fixed_split: int | None = None
    fixed_log_theta: float | None = None
    warnings: tuple[Notice, ...] = ()

    @cached_property
    def _centre(self) -> float:
        return self.prior.log_theta_mean - self.pieces.log_unit

    @cached_property
    def _beta_prior(self) -> GammaMixture:
        return GammaMixture(
            np.zeros(1), np.array([self.prior.beta_shape]), np.log([self.prior.beta_scale]), 1
        )

    @cached_property
    def _landmarks(self) -> Floats:
        return np.append(self.pieces.edges(6), self._centre)

    def _log_theta_prior(self, t: Floats, beta: Floats) -> Floats:
        return np.asarray(normal_log_density((t - self._centre) * (beta / K)) + np.log(beta / K))

    def _log_joint(self, t: Floats, beta: Floats) -> Floats:
        """Without the prior of beta."""
        return self.pieces.log_likelihood(t, beta, self.fixed_split) + self._log_theta_prior(t, beta)

    def _given(self, betas: Floats, tilt: Callable[[Floats], Floats] | None = None) -> Panels:
        """A row for each beta: the posterior of t given it, times exp(tilt)."""
        marks, sd = self._landmarks, K / betas[:, None]
        # A fixed split leaves the Pareto losses free to pull theta past them, and a tilt pulls it further.
        pull = 0 if self.fixed_split is None else K * self.pieces.logs.size / (self.fixed_split + 1)
        beyond = sd * (16 + pull + (2 * sd if tilt else 0))
        inner = np.broadcast_to(marks, (betas.size, marks.size))
        edges = np.hstack([marks.min() - 16 * sd, inner, marks.max() + beyond])

        def log_density(rows: Ints, t: Floats) -> Floats:
            value = self._log_joint(t, betas[rows])
            return value + tilt(t) if tilt else value

        return integrate(log_density, edges, self.pieces.logs, _INNER_TOLERANCE)

    def _log_beta_density(self, log_beta: Floats) -> Floats:
        given = self._given(np.exp(log_beta.ravel())).log_totals.reshape(log_beta.shape)
        return given + self._beta_prior.log_density(log_beta)

    @cached_property
    def _log_beta(self) -> Panels:
        """It rises as beta^shape until the prior's scale or the spread of the losses stops it."""
        n, scale = self.pieces.sample.n, self.prior.beta_scale
        shape = self.prior.beta_shape + self.pieces.logs.size
        low = math.log(shape / (1 / scale + n * float(np.ptp(self._landmarks)))) - 3 - NEGLIGIBLE / shape
        high = math.log(3 * scale * (self.prior.beta_shape + n + NEGLIGIBLE))
        if self.fixed_split is not None:
            high += math.log(n)
        edges = np.linspace(low, high, 4)
        return integrate(lambda _, s: self._log_beta_density(s), edges, tolerance=_OUTER_TOLERANCE)

    @cached_property
    def _betas(self) -> Floats:
        return np.exp(self._log_beta.quantiles(special.ndtr(_BETA_SCORES)))

    @cached_property
    def _rows(self) -> Panels:
        return self._given(self._betas)

    def _log_theta_moment(self, tilt: Callable[[Floats], Floats]) -> float:
        """Strictly there is none: given beta, theta has a lognormal tail whose mean grows as exp(1 / beta²).

        With more than a handful of losses that sets in only where beta has no probability to speak of.
        """
        terms = np.log(_BETA_WEIGHTS) + self._given(self._betas, tilt).log_totals - self._rows.log_totals
        remote = special.softmax(terms)[_BETA_SCORES < _REMOTE].sum()
        return float(special.logsumexp(terms)) if remote < _SETTLED else math.inf

    @cached_property
    def _log_theta_mean(self) -> float:
        return self._log_theta_moment(lambda t: t)

    @cached_property
    def means(self) -> dict[str, float | None]:
        log_theta = self._log_theta_mean if self.fixed_log_theta is None else self.fixed_log_theta
        beta = float((self._log_beta.weights * np.exp(self._log_beta.points)).sum())
        return {"theta": result.moment(log_theta + self.pieces.log_unit), "beta": beta}

    def _sds(self) -> dict[str, float | None]:
        log_mean, theta = self._log_theta_mean, None
        if log_mean < math.inf and self.means["theta"] is not None:
            log_variance = self._log_theta_moment(lambda t: 2 * log_distance(t, log_mean))
            theta = result.moment(log_variance / 2 + self.pieces.log_unit)
        weights, betas = self._log_beta.weights.ravel(), np.exp(self._log_beta.points.ravel())
        return {"theta": theta, "beta": math.sqrt(weights @ (betas - weights @ betas) ** 2)}

    def _log_theta_quantile(self, level: float) -> float:
        rows = self._rows
        each = rows.quantiles(np.full(self._betas.size, level), np.arange(self._betas.size))
        low, high = float(each.min()), float(each.max())

        def excess(t: float) -> float:
            return float(_BETA_WEIGHTS @ rows.cdf(t)) - level

        if not excess(low) < 0 < excess(high):
            return float(np.median(each))
        return float(optimize.brentq(excess, low, high, xtol=1e-11, maxiter=500))

    def quantiles(self, probability: float) -> dict[str, Floats]:
        """The lower end of the credible interval, the median and the upper end."""
        levels = result.central_levels(probability)
        log_thetas = np.array([self._log_theta_quantile(level) for level in levels]) + self.pieces.log_unit
        result.check_reach("theta", log_thetas[1])
        return {"theta": result.from_logs(log_thetas), "beta": np.exp(self._log_beta.quantiles(levels))}

    @cached_property
    def _lattice(self) -> tuple[Floats, Floats, Floats]:
        """t, beta and the weights. Each row is shifted against the last, so that no nodes line up."""
        shifts = (np.arange(self._betas.size) * _GOLDEN) % 1 - 0.5
        scores, weights = _scores(_steps(_THETA_STEP) + _THETA_STEP * shifts[:, None])
        inside = scores**2 + _BETA_SCORES[:, None] ** 2 < (_REACH + 0.2) ** 2
        rows = np.nonzero(inside)[0]
        weights = weights[inside] * _BETA_WEIGHTS[rows]
        t = self._rows.quantiles(special.ndtr(scores[inside]), rows)
        return t, self._betas[rows], weights / weights.sum()

    def nodes(self) -> result.Nodes:
        t, beta, weights = self._lattice
        return result.Nodes({"theta": result.from_logs(t + self.pieces.log_unit), "beta": beta}, weights)

    def _theta_curve(self) -> result.Curve:
        t, _, weights = self._lattice
        order, log_unit = np.argsort(t), self.pieces.log_unit
        grid = result.curve_grid(
            np.interp(result.CURVE_LEVELS, np.cumsum(weights[order]), t[order]), log_unit
        )
        given = self._log_joint(grid[:, None] + 0 * self._betas, self._betas) - self._rows.log_totals
        prior = integrate(
            lambda rows, s: self._log_theta_prior(grid[rows], np.exp(s)) + self._beta_prior.log_density(s),
            np.tile(np.clip(self._beta_prior.edges, -100, 100), (grid.size, 1)),
            tolerance=_OUTER_TOLERANCE,
        )
        posterior = special.logsumexp(given + np.log(_BETA_WEIGHTS), axis=1)
        return result.curve(grid + log_unit, prior.log_totals, posterior)

    def _beta_curve(self) -> result.Curve:
        drawn = np.abs(_BETA_SCORES) < 3.6
        grid = np.log(self._betas[drawn])
        prior = self._beta_prior.log_density(grid)
        return result.curve(grid, prior, prior + self._rows.log_totals[drawn] - self._log_beta.log_totals[0])

    def summary(self, probability: float) -> result.Posterior:
        quantiles, sds = self.quantiles(probability), self._sds()
        return result.Posterior(
            means=self.means,
            sds=sds,
            medians={name: float(each[1]) for name, each in quantiles.items()},
            intervals={name: (float(each[0]), float(each[2])) for name, each in quantiles.items()},
            log_marginal_likelihood=float(self._log_beta.log_totals[0]) + self.pieces.constant,
            component_weights=(1.0,),
            curves={"theta": self._theta_curve(), "beta": self._beta_curve()},
            nodes=self.nodes(),
            infinite_mean_probability=float(self._log_beta.cdf(0.0)[0]),
            warnings=self.warnings + result.missing_moments("theta", self.means["theta"], sds["theta"]),
        )
