"""Moment-matched paths of dx = k(θ − x)dt + α√(xσ) dWˣ, dσ = δ(γ − σ)dt + η√σ dW^σ, with correlation ρ.

One step draws, in turn:

1. σ at the step's end, by Andersen's quadratic-exponential (QE) rule, from its exact mean and variance;
2. the area I = ∫σ dt, with its exact mean, variance and covariance with that end. The equation for σ then
   gives its noise M = ∫√σ dW^σ, so the correlation survives even when σ forgets itself within a step;
3. the part of x's move that M explains, as a square, which keeps x positive and its mean exact;
4. the rest of x's move, with a variance in proportion to I: by the QE rule, or near 0 from the exact
   distribution.

The mean of x is exact for any step, and so is its variance when ρ = 0. Nothing is floored at zero. The steps
crowd into the last few 1/k of each year, which is all that x remembers, so any k and δ cost the same.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import special

from services.forecasting.cir.process import Cir
from services.numerics.arrays import Floats

_STEPS_PER_YEAR = 10
# Paths are advanced in blocks whose temporaries stay in the processor's cache.
_BLOCK_SIZE = 8192
# This keeps 0/0 out of the ratios. Both factors are scaled to about 1, so it is far below rounding.
_TINY = 1e-30
# Over a longer step, in years, the shape of σ's distribution matters and not just its moments.
_LONG_STEP = 0.25
# So it does for x when a step's variance is more than this share of its squared mean.
_NEAR_ZERO = 0.25
# Andersen's switching point: the QE rule is quadratic up to this dispersion, and exponential above it.
_QE_SWITCH = 1.5

# A tanh-sinh rule on (0, 1), with a spacing of 1/32 from −3.5 to 3.5. It gives a step's moments, because
# their closed forms cancel badly at small, equal or huge speeds.
_GRID = np.arange(-112, 113) / 32
_NODES = special.expit(np.pi * np.sinh(_GRID))
_WEIGHTS = np.pi * np.cosh(_GRID) * _NODES * _NODES[::-1] / 32

# A slope and an intercept.
_LinearFunction = tuple[float, float]


def _evaluate(line: _LinearFunction, values: Floats) -> Floats:
    return line[0] * values + line[1]


def _quadratic_exponential_draw(dispersion: Floats, normals: Floats) -> Floats:
    """Returns draws of at least −1, with mean 0 and variance `dispersion`, by Andersen's QE rule."""
    half = 0.5 * np.minimum(dispersion, _QE_SWITCH)
    fixed = np.sqrt(1 - half)
    random = half / (1 + fixed)
    move: Floats = normals * (2 * np.sqrt(fixed * random) + random * normals) - random
    wide = np.flatnonzero(dispersion > _QE_SWITCH)
    if wide.size:
        size = 0.5 * (dispersion[wide] + 1)
        move[wide] = -size * np.log(np.minimum(size * special.ndtr(-normals[wide]), 1)) - 1
    return np.maximum(move, -1, out=move)


def _noncentral_chi_square_draw(
    dispersion: Floats, noncentral_share: Floats, rng: np.random.Generator
) -> Floats:
    """Returns scaled non-central chi-square draws with mean 1 and variance `dispersion`.

    `noncentral_share` is the part of the mean that comes from the non-centrality. Each is drawn as a Poisson
    mixture of gammas.
    """
    scale = dispersion / (1 + noncentral_share)
    return scale * rng.standard_gamma((1 - noncentral_share) / scale + rng.poisson(noncentral_share / scale))


