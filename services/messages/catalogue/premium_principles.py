"""The reasons why a premium principle gives no premium."""

from services.messages.codes import Code
from services.messages.templates import error

INFINITE_MEAN = error(Code.INFINITE_MEAN, "This premium needs the mean loss, which is not finite.")
INFINITE_VARIANCE = error(
    Code.INFINITE_VARIANCE, "This premium needs the loss's variance, which is not finite."
)
UNKNOWN_CAPITAL = error(Code.UNKNOWN_CAPITAL, "This premium needs a VaR that is out of reach.")
OVERFLOW = error(Code.OVERFLOW, "This premium is too large to compute.")
