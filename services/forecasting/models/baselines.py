"""The models that describe one series alone. Each is fitted twice: to the log-loss, and to its volatility."""

import math
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass
from itertools import count
from typing import Any, ClassVar, Protocol, Self

import numpy as np
from scipy import stats

from services.forecasting.cir.likelihood import is_constant
from services.forecasting.models.base import least, volatilities_of
from services.forecasting.transforms import History
from services.numerics.arrays import Floats, Ints

MOST_PERSISTENCE = 0.99
# Holland and Welsch's (1977) constant for the bisquare, and the median of |z| for a normal z.
_BISQUARE, _MEDIAN_DEVIATION = 4.685, 0.6745


class Law(Protocol):
    """Of a series. Its fit takes times in years, with 0 for the last year of the window."""

    __dataclass_fields__: ClassVar[dict[str, Any]]

    def expected(self, horizon: int) -> float: ...

    def years(self, paths: int, rng: np.random.Generator) -> Iterator[Floats]: ...


@dataclass(frozen=True)
class Baseline:
    log_loss: Law
    distance: Law

    @classmethod
    def fit(cls, law: Callable[[Ints, Floats], Law], history: History, ewma_weight: float) -> Self:
        times, values = history.log_loss_years - history.years[-1], history.log_losses
        return cls(law(times, values), law(times, volatilities_of(values, ewma_weight)))

    def parameters(self) -> dict[str, float]:
        return asdict(self.log_loss) | {f"volatility_{name}": v for name, v in asdict(self.distance).items()}

    def mean(self, horizon: int) -> float:
        return self.log_loss.expected(horizon)

    def volatility(self, horizon: int) -> float:
        return max(self.distance.expected(horizon), 0.0)

    def simulate(self, paths: int, seed: int) -> Iterator[Floats]:
        return self.log_loss.years(paths, np.random.default_rng(seed))


@dataclass(frozen=True)
class WindowMean:
    mean: float
    sd: float

    @classmethod
    def fit(cls, times: Ints, values: Floats) -> Self:
        return cls(float(values.mean()), float(values.std(ddof=1)))

    def expected(self, horizon: int) -> float:
        return self.mean

    def years(self, paths: int, rng: np.random.Generator) -> Iterator[Floats]:
        while True:
            yield rng.normal(self.mean, self.sd, paths)


@dataclass(frozen=True)
class ExtremeValue:
    """The law of the log of a Weibull variable, which is Gumbel's for minima; by maximum likelihood."""

    location: float
    scale: float

    @classmethod
    def fit(cls, times: Ints, values: Floats) -> Self:
        centre, spread = float(values.mean()), float(values.std())
        if is_constant(values) or spread == 0:
            return cls(centre, 0.0)
        location, scale = stats.gumbel_l.fit((values - centre) / spread)
        return cls(centre + spread * float(location), spread * float(scale))

    def expected(self, horizon: int) -> float:
        return self.location - np.euler_gamma * self.scale

    def years(self, paths: int, rng: np.random.Generator) -> Iterator[Floats]:
        while True:
            yield self.location - rng.gumbel(0, self.scale, paths)


