"""Messages about a prior that is built from experts' opinions."""

from services.messages.codes import Code
from services.messages.templates import Phrase, alternative, error, warning

# Stands for the field `mean` when the mean was estimated.
ESTIMATE_FROM_DATA = Phrase("The estimate from data")

INFINITE_PRIOR_VARIANCE = error(
    Code.INFINITE_PRIOR_VARIANCE,
    "experts[{index}].shape is {shape:amount}, but an inverse gamma has a variance only with a shape above "
    "2, so no mixture has a least one.",
    "Raise it.",
    alternative("Write the prior into the fit directly."),
)
OUT_OF_RANGE = error(
    Code.OUT_OF_RANGE,
    "{name} is {value:amount}, and must lie between 1e-250 and 1e250.",
    "Use another unit.",
)
SCALES_TOO_FAR_APART = error(
    Code.INFEASIBLE_MEAN,
    "The scales in experts lie so far apart that no mean is feasible.",
    "Check that all have one unit.",
)
INFEASIBLE_MEAN = error(
    Code.INFEASIBLE_MEAN,
    "{name} is {mean}, but with the scales in experts it must lie between {low} and {high}: {reason}.",
    "Change the mean or the scales.",
    alternative("Give shapes instead."),
)
MEAN_ABOVE_SCALE = Phrase("an inverse gamma with a variance has a mean below its scale")
SHAPE_TOO_SMALL = Phrase(
    "the least variance would take the shape of the component with the largest scale to 0"
)
SHAPE_TOO_LARGE = Phrase("a shape would exceed {limit:,.0f}")

DATA_USED_TWICE = warning(
    Code.DATA_USED_TWICE,
    "The prior is centred on {mean:amount}, the estimate of {parameter} from the losses. A fit of the same "
    "losses with it uses them twice: its credible intervals are too narrow and its Bayes factors flatter it.",
    "Fit other losses with it.",
    alternative("Take the mean from elsewhere."),
)
