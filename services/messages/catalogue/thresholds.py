"""Messages about a model's threshold, and about the generalised Pareto tail above it."""

from services.messages.codes import Code
from services.messages.templates import Phrase, alternative, error, remedy, warning

# Thresholds that cannot be used.

THRESHOLD_ABOVE_MAXIMUM = error(
    Code.THRESHOLD_ABOVE_MAXIMUM,
    "No loss is known to exceed the threshold {threshold:exact}: {what} is {largest:exact}.",
    remedy("Lower `{field}`, whose unit is that of the losses after `data.scale`.", literals=["data.scale"]),
)
THE_LIMIT = Phrase("the limit")
THE_LARGEST_LOSS = Phrase("the largest loss")
THRESHOLD_BELOW_TRUNCATION = error(
    Code.THRESHOLD_BELOW_TRUNCATION,
    "The threshold {threshold:exact} lies below the reporting threshold, {truncation:exact}.",
    "Raise `{field}` to at least that.",
)
NO_CANDIDATE = error(
    Code.NO_THRESHOLD,
    "{no_loss} can serve as the threshold. It must leave {losses} uncensored losses of {amounts} distinct "
    "amounts {where} and, by default, at most half of the {n:,} losses above it.",
    "Add losses.",
    alternative("Set `threshold` or `threshold.min`."),
)
NO_LOSS = Phrase("No loss")
NO_LOSS_IN_RANGE = Phrase("No loss in the range given")
ON_EACH_SIDE = Phrase("on each side")
ABOVE_IT = Phrase("above it")
EVERY_CANDIDATE_DEGENERATE = error(
    Code.NO_THRESHOLD,
    "At every candidate threshold the tail collapses onto a cluster of nearly equal losses, or its "
    "likelihood lies beyond floating point.",
    "Use a model without a threshold.",
)
TOO_FEW_AMOUNTS = error(
    Code.TOO_FEW_AMOUNTS,
    "A body and a tail need {minimum} distinct uncensored amounts between them, and these {n:,} losses have "
    "{amounts}.",
    "Use a model with fewer parameters.",
)
TOO_MANY_TIES = error(
    Code.TOO_MANY_TIES,
    "{tied:,} of the {n:,} losses equal {loss:exact}, and a search for the threshold would describe that tie "
    "rather than the losses.",
    "Set `censoring` if it is a limit.",
    alternative("Fix `threshold`."),
)
EVERY_CANDIDATE_UNDER_TIES = error(
    Code.TOO_MANY_TIES,
    "Every candidate threshold lies just under a mass of equal or nearly equal losses, such as the {tied:,} "
    "at {loss:exact}. A tail that starts there would describe that tie rather than the large losses.",
    "Lower `threshold.min`.",
    alternative("Use a model without a threshold."),
)
DEGENERATE_TAIL = error(
    Code.DEGENERATE_TAIL,
    "The tail needs {min_losses} uncensored losses of {min_amounts} distinct amounts above the threshold "
    "{threshold:exact}, and has {losses:,} of {amounts:,}.",
    "Lower the `threshold`.",
    alternative("Set `censoring` if they are capped by a limit.", when="has_ties"),
)
DEGENERATE_BODY = error(
    Code.DEGENERATE_BODY,
    "The body needs {min_losses} uncensored losses of {min_amounts} distinct amounts at or below the "
    "threshold {threshold:exact}, and has {losses:,} of {amounts:,}.",
    "Raise the `threshold`.",
)
NO_EXCEEDANCES = error(Code.TOO_FEW_EXCEEDANCES, "No loss exceeds the threshold.", "Lower it.")

# The threshold that was chosen.

THRESHOLD_BY_RULE = warning(
    Code.THRESHOLD_BY_RULE,
    "The threshold, {threshold:exact}, is the candidate that comes nearest to leaving a tenth of the losses "
    "above it ({exceedances:,}). Errors and intervals take it as given.",
    "Compare other thresholds.",
    alternative("Use a body-and-GPD model, which estimates it."),
)
THRESHOLD_UNDER_TIES = warning(
    Code.THRESHOLD_UNDER_TIES,
    "The threshold, {threshold:exact}, lies just under {tied:,} equal or nearly equal losses at "
    "{loss:exact}. A tail that starts with such a mass can come out far too heavy.",
    "Raise `threshold` to that amount, or omit it.",
)
THRESHOLD_AT_EDGE = warning(
    Code.THRESHOLD_AT_EDGE,
    "The best threshold, {threshold}, is at the edge of the range searched, among its {side} candidates, "
    "with {exceedances:,} losses above it. The range may have chosen it rather than the losses.",
    "See the profile, and try another `{field}` or a fixed `threshold`.",
)
LOWEST = Phrase("lowest")
HIGHEST = Phrase("highest")
THRESHOLD_UNCERTAIN = warning(
    Code.THRESHOLD_UNCERTAIN,
    "Thresholds as far apart as {low:amount} and {high:amount} fit about equally well, with a tail shape ξ "
    "from {min_xi:.2f} to {max_xi:.2f}. The standard errors take the threshold as known; the VaR's interval "
    "does not.",
)

# The fitted tail.

XI_AT_BOUND = warning(
    Code.XI_AT_BOUND,
    "The fitted tail ends abruptly at {end}, and allows no larger loss. Its shape ξ is at its bound, −1, so "
    "it has no standard errors, and ranks after the models whose likelihood has a true maximum.",
    "If a limit caps the losses, set `censoring`.",
)
BOUNDED_TAIL = warning(
    Code.BOUNDED_TAIL,
    "The model allows no loss above {end:amount}, since its tail's shape ξ is negative ({xi:.3g}).{note}",
)
NO_STANDARD_ERRORS = Phrase(" Standard errors do not exist for ξ ≤ {bound}.")
FEW_TAIL_LOSSES = warning(
    Code.FEW_TAIL_LOSSES,
    "The tail rests on only {n} losses, which say little about its shape.",
    "Use a lower `threshold`.",
)
