"""The priors on the shape of the tail. The prior on the logarithm of the scale is always flat."""

from dataclasses import dataclass

import numpy as np

from services.numerics.arrays import Floats
from services.severity.tail_average.tails import TailKind

# This puts 95% of the shapes between 0, an exponential tail, and 1, the lightest without a mean.
DEFAULT_CENTRE, DEFAULT_SD = 0.5, 0.25
# The default prior has three parts: any GPD, a GPD that is nearly a Pareto, and a Weibull-type tail.
_GPD_WEIGHT, _PARETO_WEIGHT, _WEIBULL_WEIGHT = 0.4, 0.25, 0.35
# A Pareto tail has shape = scale / threshold. One that is nearly so has a shape within about this of that.
_PARETO_SD = 0.1
# The weight of a Pareto tail fades around this shape, so that a few widely spread losses do not imply a
# heavier one.
_PARETO_FADE, _PARETO_FADE_WIDTH = 1.2, 0.1
# A Weibull shape is exponential with this mean, so that most of these tails bend only slowly from a Pareto.
_WEIBULL_MEAN = 0.35
_GPD_SHAPES = np.linspace(-0.475, 1.975, 50)
_WEIBULL_SHAPES = np.geomspace(0.03, 2.0, 30)
# A user's prior adds grid points out to this many of its standard deviations.
_REACH = 4.0
# At a shape of −1 or less the likelihood has no maximum, and beyond 5 the quantiles overflow.
LEAST_SHAPE, GREATEST_SHAPE = -0.9, 5.0


@dataclass(frozen=True)
class NormalShapePrior:
    """A user's normal prior on the GPD's shape ξ. With it, every tail is a GPD."""

    mean: float
    sd: float

    def shapes(self) -> dict[TailKind, Floats]:
        """Returns the grid of shapes, which resolves both the prior and the likelihood."""
        own = self.mean + self.sd * np.linspace(-_REACH, _REACH, 33)
        return {"gpd": np.union1d(_GPD_SHAPES, own[(own >= LEAST_SHAPE) & (own <= GREATEST_SHAPE)])}

    def log_density(self, kind: TailKind, shape: Floats, relative_scale: Floats) -> Floats:
        """Returns the log prior of each cell, up to a constant."""
        return _log_normal(shape, self.mean, self.sd)

    def cell_widths(self, shapes: Floats) -> Floats:
        """Returns the width of each shape's cell. None within the prior is wider than its spread."""
        widths = np.gradient(shapes)
        own = np.abs(shapes - self.mean) <= 1.001 * _REACH * self.sd
        return np.where(own, np.minimum(widths, self.sd), widths)


@dataclass(frozen=True)
class DefaultShapePrior:
    """The default prior. `mean` and `sd` describe its part for any GPD, which similar losses may move."""

    mean: float = DEFAULT_CENTRE
    sd: float = DEFAULT_SD

    def shapes(self) -> dict[TailKind, Floats]:
        """Returns the grid of shapes for each kind of tail."""
        return {"gpd": _GPD_SHAPES, "weibull": _WEIBULL_SHAPES}

    def log_density(self, kind: TailKind, shape: Floats, relative_scale: Floats) -> Floats:
        """Returns the log prior of the kind and the shape, given scale / threshold."""
        if kind == "weibull":
            return np.asarray(np.log(_WEIBULL_WEIGHT / _WEIBULL_MEAN) - shape / _WEIBULL_MEAN)
        fade = np.logaddexp(0.0, (shape - _PARETO_FADE) / _PARETO_FADE_WIDTH)
        return np.asarray(
            np.logaddexp(
                np.log(_GPD_WEIGHT) + _log_normal(shape, self.mean, self.sd),
                np.log(_PARETO_WEIGHT) + _log_normal(shape, relative_scale, _PARETO_SD) - fade,
            )
        )

    def cell_widths(self, shapes: Floats) -> Floats:
        """Returns the width of each shape's cell."""
        return np.asarray(np.gradient(shapes))


def _log_normal(x: Floats, mean: float | Floats, sd: float) -> Floats:
    return np.asarray(-0.5 * ((x - mean) / sd) ** 2 - np.log(sd * np.sqrt(2 * np.pi)))
