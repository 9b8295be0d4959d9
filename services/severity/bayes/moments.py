"""Which moments a posterior predictive has.

That depends on what the posterior allows, however seldom, so no set of draws can show it.
"""

import math

from schemas.posteriors import GammaMarginal, IndependentPrior, Marginal, ModelPrior
from schemas.priors import MixturePrior
from services.severity.bayes.sampled.priors import xi_range
from services.severity.families import FAMILIES
from services.severity.sample import Sample


def predictive_tail_index(model: str, prior: ModelPrior, sample: Sample, highest_threshold: float) -> float:
    if isinstance(prior, MixturePrior):
        if model == "exponential":
            return sample.uncensored + min(each.shape for each in prior.components if each.weight)
        return float(FAMILIES[model](**{"theta": 1.0}).tail_index)
    if isinstance(prior, IndependentPrior) and model == "gamma":
        return _gamma(prior.parameters, sample)
    if isinstance(prior, IndependentPrior) and "xi" in prior.parameters:
        return _gpd(prior.parameters, sample.uncensored - sample.count_up_to(highest_threshold))
    # The others allow tail indices down to 0, or (the lognormal and the Weibull) have moments that grow
    # faster than any of the priors falls.
    return 0.0


def _gamma(prior: dict[str, Marginal], sample: Sample) -> float:
    """A gamma has all moments, but its predictive inherits a power tail from the prior.

    As the shape nears 0 the likelihood hardly bounds the scale, so an inverse gamma prior on it keeps its
    tail. And with the mean held, the scale is mean / shape, which has a power tail under a gamma prior.
    """
    shape, index = prior["shape"], _power(prior.get("mean") or prior["scale"])
    if isinstance(shape, GammaMarginal) and shape.family == "gamma" and "mean" in prior:
        return min(index, shape.shape + (0 if sample.truncation else sample.uncensored + 1))
    return index


def _gpd(prior: dict[str, Marginal], exceedances: int) -> float:
    """The likelihood of a large tail scale falls as its power −exceedances."""
    most, scale = xi_range(prior)[1], prior.get("tail_scale") or prior["relative_tail_scale"]
    return min(1 / most if most > 0 else math.inf, _power(scale) + exceedances)


def _power(marginal: Marginal) -> float:
    """The prior's own tail index."""
    if isinstance(marginal, GammaMarginal) and marginal.family == "inverse_gamma":
        return marginal.shape
    return math.inf
