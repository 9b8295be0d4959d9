"""Moment-matched paths of dx = k(θ − x)dt + α√(xσ) dWˣ, dσ = δ(γ − σ)dt + η√σ dW^σ, with correlation ρ.

One step draws, in turn:

1. σ at the step's end, by Andersen's quadratic-exponential (QE) rule, from its exact mean and variance;
2. the area I = ∫σ dt, with its exact mean, variance and covariance with that end. The equation for σ then
   gives its noise M = ∫√σ dW^σ, so the correlation survives even when σ forgets itself within a step;
3. the part of x's move that M explains, as a square, which keeps x positive and its mean exact;
4. the rest of x's move, with a variance in proportion to I: by the QE rule, or near 0 from the exact law.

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

_STEPS_A_YEAR = 10
# Paths are advanced in blocks whose temporaries stay in the processor's cache.
_BLOCK = 8192
# Keeps 0/0 out of the ratios. Both factors are scaled to about 1, so it is far below rounding.
_TINY = 1e-30
# Over a longer step, in years, the shape of σ's law matters and not just its moments.
_LONG_STEP = 0.25
# So it does for x when a step's variance is more than this share of its squared mean.
_NEAR_ZERO = 0.25

# A tanh-sinh rule on (0, 1). Closed forms of a step's moments cancel badly at small, equal or huge speeds.
_GRID = np.arange(-112, 113) / 32
_NODES = special.expit(np.pi * np.sinh(_GRID))
_WEIGHTS = np.pi * np.cosh(_GRID) * _NODES * _NODES[::-1] / 32

Line = tuple[float, float]


def _at(line: Line, values: Floats) -> Floats:
    return line[0] * values + line[1]


def _relative_move(dispersion: Floats, normals: Floats) -> Floats:
    """The QE rule: a draw of at least −1, with mean 0 and variance `dispersion`."""
    half = 0.5 * np.minimum(dispersion, 1.5)
    fixed = np.sqrt(1 - half)
    random = half / (1 + fixed)
    move: Floats = normals * (2 * np.sqrt(fixed * random) + random * normals) - random
    wide = np.flatnonzero(dispersion > 1.5)
    if wide.size:
        size = 0.5 * (dispersion[wide] + 1)
        move[wide] = -size * np.log(np.minimum(size * special.ndtr(-normals[wide]), 1)) - 1
    return np.maximum(move, -1, out=move)


def _exact_ratio(dispersion: Floats, carried: Floats, rng: np.random.Generator) -> Floats:
    """A non-central chi-square of mean 1 and variance `dispersion`; `carried` of its mean is non-central."""
    scale = dispersion / (1 + carried)
    return scale * rng.standard_gamma((1 - carried) / scale + rng.poisson(carried / scale))


class _Step:
    """The conditional moments of one step. Each is a straight line in the σ, or the x, at its start."""

    def __init__(self, x: Cir, sigma: Cir, rho: float, years: float) -> None:
        self.sigma, self.years = sigma, years
        since, left, weights = years * _NODES, years * _NODES[::-1], years * _WEIGHTS
        from_start = weights * np.exp(-sigma.speed * since)
        from_level = weights * sigma.level * -np.expm1(-sigma.speed * since)

        def integral(kernel: Floats) -> Line:
            """∫ kernel·E[σ] dt."""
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
        """Moves both factors, in place."""
        mean = _at(self.x_mean, x)
        variance = _at(self.x_variance_slope, sigma) * x + _at(self.x_variance_base, sigma)
        dispersion = variance / (mean * mean)
        if self.sigma.diffusion == 0:
            sigma[:] = _at(self.end_mean, sigma)
        else:
            area, noise = self._advance_sigma(sigma, rng)
            share = self.rho**2 / 4 * dispersion
            damping = 1 / (1 + share)
            factor = (1 + math.copysign(1, self.rho) * np.sqrt(share) * noise) ** 2 * damping
            unexplained = np.maximum(dispersion - 2 * share * damping * (1 + damping), 0)
            mean *= factor
            dispersion = unexplained * area / (factor + _TINY)
        ratio = 1 + _relative_move(np.minimum(dispersion, _NEAR_ZERO), rng.standard_normal(x.size))
        near = np.flatnonzero(dispersion > _NEAR_ZERO)
        if near.size:
            carried = self.x_mean[0] * x[near] / _at(self.x_mean, x[near])
            ratio[near] = _exact_ratio(dispersion[near], carried, rng)
        x[:] = mean * ratio

    def _advance_sigma(self, sigma: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Moves σ in place, and returns I / E[I] and M / √E[I]."""
        eta = self.sigma.diffusion
        mean, variance = _at(self.end_mean, sigma), _at(self.end_variance, sigma)
        surprise = self._surprise(sigma, mean, variance, rng)

        area_mean, covariance = _at(self.area_mean, sigma), _at(self.covariance, sigma)
        slope = covariance / variance
        explained = slope * surprise
        centre = np.maximum(area_mean + explained, 1e-12 * area_mean)
        residual = np.maximum(_at(self.area_variance, sigma) - slope * covariance, 0)
        log_variance = np.log1p(eta**2 * residual / (area_mean * centre))
        rest = centre * np.expm1(np.sqrt(log_variance) * rng.standard_normal(sigma.size) - log_variance / 2)

        sigma[:] = mean + surprise
        noise = (surprise + self.sigma.speed * (explained + rest)) / (eta * np.sqrt(area_mean))
        return (centre + rest) / area_mean, noise

    def _surprise(self, sigma: Floats, mean: Floats, variance: Floats, rng: np.random.Generator) -> Floats:
        eta, speed = self.sigma.diffusion, self.sigma.speed
        scale = eta**2 * -math.expm1(-speed * self.years) / (4 * speed)
        # With a smaller scale the law is normal, and the exact draw would lose its digits.
        if self.years > _LONG_STEP and scale > 1e-9 * mean.max():
            freedom, centrality = self.end_mean[1] / scale, self.end_mean[0] / scale * sigma
            return scale * rng.noncentral_chisquare(freedom, centrality) - mean
        return mean * _relative_move(eta**2 * variance / (mean * mean), rng.standard_normal(sigma.size))


