"""The two-factor square-root model of Bufalo and Orlando (2024), and its calibration."""

import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from itertools import islice

import numpy as np
from scipy import special

from schemas.forecasts import RhoEstimator
from services.forecasting.cir.likelihood import CirFit, fit_cir, lift_zeros
from services.forecasting.cir.paths import simulate_years
from services.forecasting.cir.process import Cir
from services.forecasting.cir.profile import Ends, profile_intervals
from services.forecasting.models.base import standardised, volatilities_of
from services.forecasting.transforms import History
from services.numerics.arrays import Floats

# Under `log`, x is measured from this many standard deviations below the mean of ln(loss). A square-root
# process cannot cross its origin, and has a skewness of 2 / this, so neither shows in a forecast.
_ORIGIN_DEPTH = 100


@dataclass(frozen=True)
class TwoFactor:
    k: float
    theta: float
    alpha: float
    delta: float
    gamma: float
    eta: float
    rho: float
    x0: float
    sigma0: float
    # Years from the sighting of x0 and sigma0 to the start of the forecast.
    state_age: int = 0
    # The log-loss is x + log_origin.
    log_origin: float = 0.0

    def parameters(self) -> dict[str, float]:
        return asdict(self)

    @property
    def _x(self) -> Cir:
        return Cir(self.k, self.theta, self.alpha)

    @property
    def _sigma(self) -> Cir:
        return Cir(self.delta, self.gamma, self.eta)

    def mean(self, horizon: int) -> float:
        return self._x.mean(self.x0, self.state_age + horizon) + self.log_origin

    def volatility(self, horizon: int) -> float:
        return self._sigma.mean(self.sigma0, self.state_age + horizon)

    def simulate(self, paths: int, seed: int) -> Iterator[Floats]:
        years = simulate_years(
            self._x, self._sigma, rho=self.rho, x0=self.x0, sigma0=self.sigma0, paths=paths, seed=seed
        )
        return (x + self.log_origin for x in islice(years, self.state_age, None))


@dataclass(frozen=True)
class Calibration:
    process: TwoFactor
    volatilities: Floats
    log_loss_fit: CirFit
    volatility_fit: CirFit

    def intervals(self, confidence: float) -> dict[str, Ends]:
        """By parameter. Each factor is profiled alone, and the volatility series is taken as observed."""
        x, sigma = (profile_intervals(fit, confidence) for fit in (self.log_loss_fit, self.volatility_fit))
        root = math.sqrt(self.volatilities.mean())
        low, high = (None if end is None else end / root for end in x.diffusion)
        return {
            "k": x.speed,
            "theta": x.level,
            "alpha": (low, high),
            "delta": sigma.speed,
            "gamma": sigma.level,
            "eta": sigma.diffusion,
            "rho": self._rho_interval(confidence),
        }

    def _rho_interval(self, confidence: float) -> Ends:
        """Fisher's z."""
        if self.process.alpha == 0 or self.process.eta == 0 or abs(self.process.rho) == 1:
            return None, None
        pairs = len(self.volatilities) - 1
        reach = float(special.ndtri((1 + confidence) / 2)) / math.sqrt(pairs - 3)
        centre = math.atanh(self.process.rho)
        return math.tanh(centre - reach), math.tanh(centre + reach)


def _from_origin(history: History) -> tuple[float, Floats]:
    if history.scale.transform != "log":
        return 0.0, history.log_losses
    centre = float(history.log_losses.mean())
    # Rounding removes the last digits, which are all that the currency unit still touches.
    deviations = np.round(history.log_losses - centre, 10)
    depth = 1 + _ORIGIN_DEPTH * float(deviations.std())
    return centre - depth, deviations + depth


def calibrate(history: History, *, ewma_weight: float, rho_estimator: RhoEstimator) -> Calibration:
    (origin, observed), gaps = _from_origin(history), history.gaps
    volatilities = volatilities_of(observed, ewma_weight)
    xs, sigmas = lift_zeros(observed), lift_zeros(volatilities)
    x_fit, sigma_fit = fit_cir(xs, gaps), fit_cir(sigmas, gaps)
    x, sigma = x_fit.process, sigma_fit.process

    rho = 0.0
    if x.diffusion > 0 and rho_estimator == "autocorrelation":
        deviations = standardised(observed)
        rho = float((deviations[1:] * deviations[:-1])[gaps == 1].sum())
    elif x.diffusion > 0 and sigma.diffusion > 0:
        rho = float(standardised(x.innovations(xs, gaps)) @ standardised(sigma.innovations(sigmas, gaps)))

    # A fit to x alone sees α√σ, with σ at its average over the window.
    typical = float(volatilities.mean())
    process = TwoFactor(
        k=x.speed,
        theta=x.level,
        alpha=x.diffusion / math.sqrt(typical) if typical > 0 else 0.0,
        delta=sigma.speed,
        gamma=sigma.level,
        eta=sigma.diffusion,
        rho=min(max(rho, -1.0), 1.0),
        x0=float(observed[-1]),
        sigma0=float(volatilities[-1]),
        state_age=history.state_age,
        log_origin=origin,
    )
    return Calibration(process, volatilities, x_fit, sigma_fit)
