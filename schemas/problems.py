"""Errors, in the form of RFC 9457."""

from pydantic import Field

from .common import Result
from .messages import Fact, Remedies, Subject


class FieldFault(Result):
    """One thing wrong with a request."""

    field: str
    """Where it is, such as `data.losses[3]`."""
    message: str
    """What is wrong there."""


class Fault(Result):
    """Why something could not be done."""

    code: str
    """Stable name of the error, for programs."""
    detail: str
    """The cause, the field, row or column, and the remedy, for people."""
    subject: Subject = None
    fact: Fact = None
    remedies: Remedies = Field(default_factory=list)


class Problem(Fault):
    """The body of every error reply."""

    type: str = "about:blank"
    """Always `about:blank`: `code` tells problems apart."""
    title: str
    """The HTTP status in words."""
    status: int
    """The HTTP status."""
    errors: list[FieldFault] = Field(default_factory=list)
    """The invalid fields of a request that does not fit its schema."""
    dependents: list[str] = Field(default_factory=list)
    """The ids of the analyses that stand in the way of a deletion; the first 100."""