@dataclass(frozen=True)
class Ar1:
    """y' = mean + phi·(y − mean) + sd·ε, by maximum likelihood given the first value."""

    mean: float
    phi: float
    sd: float
    last: float
    state_age: int

    @classmethod
    def fit(
        cls, times: Ints, values: Floats, lowest: float = -MOST_PERSISTENCE, mean: float | None = None
    ) -> Self:
        """`mean` fixes the long-run mean."""
        centre = float(values.mean()) if mean is None else mean
        gaps, centred = np.diff(times), values - centre

        def profile(phi: Floats) -> tuple[Floats, Floats, Floats]:
            """The best shift of the mean, the sum of squared errors, and their mean log variance."""
            kept = phi**gaps
            variances, moves, pull = (1 - kept**2) / (1 - phi**2), centred[1:] - kept * centred[:-1], 1 - kept
            shift = (
                (moves * pull / variances).sum(axis=1) / (pull**2 / variances).sum(axis=1) * (mean is None)
            )
            squares = ((moves - shift[:, None] * pull) ** 2 / variances).sum(axis=1)
            return shift, squares, np.log(variances).mean(axis=1)

        def objective(phi: Floats) -> Floats:
            _, squares, log_variance = profile(phi)
            return squares * np.exp(log_variance)

        phi = 0.0 if is_constant(values) else least(objective, lowest, MOST_PERSISTENCE)
        shift, squares, _ = profile(np.array([[phi]]))
        sd = math.sqrt(squares[0] / (len(gaps) - 1 - (mean is None)))
        return cls(centre + float(shift[0]), phi, sd, float(values[-1]), -int(times[-1]))

    def expected(self, horizon: int) -> float:
        return self.mean + (self.last - self.mean) * self.phi ** (self.state_age + horizon)

    def spread(self, horizon: int) -> float:
        return self.sd * math.sqrt((1 - self.phi ** (2 * (self.state_age + horizon))) / (1 - self.phi**2))

    def years(self, paths: int, rng: np.random.Generator) -> Iterator[Floats]:
        values = rng.normal(self.expected(1), self.spread(1), paths)
        while True:
            yield values
            values = rng.normal(self.mean + self.phi * (values - self.mean), self.sd)


@dataclass(frozen=True)
class RobustExponential:
    """y = c1 + c2·e^(−c3·t) + sd·ε, by iteratively reweighted least squares with Tukey's bisquare."""

    c1: float
    c2: float
    c3: float
    sd: float
    # t is 0 at the first log-loss of the window, and this in its last year.
    elapsed: int

    @classmethod
    def fit(cls, times: Ints, values: Floats) -> Self:
        since, centre = times - times[0], float(values.mean())
        # At the slowest rate the curve is a straight line; at the fastest it is flat after its first year.
        log_rates = math.log(0.01 / since[-1]), math.log(3)
        centred, weights = values - centre, np.ones(len(values))
        floor = max(1e-6 * float(np.abs(centred).max()), 1e-300)

        def solve(log_rate: Floats) -> tuple[Floats, Floats, Floats]:
            """For each rate, the weighted regression's c1, c2 and errors."""
            curve, shares = np.exp(-np.exp(log_rate) * since), weights / weights.sum()
            middle = (curve @ shares)[:, None]
            varying = curve - middle
            c2 = ((varying * centred) @ shares / (varying**2 @ shares + 1e-12))[:, None]
            c1 = centred @ shares - c2 * middle
            return c1, c2, centred - c1 - c2 * curve

        for turn in range(50):
            log_rate = least(lambda at: solve(at)[2] ** 2 @ weights, *log_rates)
            c1, c2, (errors,) = solve(np.array([[log_rate]]))
            # The scale is then held, so that every turn lowers one objective and the weights settle.
            if turn < 3:
                # Three parameters can bring three errors to 0, so the smallest are left out.
                scale = max(float(np.median(np.sort(np.abs(errors))[2:])) / _MEDIAN_DEVIATION, floor)
            before = weights.copy()
            weights[:] = np.maximum(1 - (errors / (_BISQUARE * scale)) ** 2, 0) ** 2
            if np.abs(weights - before).max() < 1e-4:
                break
        # A disaster is no bad reading: it is kept out of the curve, but not out of the spread about it.
        sd = math.sqrt(errors @ errors / (len(values) - 3))
        return cls(centre + c1.item(), c2.item(), math.exp(log_rate), sd, -int(times[0]))

    def expected(self, horizon: int) -> float:
        return self.c1 + self.c2 * math.exp(-self.c3 * (self.elapsed + horizon))

    def years(self, paths: int, rng: np.random.Generator) -> Iterator[Floats]:
        return (rng.normal(self.expected(horizon), self.sd, paths) for horizon in count(1))
