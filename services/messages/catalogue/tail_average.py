"""Messages about fitting a tail average."""

from services.messages.codes import Code
from services.messages.templates import alternative, error

INVALID_SHAPE_PRIOR = error(
    Code.INVALID_PARAMETER,
    "A prior on the shape needs a mean from {least:g} to {greatest:g} and a positive standard deviation.",
)
LOSSES_NOT_POSITIVE = error(Code.INVALID_AMOUNT, "A tail can be fitted only to positive, finite losses.")
TOO_FEW_LOSSES = error(
    Code.TOO_FEW_LOSSES, "A tail needs at least {needed:,} losses, and the record has {count:,}."
)
TOO_FEW_BELOW_LIMIT = error(
    Code.TOO_FEW_LOSSES,
    "A tail needs at least {needed:,} losses below the policy limit, and the record has {count:,}.",
    "Check `censoring`.",
)
TOO_FEW_AMOUNTS = error(
    Code.TOO_FEW_AMOUNTS, "A tail needs at least {needed:,} different amounts, and the losses have {count:,}."
)
LOSS_BELOW_TRUNCATION = error(
    Code.LOSS_BELOW_TRUNCATION,
    "The reporting threshold is {truncation:exact}, but the smallest loss is {smallest:exact}.",
    "Lower `truncation`.",
    alternative("Leave the smaller losses out with `data.where`."),
)
