"""Messages about a likelihood and the search for its maximum."""

from services.messages.codes import Code
from services.messages.templates import Phrase, alternative, error, warning

LIKELIHOOD_OUT_OF_RANGE = error(
    Code.OUT_OF_RANGE,
    "The likelihood of losses from {smallest:amount} to {largest:amount} lies beyond the range of "
    "floating-point numbers.",
    "Look for errors among the extreme losses.",
)
ESTIMATE_OUT_OF_RANGE = error(
    Code.OUT_OF_RANGE,
    "The estimate of {name} lies beyond the range of floating-point numbers.",
    "Look for errors among the extreme losses.",
    alternative("Bring the losses nearer to 1 with `data.scale`."),
)
GAMMA_SHAPE_TOO_LARGE = error(
    Code.OUT_OF_RANGE,
    "The losses lie so close together that the shape would exceed {maximum:g}, where the density cannot be "
    "computed reliably. The lognormal is the same distribution there.",
)
FLAT_LIKELIHOOD = error(
    Code.NO_MAXIMUM,
    "The likelihood is flat at its highest point, so these losses do not determine the parameters.",
    "Use a model with fewer.",
)
NO_CONVERGENCE = error(Code.NO_CONVERGENCE, "The search for the likelihood's maximum did not settle.")

# The numerical search. `part` is one of the two phrases.

THE_MODEL = Phrase("the model")
THE_BODY = Phrase("the body")
AT_LIMIT = warning(
    Code.AT_LIMIT,
    "The likelihood of {part} has no single maximum: it is highest at a limit of the family. The fit stands "
    "next to that limit. It describes the recorded losses and no others, and has no standard error for "
    "{names:or}, which they do not determine.",
)
WEAKLY_IDENTIFIED = warning(
    Code.WEAKLY_IDENTIFIED,
    "The losses hardly determine {part}: very different values of {names:and} describe them about as well.",
    "Go by the VaR's interval rather than by the standard errors.",
)

# The limits of the Lomax and the Burr. `limit` is one of the three clauses below, which brings its remedies.

NO_MAXIMUM = error(
    Code.NO_MAXIMUM, "The likelihood has no maximum: it is highest as {limit} (NLL {nll:.4f})."
)
NEAR_LIMIT = warning(
    Code.NEAR_LIMIT,
    "The model fits hardly better than a simpler one, so its standard errors understate how far the "
    "parameters can move. The log-likelihood is only {gain:.3g} lower where {limit}.",
)
TOWARDS_EXPONENTIAL = error(
    Code.NO_MAXIMUM,
    "shape and scale grow without bound, towards the exponential distribution",
    "Use the exponential.",
)
TOWARDS_WEIBULL = error(
    Code.NO_MAXIMUM, "d and scale grow without bound, towards the Weibull distribution", "Use the Weibull."
)
TOWARDS_PARETO = error(
    Code.NO_MAXIMUM,
    "c grows and d shrinks without bound, towards a Pareto distribution with index {index:.4g} that starts "
    "at the smallest loss, {smallest:exact}",
    "Losses look like this when only those above a threshold are recorded.",
    "If so, set `truncation`.",
)