def _step_lengths(speed: float) -> list[float]:
    """First to last. A step's error, of order h³, fades as e^(−2·speed·t), so h grows as e^(2·speed·t/3)."""
    rate, steps = 2 * speed / 3, _STEPS_A_YEAR
    to_year_end = [-math.log1p(math.expm1(-rate) * index / steps) / rate for index in range(steps)]
    return [far - near for near, far in pairwise([*to_year_end, 1.0])][::-1]


@dataclass(frozen=True)
class _Scaled:
    """A factor in units of the larger of its start and its level."""

    process: Cir
    start: float
    unit: float

    @classmethod
    def of(cls, process: Cir, start: float, gain: float) -> "_Scaled":
        unit = max(process.level, start)
        if unit == 0:
            return cls(Cir(1.0, 1.0, 0.0), 1.0, 0.0)
        diffusion = min(process.diffusion * gain / math.sqrt(unit), 1 / _TINY)
        scaled = Cir(
            max(process.speed, 1e-15),
            max(process.level / unit, _TINY),
            diffusion if diffusion > _TINY else 0.0,
        )
        return cls(scaled, start / unit, unit)


def simulate_years(
    x: Cir, sigma: Cir, *, rho: float, x0: float, sigma0: float, paths: int, seed: int
) -> Iterator[Floats]:
    """Every path's x at the end of year 1, 2, ... `x.diffusion` is α. Only the current year is held."""
    second = _Scaled.of(sigma, sigma0, 1.0)
    first = _Scaled.of(x, x0, math.sqrt(second.unit))
    year = [_Step(first.process, second.process, rho, h) for h in _step_lengths(first.process.speed)]
    rng = np.random.default_rng(seed)
    xs, sigmas = np.full(paths, first.start), np.full(paths, second.start)
    while True:
        for begin in range(0, paths, _BLOCK):
            for step in year:
                step.advance(xs[begin : begin + _BLOCK], sigmas[begin : begin + _BLOCK], rng)
        yield xs * first.unit
