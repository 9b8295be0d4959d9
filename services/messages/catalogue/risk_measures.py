"""Messages on how far the VaR, the TVaR and the mean of one loss can be trusted."""

from services.messages.codes import Code
from services.messages.templates import Phrase, alternative, error, remedy, warning

# One of these fills each placeholder `levels` in the templates below.
ONE_LEVEL = Phrase("level {level}")
SEVERAL_LEVELS = Phrase("levels {levels:commas}")
RANGE_OF_LEVELS = Phrase("{count} levels from {first} to {last}")

# A model that describes only the tail.

_TAIL_ONLY = "The model describes only the losses above its threshold, that is, levels from {lowest:.6g}"
_USE_HIGHER_LEVELS = "Use higher `levels`, a lower `threshold` or a body-and-GPD model."

ALL_LEVELS_BELOW_THRESHOLD = error(
    Code.LEVEL_BELOW_THRESHOLD, _TAIL_ONLY + ", and every level asked for is lower.", _USE_HIGHER_LEVELS
)
SOME_LEVELS_BELOW_THRESHOLD = warning(
    Code.LEVEL_BELOW_THRESHOLD, _TAIL_ONLY + ", so it has no measures at {levels}.", _USE_HIGHER_LEVELS
)
TAIL_ONLY = warning(Code.TAIL_ONLY, _TAIL_ONLY + ", so it gives no mean.")

# Heavy tails.

USE_A_LIMIT = Phrase("The limited TVaR exists for any tail, given a `limit`.")

INFINITE_MEAN = warning(
    Code.INFINITE_MEAN,
    "The mean and every TVaR are infinite, and so are not given: the tail index, {tail_index:.4g}, is 1 or "
    "less.",
    USE_A_LIMIT.text,
)
BARELY_FINITE_MEAN = warning(
    Code.BARELY_FINITE_MEAN,
    "The mean and TVaR barely exist: the tail index is only {excess:.3g} above 1, where they become "
    "infinite. A small error in the index changes them greatly.",
    USE_A_LIMIT.text,
)
OVERFLOW = warning(
    Code.OVERFLOW,
    "Some figures are too large to compute, and are not given: {figures:semicolons}.",
    "Check the model and its parameters.",
)
THE_VAR = Phrase("the VaR at {levels}")
THE_TVAR = Phrase("the TVaR at {levels}")
THE_MEAN = Phrase("the mean")

# A Bayesian fit.

_NO_PREDICTIVE_MEAN = "The predictive mean and TVaR are infinite, and so are not given. "
_PLUG_IN = remedy(
    "To take the parameters of one model as known, set `severity.basis` to `plug_in`.", literals=["plug_in"]
)
RULE_OUT_TAILS_WITHOUT_A_MEAN = remedy(
    "If such tails can be ruled out, fit again with a `prior` on xi whose `max` is below 1.", literals=["max"]
)
_SOME_TAILS_HAVE_NO_MEAN = (
    _NO_PREDICTIVE_MEAN + "The posterior probability of a tail with no mean (a tail index of 1 or less) is "
    "{probability:percentage}, and any weight on such tails makes the average over them infinite."
)

POSTERIOR_ALLOWS_INFINITE_MEAN = warning(
    Code.INFINITE_MEAN, _SOME_TAILS_HAVE_NO_MEAN, USE_A_LIMIT.text, _PLUG_IN
)
TAIL_AVERAGE_ALLOWS_INFINITE_MEAN = warning(
    Code.INFINITE_MEAN, _SOME_TAILS_HAVE_NO_MEAN, USE_A_LIMIT.text, RULE_OUT_TAILS_WITHOUT_A_MEAN
)
AVERAGE_OF_MEANS_DIVERGES = warning(
    Code.INFINITE_MEAN,
    _NO_PREDICTIVE_MEAN + "The posterior probability of a tail with no mean is 0, or too small to measure, "
    "but the means of the tails that it allows grow faster than their probabilities fall.",
    USE_A_LIMIT.text,
    _PLUG_IN,
)
# Annual losses and reserves give this too, each with a remedy of its own.
UNSTEADY_MEAN = warning(
    Code.UNSTEADY_MEAN,
    "The predictive mean and TVaR rest on a few improbable sets of parameters with very large losses, so "
    "they are rough and probably too low.",
    "{remedy}",
)
ATYPICAL_PLUG_IN = warning(
    Code.ATYPICAL_PLUG_IN,
    "At {levels} the plug-in VaR lies outside the middle {share:.0%} of its own posterior: the posterior "
    "means do not go well together as one set of parameters.",
    remedy("Set `severity.basis` to `predictive`.", literals=["predictive"]),
)

# Levels that the losses hardly reach.

EXTRAPOLATION = warning(
    Code.EXTRAPOLATION,
    "At {levels} the VaR is exceeded as seldom as once in {return_period:,.0f} losses, but the fit saw "
    "{n:,}. The figures rest on the model's shape more than on data, and the interval assumes that shape.",
    "Compare other models of the fit.",
)
LEVEL_BEYOND_DATA = warning(
    Code.LEVEL_BEYOND_DATA,
    "{n:,} losses cannot support {levels}: less than one of them lies in the tail. VaR and TVaR are then "
    "just the largest loss, and probably too low.",
    "Use a level up to 1 − 1/{n}.",
    alternative("Fit a model."),
)
FEW_TAIL_LOSSES = warning(
    Code.FEW_TAIL_LOSSES,
    "At {levels} the tail holds fewer than {wanted} of the {n:,} losses (down to {fewest:.3g}). The measures "
    "are unsteady, and a heavy tail's TVaR is usually too low.",
    "Use a lower level.",
    alternative("Fit a model."),
)

# Intervals with an open end.

EMPIRICAL_INTERVAL_OPEN = warning(
    Code.UNBOUNDED_INTERVAL,
    "{n:,} losses cannot bound the VaR {side} at {levels} with confidence {confidence}, so that end of its "
    "interval is left open. It would take {needed} losses.",
)
FROM_BELOW = Phrase("from below")
FROM_ABOVE = Phrase("from above")
OVER_A_TRILLION = Phrase("over a trillion")
FITTED_INTERVAL_OPEN = warning(
    Code.UNBOUNDED_INTERVAL,
    "At level {level:level}, the losses do not bound the VaR, so an end of its interval is left open.",
    "Use a lower level or a model that fits better.",
    subject="{label}",
)
INTERVAL_BELOW_THRESHOLD = warning(
    Code.UNBOUNDED_INTERVAL,
    "At level {level:level}, the VaR may lie below the threshold, where the model describes no losses, so "
    "its interval has no lower end.",
    "Fit again with a lower `threshold`.",
    subject="{label}",
)