class _StepMoments:
    """The conditional moments of one step. Each is a straight line in the σ, or the x, at its start."""

    def __init__(self, x: Cir, sigma: Cir, rho: float, years: float) -> None:
        self.sigma, self.years = sigma, years
        since, left, weights = years * _NODES, years * _NODES[::-1], years * _WEIGHTS
        from_start = weights * np.exp(-sigma.speed * since)
        from_level = weights * sigma.level * -np.expm1(-sigma.speed * since)

        def integral(kernel: Floats) -> _LinearFunction:
            """Returns ∫ kernel·E[σ] dt over the step, as a function of the σ at its start."""
            return float(kernel @ from_start), float(kernel @ from_level)

        # What a shock to σ adds to its end, and to its area. The variances below leave out the factor η².
        to_end, to_area = np.exp(-sigma.speed * left), left * special.exprel(-sigma.speed * left)
        self.end_mean = math.exp(-sigma.speed * years), sigma.mean(0, years)
        self.end_variance = integral(to_end**2)
        self.area_mean = integral(np.ones_like(left))
        self.area_variance = integral(to_area**2)
        self.covariance = integral(to_end * to_area)

        memory = x.diffusion**2 * np.exp(-2 * x.speed * left)
        self.x_mean = math.exp(-x.speed * years), x.mean(0, years)
        self.x_variance_slope = integral(memory * np.exp(-x.speed * since))
        self.x_variance_base = integral(memory * x.level * -np.expm1(-x.speed * since))
        # x discounts the step's early noise and M does not, which loosens their correlation.
        half_decay = x.speed * years / 2
        self.rho = rho * math.sqrt(math.tanh(half_decay) / half_decay)

    def advance(self, x: Floats, sigma: Floats, rng: np.random.Generator) -> None:
        """Moves both factors to the end of the step, in place."""
        mean = _evaluate(self.x_mean, x)
        variance = _evaluate(self.x_variance_slope, sigma) * x + _evaluate(self.x_variance_base, sigma)
        dispersion = variance / (mean * mean)
        if self.sigma.diffusion == 0:
            sigma[:] = _evaluate(self.end_mean, sigma)
        else:
            area, noise = self._advance_sigma(sigma, rng)
            share = self.rho**2 / 4 * dispersion
            damping = 1 / (1 + share)
            factor = (1 + math.copysign(1, self.rho) * np.sqrt(share) * noise) ** 2 * damping
            unexplained = np.maximum(dispersion - 2 * share * damping * (1 + damping), 0)
            mean *= factor
            dispersion = unexplained * area / (factor + _TINY)
        ratio = 1 + _quadratic_exponential_draw(
            np.minimum(dispersion, _NEAR_ZERO), rng.standard_normal(x.size)
        )
        near = np.flatnonzero(dispersion > _NEAR_ZERO)
        if near.size:
            noncentral_share = self.x_mean[0] * x[near] / _evaluate(self.x_mean, x[near])
            ratio[near] = _noncentral_chi_square_draw(dispersion[near], noncentral_share, rng)
        x[:] = mean * ratio

    def _advance_sigma(self, sigma: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Moves σ in place, and returns I / E[I] and M / √E[I]."""
        eta = self.sigma.diffusion
        mean, variance = _evaluate(self.end_mean, sigma), _evaluate(self.end_variance, sigma)
        innovation = self._draw_sigma_innovation(sigma, mean, variance, rng)

        area_mean, covariance = _evaluate(self.area_mean, sigma), _evaluate(self.covariance, sigma)
        slope = covariance / variance
        explained = slope * innovation
        centre = np.maximum(area_mean + explained, 1e-12 * area_mean)
        residual = np.maximum(_evaluate(self.area_variance, sigma) - slope * covariance, 0)
        log_variance = np.log1p(eta**2 * residual / (area_mean * centre))
        # The part of the area that the end does not explain is drawn from a lognormal distribution.
        rest = centre * np.expm1(np.sqrt(log_variance) * rng.standard_normal(sigma.size) - log_variance / 2)

        sigma[:] = mean + innovation
        noise = (innovation + self.sigma.speed * (explained + rest)) / (eta * np.sqrt(area_mean))
        return (centre + rest) / area_mean, noise

    def _draw_sigma_innovation(
        self, sigma: Floats, mean: Floats, variance: Floats, rng: np.random.Generator
    ) -> Floats:
        """Returns draws of σ at the end of the step, less its mean."""
        eta, speed = self.sigma.diffusion, self.sigma.speed
        scale = eta**2 * -math.expm1(-speed * self.years) / (4 * speed)
        # With a smaller scale the distribution is normal, and the exact draw would lose its digits.
        if self.years > _LONG_STEP and scale > 1e-9 * mean.max():
            degrees_of_freedom, noncentrality = self.end_mean[1] / scale, self.end_mean[0] / scale * sigma
            return scale * rng.noncentral_chisquare(degrees_of_freedom, noncentrality) - mean
        return mean * _quadratic_exponential_draw(
            eta**2 * variance / (mean * mean), rng.standard_normal(sigma.size)
        )


def _step_lengths(speed: float) -> list[float]:
    """Returns the lengths of a year's steps, from first to last.

    A step's error is of order h³ and fades as e^(−2·speed·t), where t is the time left in the year. So the
    length h grows as e^(2·speed·t/3).
    """
    rate, steps = 2 * speed / 3, _STEPS_PER_YEAR
    to_year_end = [-math.log1p(math.expm1(-rate) * index / steps) / rate for index in range(steps)]
    return [far - near for near, far in pairwise([*to_year_end, 1.0])][::-1]


@dataclass(frozen=True)
class _ScaledFactor:
    """A factor in units of the larger of its start and its level."""

    process: Cir
    start: float
    unit: float

    @classmethod
    def from_process(cls, process: Cir, start: float, diffusion_factor: float) -> "_ScaledFactor":
        """Returns the factor in its own unit, with its diffusion multiplied by `diffusion_factor`.

        Its speed, level and diffusion are kept within limits at which no step divides by 0 or overflows.
        """
        unit = max(process.level, start)
        if unit == 0:
            return cls(Cir(1.0, 1.0, 0.0), 1.0, 0.0)
        diffusion = min(process.diffusion * diffusion_factor / math.sqrt(unit), 1 / _TINY)
        scaled = Cir(
            max(process.speed, 1e-15),
            max(process.level / unit, _TINY),
            diffusion if diffusion > _TINY else 0.0,
        )
        return cls(scaled, start / unit, unit)


def simulate_two_factor_years(
    x: Cir, sigma: Cir, *, rho: float, x0: float, sigma0: float, paths: int, seed: int
) -> Iterator[Floats]:
    """Yields every path's x at the end of year 1, 2, ... Only the current year is held.

    `x.diffusion` is α, and `sigma.diffusion` is η.
    """
    scaled_sigma = _ScaledFactor.from_process(sigma, sigma0, 1.0)
    scaled_x = _ScaledFactor.from_process(x, x0, math.sqrt(scaled_sigma.unit))
    steps = [
        _StepMoments(scaled_x.process, scaled_sigma.process, rho, h)
        for h in _step_lengths(scaled_x.process.speed)
    ]
    rng = np.random.default_rng(seed)
    xs, sigmas = np.full(paths, scaled_x.start), np.full(paths, scaled_sigma.start)
    while True:
        for begin in range(0, paths, _BLOCK_SIZE):
            for step in steps:
                step.advance(xs[begin : begin + _BLOCK_SIZE], sigmas[begin : begin + _BLOCK_SIZE], rng)
        yield xs * scaled_x.unit
