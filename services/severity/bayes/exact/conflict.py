"""The check of whether a prior and the losses contradict each other.

Draw the parameter once from the prior, and once from its posterior under a nearly flat prior. For a scale
parameter, the probability that the first draw is the lower is uniform over the samples that the prior
predicts, so twice its smaller tail is a prior-predictive p-value.
"""

import math
import sys
from dataclasses import dataclass

import numpy as np
from scipy import special

from schemas.priors import LognormalParetoPrior, MixturePrior, Prior, PriorComponent
from services.messages import Message
from services.messages.catalogue import posterior_checks as messages
from services.messages.formatting import amount
from services.numerics.arrays import Floats
from services.severity.bayes.exact.gamma_mixture import GammaMixture
from services.severity.bayes.exact.posterior import solve_posterior
from services.severity.bayes.exact.priors import default_prior, gamma_exponent
from services.severity.bayes.result import PosteriorNodes, parameter_in_words
from services.severity.families import FAMILIES
from services.severity.families.composite import Composite
from services.severity.families.lognormal_pareto import K
from services.severity.sample import Sample

SIGNIFICANCE_LEVEL = 0.01
# The shape of the nearly flat prior.
_FLAT_SHAPE = 0.05
# A gamma ends abruptly on one side. This factor moves that end away from the losses.
_FLAT_SCALE_FACTOR = 1e5
_FLAT_BETA_SCALE = 1e3


@dataclass(frozen=True)
class PriorConflict:
    """The outcome of the check for prior-data conflict."""

    p_value: float
    # The parameter on which prior and losses agree least, and its median by the losses alone.
    parameter: str
    estimate: float

    @property
    def is_significant(self) -> bool:
        return self.p_value < SIGNIFICANCE_LEVEL

    @property
    def warnings(self) -> tuple[Message, ...]:
        """Returns the warning about a prior that the user gave, if the conflict is significant."""
        if not self.is_significant:
            return ()
        warning = messages.GIVEN_PRIOR_CONFLICT(
            parameter=parameter_in_words(self.parameter),
            estimate=amount(self.estimate, 3),
            p_value=messages.BELOW_ONE_IN_A_MILLION() if self.p_value < 1e-6 else amount(self.p_value, 2),
        )
        return (warning,)


def prior_conflict(model: str, sample: Sample, prior: Prior) -> PriorConflict:
    """Returns the prior-predictive p-value of the losses, and the parameter that conflicts most."""
    nodes = solve_posterior(
        model, sample, _nearly_flat(default_prior(model, sample), gamma_exponent(model))
    ).nodes()
    floor = sample.truncation if issubclass(FAMILIES[model], Composite) else 0.0
    if isinstance(prior, MixturePrior):
        (name,) = nodes.values
        p_value = _mixture_p_value(GammaMixture.from_prior(prior, gamma_exponent(model)), nodes, name, floor)
    else:
        beta = MixturePrior(components=[PriorComponent(shape=prior.beta_shape, scale=prior.beta_scale)])
        p_values = {
            "beta": _mixture_p_value(GammaMixture.from_prior(beta, 1), nodes, "beta", 0.0),
            "theta": _theta_p_value(prior, nodes, floor),
        }
        name = min(p_values, key=p_values.__getitem__)
        # Bonferroni's correction for taking the smaller of two p-values.
        p_value = 2 * p_values[name]
    return PriorConflict(min(p_value, 1.0), name, nodes.quantile(nodes.values[name], 0.5))


def _nearly_flat(default: Prior, exponent: int) -> Prior:
    """Returns a prior of the default's form that says almost nothing."""
    if isinstance(default, LognormalParetoPrior):
        return default.model_copy(update={"beta_shape": _FLAT_SHAPE, "beta_scale": _FLAT_BETA_SCALE})
    scale = min(
        max(default.components[0].scale * _FLAT_SCALE_FACTOR**exponent, sys.float_info.min),
        sys.float_info.max,
    )
    return MixturePrior(components=[PriorComponent(shape=_FLAT_SHAPE, scale=scale)])


def _mixture_p_value(prior: GammaMixture, nodes: PosteriorNodes, name: str, floor: float) -> float:
    """Returns the largest of the components' p-values: a mixture conflicts only if all of them do."""
    values = nodes.values[name]
    below, above = prior.tails(np.log(np.maximum(values, floor)))
    p_values = _two_sided(nodes.weights, below, np.where(values[:, None] <= floor, 1.0, above))
    return float(p_values[prior.log_weights > -math.inf].max())


def _theta_p_value(prior: LognormalParetoPrior, nodes: PosteriorNodes, floor: float) -> float:
    """Returns the p-value of the lognormal-Pareto's theta, whose prior at each node depends on beta."""
    theta = nodes.values["theta"]
    scores = (np.log(np.maximum(theta, floor)) - prior.log_theta_mean) * nodes.values["beta"] / K
    above = np.where(theta <= floor, 1.0, special.ndtr(-scores))
    return float(_two_sided(nodes.weights, special.ndtr(scores), above))


def _two_sided(weights: Floats, below: Floats, above: Floats) -> Floats:
    """Returns twice the smaller of the two mean tail probabilities.

    The losses cannot tell apart two thetas below the truncation point, so callers count such a tie in both.
    """
    return np.asarray(2 * np.minimum(weights @ below, weights @ above))
