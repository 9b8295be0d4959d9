"""Coordinates in which a likelihood is nearly quadratic, and each limit of its family is straight ahead.

They describe losses in the sample's own unit, so that 0 is a sensible value of each. The last sets the
location, and the others are logarithms of shapes. `spread` is the standard deviation of the log-losses.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from services.numerics.arrays import Floats
from services.severity.families import FAMILIES
from services.severity.families.family import Family

# A lognormal or Weibull is followed towards its Pareto limit until its shape is this many spreads.
_TOWARDS_PARETO = math.log(40)
_FAR = 16.0
_LOCATION_REACH = 400.0


@dataclass(frozen=True)
class Coordinates:
    family: type[Family]
    # From one array a coordinate, to one a parameter.
    values: Callable[..., dict[str, Floats]]
    lower: Floats
    upper: Floats

    def at(self, points: Floats) -> Family:
        """Points of shape (..., coordinates) give parameters of shape (..., 1)."""
        return self.family(**self.values(*np.moveaxis(points, -1, 0)[..., None]))


def bounded_exp(log: Floats) -> Floats:
    return np.exp(np.clip(log, -690, 690))


def coordinates(model: str, spread: float) -> Coordinates:
    """For the families without a threshold."""

    def lognormal(width: Floats, place: Floats) -> dict[str, Floats]:
        sigma = spread * np.exp(width)
        return {"mu": place * sigma * (1 + sigma / spread), "sigma": sigma}

    def weibull(steepness: Floats, log_hazard: Floats) -> dict[str, Floats]:
        shape = np.exp(steepness) / spread
        return {"shape": shape, "scale": bounded_exp((steepness - log_hazard) / shape)}

    def gamma(log_shape: Floats, place: Floats, power: int = 1) -> dict[str, Floats]:
        shape = np.exp(log_shape)
        return {"shape": shape, "scale": bounded_exp(place / np.sqrt(1 + shape) - power * log_shape)}

    def lomax(log_shape: Floats, place: Floats) -> dict[str, Floats]:
        return {"shape": np.exp(log_shape), "scale": bounded_exp(place + log_shape)}

    def burr(steepness: Floats, log_d: Floats, place: Floats) -> dict[str, Floats]:
        c, d = np.exp(steepness) / spread, np.exp(log_d)
        return {"c": c, "d": d, "scale": bounded_exp(place * spread + np.log1p(d) / c)}

    def composite(place: Floats) -> dict[str, Floats]:
        return {"theta": bounded_exp(place * max(spread, 1))}

    def lognormal_pareto(steepness: Floats, place: Floats) -> dict[str, Floats]:
        return {"theta": bounded_exp(place * spread), "beta": np.exp(steepness) / spread}

    free, steep = (-_FAR, _FAR), (-_TOWARDS_PARETO, 9.0)
    table: dict[str, tuple[Callable[..., dict[str, Floats]], list[tuple[float, float]]]] = {
        "exponential": (lambda place: {"rate": bounded_exp(-place * max(spread, 1))}, []),
        "gamma": (gamma, [free]),
        "weibull": (weibull, [steep]),
        "lognormal": (lognormal, [(-9.0, _TOWARDS_PARETO)]),
        "inverse_gamma": (lambda log_shape, place: gamma(log_shape, place, -1), [free]),
        "lomax": (lomax, [free]),
        "burr": (burr, [steep, free]),
        "exponential_pareto": (composite, []),
        "inverse_gamma_pareto": (composite, []),
        "lognormal_pareto": (lognormal_pareto, [free]),
    }
    values, shapes = table[model]
    lower, upper = np.array([*shapes, (-_LOCATION_REACH, _LOCATION_REACH)]).T
    return Coordinates(FAMILIES[model], values, lower, upper)
