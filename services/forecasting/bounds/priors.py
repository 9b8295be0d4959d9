"""What each model allows ln(loss) to do, as a prior over the dynamics of one state-space model.

After a Yeo-Johnson transform, a year's standardised ln(loss) is a level plus a fast and a slow AR(1) factor,
and the level moves by a drift that may die away. Sizes are in standard deviations of the fast factor's shock.

Two models also have regimes, which are groups of those dynamics or else the Pareto losses of `pareto`.
"""

from itertools import product
from math import prod
from typing import NamedTuple

import numpy as np

from schemas.forecasts import ForecastModel, Regime


class StateSpaceDynamics(NamedTuple):
    """One set of parameters of the state-space model, with its prior probability."""

    prior: float
    # The AR(1) coefficients of the fast and the slow factor, and the size of the slow factor's shock.
    persistence: float = 0.0
    slow_persistence: float = 0.0
    slow_size: float = 0.0
    # The prior standard deviation of the first year's drift, and the share of it that each year keeps.
    drift_size: float = 0.0
    drift_persistence: float = 1.0
    # The Yeo-Johnson power. At 1 the loss is lognormal. At 0.5 ln(loss) is skewed to the right, though
    # far less than under a Pareto, and 1.5 mirrors that.
    power: float = 1.0

    @property
    def regime(self) -> Regime:
        """Returns the regime that these dynamics belong to, in a model that has regimes."""
        if self.drift_size:
            return "drifting"
        if self.persistence:
            return "persistent"
        return "lognormal" if self.power == 1 else "right_skewed" if self.power < 1 else "left_skewed"


# It maps each value of a parameter to its prior probability.
DiscretePrior = dict[float, float]


def _uniform(*values: float) -> DiscretePrior:
    return dict.fromkeys(values, 1 / len(values))


def _arcsine(low: float, count: int) -> DiscretePrior:
    """Returns `count` equally likely values of an AR(1) coefficient φ, from `low` to 1.

    They are the midpoints, in probability, of its reference prior 1/√(1 − φ²).
    """
    edges = np.linspace(np.arcsin(low), np.pi / 2, count + 1)
    return _uniform(*np.sin((edges[1:] + edges[:-1]) / 2).tolist())


def _product_prior(**choices: DiscretePrior) -> list[StateSpaceDynamics]:
    """Returns every combination of the parameters' values, which are independent under the prior."""
    return [
        StateSpaceDynamics(
            prod(probability for _, probability in combination),
            **{name: value for name, (value, _) in zip(choices, combination, strict=True)},
        )
        for combination in product(*(choice.items() for choice in choices.values()))
    ]


def _equal_mixture(*priors: list[StateSpaceDynamics]) -> list[StateSpaceDynamics]:
    """Returns the prior under which each of these priors is equally likely."""
    return [each._replace(prior=each.prior / len(priors)) for prior in priors for each in prior]


_SKEWS = _uniform(0.5, 1.0, 1.5)
_DRIFTS = _uniform(0.1, 0.3, 1.0)

PRIORS: dict[ForecastModel, list[StateSpaceDynamics]] = {
    # A large k leaves only the skew that correlated volatility gives, a middling k gives persistence, and
    # k → 0 gives a drift. They are not combined, because a skew would turn a drift into runaway growth.
    "two_factor": _equal_mixture(
        _product_prior(power=_SKEWS),
        _product_prior(persistence=_arcsine(0, 8)),
        _product_prior(drift_size=_DRIFTS),
    ),
    "ar1": _product_prior(persistence=_arcsine(-1, 16)),
    "g2pp": _product_prior(
        persistence=_uniform(0, 0.3),
        slow_persistence=_uniform(0.7, 0.9, 0.99),
        slow_size=_uniform(0.1, 0.3, 1, 3),
    ),
    "extreme_value": _product_prior(power=_SKEWS),
    "robust_exponential": _product_prior(drift_size=_DRIFTS, drift_persistence=_uniform(0.5, 0.8, 0.95, 1)),
    "window_mean": _product_prior(),
}
# Every model but the ensemble, and the dynamics of each in turn.
SINGLE_MODELS = tuple(PRIORS)
DYNAMICS = [dynamics for model in SINGLE_MODELS for dynamics in PRIORS[model]]

# Half of each prior is on Pareto losses, and the other half is shared as in `PRIORS`. A bound is calibrated
# on average over its prior, so a smaller share would leave the 99% bound of Pareto losses too low.
REGIME_PRIORS: dict[ForecastModel, dict[Regime, float]] = {
    "two_factor": {
        "right_skewed": 1 / 18,
        "lognormal": 1 / 18,
        "left_skewed": 1 / 18,
        "persistent": 1 / 6,
        "drifting": 1 / 6,
        "pareto": 1 / 3,
        "drifting_pareto": 1 / 6,
    },
    "extreme_value": {"right_skewed": 1 / 6, "lognormal": 1 / 6, "left_skewed": 1 / 6, "pareto": 1 / 2},
}
