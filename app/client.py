"""The client under its first name. New programs should import the same classes from `tailmark`."""

from tailmark import *  # noqa: F403
from tailmark import __all__ as __all__
