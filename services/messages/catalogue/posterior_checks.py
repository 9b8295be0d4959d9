"""Messages on how far the prior, the posterior and the Bayes factors of a Bayesian fit can be trusted."""

from services.messages.codes import Code
from services.messages.templates import Phrase, alternative, error, remedy, warning

# The prior.

WRONG_PRIOR_FORM = error(Code.PRIOR_MISMATCH, "{field} does not fit the model: {model} takes {outline}.")
GIVEN_PRIOR_CONFLICT = warning(
    Code.PRIOR_DATA_CONFLICT,
    "The prior and the losses conflict: by themselves the losses put {parameter} near {estimate}, and the "
    "prior's probability of losses so far from what it expects is {p_value}.",
    "Check that the prior is in the unit of the losses, and compare with the default.",
)
BELOW_ONE_IN_A_MILLION = Phrase("below 0.000001")
DEFAULT_PRIOR_CONFLICT = warning(
    Code.PRIOR_DATA_CONFLICT,
    "The losses put {parameter} near {estimate}, far out in its default prior, which counts against this "
    "model in the Bayes factors.",
    "If such a value is plausible, give a `prior` that allows it.",
)
PRIOR_CENTRED_ON_ESTIMATE = warning(
    Code.DATA_USED_TWICE,
    "The prior's mean of {parameter} is the maximum-likelihood estimate from these same losses. That uses "
    "them twice: the credible intervals are too narrow, and the Bayes factors flatter it.",
)

# The posterior.

_CAUSES = "The usual causes are a prior that conflicts with the losses, ties, and a model that fits badly."
_LONG_TAIL = "With these losses and this prior, the posterior of {parameter} has so long a tail that it has"
_USE_THE_MEDIAN = "Go by its median and its credible interval."
_AT_EDGE = (
    "The posterior of the threshold piles up near {threshold:amount}, at the edge of its range. The range "
    "may have chosen it rather than the losses."
)

NO_POSTERIOR = error(
    Code.NO_POSTERIOR,
    "The posterior could not be sampled: {draws:,} weighted draws are worth only {effective:.0f} independent "
    "ones. " + _CAUSES,
)
FEW_EFFECTIVE_DRAWS = warning(
    Code.FEW_EFFECTIVE_DRAWS,
    "The {draws:,} weighted draws are worth only {effective:,.0f} independent ones, where {wanted:,} are "
    "wanted, so the posterior, its marginal likelihood and its risk measures are rough. " + _CAUSES,
    "Compare another `seed`.",
)
POSTERIOR_OUT_OF_RANGE = error(
    Code.OUT_OF_RANGE,
    "The posterior of {parameter} lies beyond the range of floating-point numbers.",
    "Check that the prior is in the unit of the losses and not all but flat.",
    alternative("Bring the losses nearer to 1 with `data.scale`."),
)
NO_POSTERIOR_MEAN_OR_SD = warning(
    Code.NO_POSTERIOR_MOMENT, _LONG_TAIL + " no mean or standard deviation.", _USE_THE_MEDIAN
)
NO_POSTERIOR_SD = warning(Code.NO_POSTERIOR_MOMENT, _LONG_TAIL + " no standard deviation.", _USE_THE_MEDIAN)
MEDIAN_FOR_MEAN = warning(
    Code.MEDIAN_FOR_MEAN, "For {parameters:and}, the estimate is the posterior's median, not its mean."
)
THRESHOLD_AT_LOWER_EDGE = warning(Code.THRESHOLD_AT_EDGE, _AT_EDGE, "Try another `threshold.min`.")
THRESHOLD_AT_UPPER_EDGE = warning(Code.THRESHOLD_AT_EDGE, _AT_EDGE, "Try another `threshold.max`.")

# The comparison of models.

BAYES_FACTOR_OVERFLOW = warning(
    Code.OVERFLOW,
    "Some Bayes factors are too large to state.",
    remedy("Read `log_bayes_factor`.", literals=["log_bayes_factor"]),
)
FIXED_SPLIT_COMPARED = warning(
    Code.FIXED_SPLIT_COMPARED,
    "The comparison is not a fair one: the marginal likelihood of {labels:and} holds the split fixed, as the "
    "papers do, and so is not the probability of the losses under any model.",
    remedy("Set `posterior` to `exact`.", literals=["exact"]),
)
