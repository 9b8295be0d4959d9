"""Which moments a posterior predictive has.

That depends on all that the posterior allows, however improbable, so no set of draws can show it.
"""

import math

from schemas.posteriors import IndependentPrior, ModelPrior
from services.severity.bayes.sampled.priors import xi_range
from services.severity.families.family import Family, prior_tail_index
from services.severity.families.gpd_tail import GpdTail
from services.severity.sample import Sample


def predictive_tail_index(
    family: type[Family], prior: ModelPrior, sample: Sample, highest_threshold: float
) -> float:
    """Returns the order below which the posterior predictive has moments.

    A family without a threshold answers for itself. With a GPD tail, the limits are the largest xi that the
    prior allows, and the posterior of the tail scale, whose likelihood falls as its power −exceedances.
    """
    if not issubclass(family, GpdTail):
        return family.predictive_tail_index(prior, sample)
    assert isinstance(prior, IndependentPrior)
    marginals, exceedances = prior.parameters, sample.uncensored - sample.count_up_to(highest_threshold)
    max_xi, scale = xi_range(marginals)[1], marginals.get("tail_scale") or marginals["relative_tail_scale"]
    return min(1 / max_xi if max_xi > 0 else math.inf, prior_tail_index(scale) + exceedances)
