"""Warnings, and the parts that warnings and errors are made of."""

from typing import Annotated

from pydantic import Field

from .common import AddedLater, Result


class Remedy(Result):
    """One thing that the user can do about a warning or an error."""

    text: str
    """What to do, as a sentence. It is marked up as `fact` is."""
    fields: list[str]
    """The fields of the request, or the options of the upload, that it would change."""
    choices: list[str]
    """The values to choose from, such as a workbook's sheets, where they are known."""
    alternative: bool
    """Whether it is offered instead of the remedy before it, rather than as a further step."""


Subject = Annotated[
    str | None,
    Field(description="The model, group, part or field that it is about; null for the whole request."),
    AddedLater,
]
Fact = Annotated[
    str | None,
    Field(
        description="What was found. Names from the API stand between backticks, and a backtick in the "
        "user's own text is doubled. It is absent or null where the first release stored the text alone."
    ),
    AddedLater,
]
Remedies = Annotated[list[Remedy], Field(description="What can be done about it, in order."), AddedLater]


class Notice(Result):
    """A warning: something to know before relying on the numbers."""

    code: str
    """Stable name of the warning, for programs."""
    message: str
    """What was found and what to do about it, for people."""
    subject: Subject = None
    fact: Fact = None
    remedies: Remedies = Field(default_factory=list)
