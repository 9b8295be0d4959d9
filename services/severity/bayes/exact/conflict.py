"""Whether a prior and the losses contradict each other.

Draw the parameter once from the prior, and once from what the losses say under a nearly flat prior. For a
scale parameter, the probability that the first draw is the lower is uniform over the samples that the prior
predicts, so twice its smaller tail is a prior-predictive p-value.
"""

import math
import sys
from dataclasses import dataclass

import numpy as np
from scipy import special

from schemas.messages import Notice
from schemas.priors import LognormalParetoPrior, MixturePrior, Prior, PriorComponent
from services.messages.formatting import amount
from services.numerics.arrays import Floats
from services.severity.bayes.exact.mixture import GammaMixture
from services.severity.bayes.exact.posterior import solve
from services.severity.bayes.exact.priors import default_prior, sign_of
from services.severity.bayes.exact.result import Nodes, spoken
from services.severity.families.lognormal_pareto import K
from services.severity.sample import Sample

ALARM = 0.01
_FLAT_SHAPE = 0.05
# A gamma ends abruptly on one side. This factor moves that end away from the losses.
_FLAT_REACH = 1e5
_FLAT_BETA_SCALE = 1e3


@dataclass(frozen=True)
class Conflict:
    p_value: float
    # The parameter on which prior and losses agree least, and its median by the losses alone.
    parameter: str
    estimate: float

    @property
    def warnings(self) -> tuple[Notice, ...]:
        if self.p_value >= ALARM:
            return ()
        chance = "below 0.000001" if self.p_value < 1e-6 else amount(self.p_value, 2)
        message = (
            f"The prior and the losses conflict: by themselves the losses put {spoken(self.parameter)} "
            f"near {amount(self.estimate, 3)}, and the prior's probability of losses so far from what it "
            f"expects is {chance}. Check that the prior is in the unit of the losses, and compare with the "
            "default."
        )
        return (Notice(code="prior_data_conflict", message=message),)


def prior_conflict(model: str, sample: Sample, prior: Prior) -> Conflict:
    nodes = solve(model, sample, _nearly_flat(default_prior(model, sample), sign_of(model))).nodes()
    floor = 0.0 if model == "exponential" else sample.truncation
    if isinstance(prior, MixturePrior):
        (name,) = nodes.values
        p_value = _mixture_p_value(GammaMixture.of(prior, sign_of(model)), nodes, name, floor)
    else:
        beta = MixturePrior(components=[PriorComponent(shape=prior.beta_shape, scale=prior.beta_scale)])
        p_values = {
            "beta": _mixture_p_value(GammaMixture.of(beta, 1), nodes, "beta", 0.0),
            "theta": _theta_p_value(prior, nodes, floor),
        }
        name = min(p_values, key=p_values.__getitem__)
        p_value = 2 * p_values[name]
    return Conflict(min(p_value, 1.0), name, nodes.quantile(nodes.values[name], 0.5))


def _nearly_flat(default: Prior, sign: int) -> Prior:
    if isinstance(default, LognormalParetoPrior):
        return default.model_copy(update={"beta_shape": _FLAT_SHAPE, "beta_scale": _FLAT_BETA_SCALE})
    scale = min(max(default.components[0].scale * _FLAT_REACH**sign, sys.float_info.min), sys.float_info.max)
    return MixturePrior(components=[PriorComponent(shape=_FLAT_SHAPE, scale=scale)])


def _mixture_p_value(prior: GammaMixture, nodes: Nodes, name: str, floor: float) -> float:
    """A mixture conflicts with the losses only if each of its components does."""
    values = nodes.values[name]
    below, above = prior.tails(np.log(np.maximum(values, floor)))
    p_values = _two_sided(nodes.weights, below, np.where(values[:, None] <= floor, 1.0, above))
    return float(p_values[prior.log_weights > -math.inf].max())


def _theta_p_value(prior: LognormalParetoPrior, nodes: Nodes, floor: float) -> float:
    theta = nodes.values["theta"]
    scores = (np.log(np.maximum(theta, floor)) - prior.log_theta_mean) * nodes.values["beta"] / K
    above = np.where(theta <= floor, 1.0, special.ndtr(-scores))
    return float(_two_sided(nodes.weights, special.ndtr(scores), above))


def _two_sided(weights: Floats, below: Floats, above: Floats) -> Floats:
    """The losses cannot tell apart two thetas below the truncation point, so such a tie counts in both."""
    return np.asarray(2 * np.minimum(weights @ below, weights @ above))
