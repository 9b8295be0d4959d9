"""Messages about a simulation study of estimators."""

from services.messages.codes import Code
from services.messages.templates import Phrase, error, remedy, warning

WRONG_PARAMETERS = error(
    Code.INVALID_PARAMETER, "`parameters` must hold {names:and} for {model}, and nothing else."
)
PARAMETER_OUT_OF_RANGE = error(
    Code.INVALID_PARAMETER, "parameters.{name} must lie between {low:g} and {high:g}; found {value:g}."
)
NO_POSTERIOR_MEAN = error(Code.NO_POSTERIOR_MEAN, "The posterior of {parameter} has no mean.")
PRIOR_CENTRED_ON_TRUTH = warning(
    Code.PRIOR_CENTRED_ON_TRUTH,
    "the prior is centred on the true {parameters:and}, as in the papers. That flatters it, and the narrower "
    "it is the better it looks.",
    "In practice the truth is unknown: also study a prior that is off by as much as yours might be.",
    subject="{label}",
)

# These concern one estimator at one sample size. The estimator is a prior's label, or this phrase.
MAXIMUM_LIKELIHOOD = Phrase("Maximum likelihood")
_SUBJECT = "{estimator}, samples of {size:,}"
_FAILED = "{failed:,} of {replications:,} replications gave no estimate. {consequence}"

FAILURES_LEFT_OUT = Phrase("The figures leave them out, which can bias them.")
NO_FIGURES = Phrase("It has no figures.")
FAILED_REPLICATIONS = warning(
    Code.FAILED_REPLICATIONS, _FAILED + " `failures` gives the causes.", subject=_SUBJECT
)
FAILED_WITHOUT_MEAN = warning(
    Code.FAILED_REPLICATIONS,
    _FAILED + " Some posteriors have no mean.",
    remedy("Set `estimate` to `median`.", literals=["median"]),
    subject=_SUBJECT,
)
UNSTABLE_RMSE = warning(
    Code.UNSTABLE_RMSE,
    "one replication makes up {percent}% of the squared error of {parameter}. The estimator is so "
    "heavy-tailed that its RMSE, its mean and their Monte Carlo errors will change with the seed, and may be "
    "infinite. Its coverage is sound.",
    subject=_SUBJECT,
)
