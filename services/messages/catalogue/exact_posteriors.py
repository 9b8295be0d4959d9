"""Messages about the posteriors that need no sampling, and about the papers' fixed-split estimator."""

from services.messages.codes import Code
from services.messages.templates import alternative, error, remedy, warning

_USE_EXACT = remedy("Set `posterior` to `exact`.", literals=["exact"])

ALL_CENSORED = error(
    Code.TOO_FEW_LOSSES, "Every loss is censored.", "Raise `censoring`.", alternative("Leave it out.")
)
FIXED_SPLIT_NEEDS_COMPOSITE = error(
    Code.FIXED_SPLIT_UNAVAILABLE,
    "The fixed split applies to the three composite Pareto models, and {model} is none of them.",
    _USE_EXACT,
)
FIXED_SPLIT_NEEDS_COMPLETE_LOSSES = error(
    Code.FIXED_SPLIT_UNAVAILABLE,
    "The fixed split is not defined for truncated or censored losses.",
    _USE_EXACT,
)
NO_FIXED_SPLIT = error(
    Code.NO_FIXED_SPLIT,
    "The fixed-split search has no solution for these losses and this prior: no split gives an estimate of "
    "theta between its own two losses.",
    remedy("Set `posterior` to `exact`, which always exists.", literals=["exact"]),
)
SEVERAL_FIXED_SPLITS = warning(
    Code.SEVERAL_FIXED_SPLITS,
    "The fixed-split search has {count} solutions, with theta from {first:amount} to {last:amount}. The "
    "first is reported, as in the papers.",
    remedy("For a unique answer, set `posterior` to `exact`.", literals=["exact"]),
)
