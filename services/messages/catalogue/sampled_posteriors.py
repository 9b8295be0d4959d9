"""Messages about independent priors, and about the posteriors that are sampled under them."""

from services.messages.codes import Code
from services.messages.templates import Phrase, error, warning

PRIOR_MISMATCH = error(Code.PRIOR_MISMATCH, "{field}.parameters does not fit {model}: {mismatch}.")
UNKNOWN_QUANTITY = Phrase("it has no {name!r}; its priors are for {quantities:commas}")
EITHER = Phrase("{names:or}")
BOTH_GIVEN = Phrase("give {names:or}, not both")
NEEDS_NORMAL_PRIOR = Phrase("{name} takes a normal prior, and the family given is {family}")
NEEDS_POSITIVE_PRIOR = Phrase(
    "{name} takes a lognormal, gamma or inverse_gamma prior, and the family given is {family}"
)
MAX_ONLY_FOR_XI = Phrase("max is for xi alone, so remove it from {name}")
PRIOR_ON_FIXED_THRESHOLD = Phrase(
    "its threshold is fixed, so remove either the number or the threshold's prior"
)

NO_POSSIBLE_PARAMETERS = error(
    Code.NO_POSTERIOR,
    "No parameters were found that both the prior and the losses allow.",
    "Check that the `prior` is in the unit of the losses, or widen it, and look for errors among the extreme "
    "losses.",
)
MOMENT_NOT_MEASURABLE = warning(
    Code.NO_POSTERIOR_MOMENT,
    "The posterior of {parameter} has so long a tail that its {moments} cannot be measured, and may be "
    "infinite.",
    "Go by its median and its credible interval.",
)
MEAN_AND_STANDARD_DEVIATION = Phrase("mean and standard deviation")
STANDARD_DEVIATION = Phrase("standard deviation")
