"""The square-root (Cox-Ingersoll-Ross) process dx = speed·(level − x)dt + diffusion·√x dW."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from services.numerics.arrays import Floats

# From this value of √(order² + 4uv) on, Debye's expansion to four terms is good to 1e-9.
_MIN_DEBYE_RADIUS = 50.0


@dataclass(frozen=True)
class Cir:
    """The parameters of a CIR process. It reverts to `level` at `speed`, which is per year."""

    speed: float
    level: float
    diffusion: float

    def mean(self, start: float, years: float) -> float:
        """Returns the expected value `years` after the process was at `start`."""
        return start * math.exp(-self.speed * years) - self.level * math.expm1(-self.speed * years)

    def innovations(self, values: Floats, gaps: Floats) -> Floats:
        """Returns each step's prediction error, in proportion to its conditional standard deviation."""
        kept, lost = np.exp(-self.speed * gaps), -np.expm1(-self.speed * gaps)
        from_start, from_level = values[:-1] * kept, self.level * lost
        residuals: Floats = (values[1:] - from_start - from_level) / np.sqrt(
            lost * (from_start + from_level / 2)
        )
        return residuals


def log_transition_density(u: Floats, v: Floats, shape: Floats) -> Floats:
    """Returns the log density at v > 0 of a gamma variable of scale 1 and shape `shape` + Poisson(u).

    That is the exact transition of c·x over Δ years, where c = 2·speed / (diffusion²·(1 − e^(−speed·Δ))),
    u = c·x₀·e^(−speed·Δ) and shape = 2·speed·level / diffusion². The usual form, with a Bessel function,
    underflows at the large orders and small arguments that a series without persistence brings. Here Debye's
    expansion (DLMF 10.41) is rearranged so that nothing large cancels, and it holds down to u = 0.
    """
    order = shape - 1
    product = u * v
    radius = np.sqrt(order * order + 4 * product)
    small = radius < _MIN_DEBYE_RADIUS
    radius[small] = _MIN_DEBYE_RADIUS
    t = 2 * v / (order + radius)
    p, r = (order / radius) ** 2, 1 / radius
    # The coefficients are those of Debye's polynomials U₁ to U₄, in powers of p.
    fourth = (4465125 + p * (-94121676 + p * (349922430 + p * (-446185740 + p * 185910725)))) / 39813120
    third = (30375 + p * (-369603 + p * (765765 - p * 425425))) / 414720
    series = r * ((3 - 5 * p) / 24 + r * ((81 + p * (385 * p - 462)) / 1152 + r * (third + r * fourth)))
    density: Floats = order * (np.log(t) - (t - 1)) - u * (t - 1) ** 2
    density += np.log((1 + series) * np.sqrt(r / (2 * np.pi)))
    if small.any():
        # Where the expansion is too coarse, the Bessel function is written through ₀F₁.
        shape, v = np.broadcast_to(shape, small.shape)[small], v[small]
        rest = np.log(special.hyp0f1(shape, product[small])) - special.gammaln(shape)
        density[small] = (shape - 1) * np.log(v) - u[small] - v + rest
    return density
