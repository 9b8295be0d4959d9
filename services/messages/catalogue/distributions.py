"""Errors in the parameters of a distribution, and in the arguments of its methods."""

from services.messages.codes import Code
from services.messages.templates import Phrase, error

PARAMETER_NOT_FINITE = error(
    Code.INVALID_PARAMETER, "The parameter {name} of {model} must be a finite number; found {value:g}."
)
PARAMETER_OUT_OF_BOUNDS = error(
    Code.INVALID_PARAMETER,
    "The parameter {name} of {model} must be a finite number {bounds:and}; found {value:g}.",
)
AT_LEAST = Phrase("of at least {bound:g}")
ABOVE = Phrase("above {bound:g}")
AT_MOST = Phrase("at most {bound:g}")
BELOW = Phrase("below {bound:g}")
INVALID_SCALE_FACTOR = error(
    Code.INVALID_PARAMETER, "A scale factor must be finite and above 0; found {factor:g}."
)

AMOUNT_IS_NAN = error(Code.INVALID_AMOUNT, "An amount is NaN; give a number.")
INVALID_PROBABILITY = error(Code.INVALID_LEVEL, "A probability must lie from 0 to 1; found {value:g}.")
LAYER_REVERSED = error(Code.INVALID_LAYER, "A layer's lower bound is above its upper bound; swap them.")

NO_EMPIRICAL_LOSSES = error(Code.TOO_FEW_LOSSES, "An empirical distribution needs at least one loss.")
INVALID_EMPIRICAL_LOSSES = error(
    Code.INVALID_AMOUNT, "An empirical distribution needs finite losses of 0 or more."
)
