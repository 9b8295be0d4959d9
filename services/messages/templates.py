"""The entries of the catalogue: templates that make a message when they are called with its values.

A template is written as for `str.format`, with the API's names between backticks. Values are escaped, so
users' text stays text. Besides Python's own formats, a placeholder may name one of `_FORMATS` or `_JOINS`:

    NO_SUCH_SHEET = error(
        Code.UNKNOWN_SHEET,
        "The workbook has no sheet {name:quoted}.",
        remedy("Name one of {sheets:quoted_list} in `sheet`.", choices="sheets"),
        alternative("Save it as CSV."),
    )
    raise InputError(NO_SUCH_SHEET(name="Q4", sheets=["Q1", "Q2"]))

A value may itself be a message. Its subject and fact then fill the placeholder, and its remedies come first.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from string import Formatter
from typing import Any, Literal

from schemas.messages import Remedy
from services.messages import formatting
from services.messages.codes import Code
from services.messages.markup import Markup, escape, pieces, to_text
from services.messages.message import Message, compose, kept_remedies, markup_of

_FORMATS: dict[str, Callable[[Any], str]] = {
    "amount": formatting.amount,
    "exact": formatting.exact,
    "level": formatting.level_text,
    "percentage": formatting.percentage,
    "quoted": formatting.quoted,
    "quoted_list": formatting.quoted_list,
}
# These take a list of texts, phrases or messages.
_JOINS: dict[str, Callable[[list[str]], str]] = {
    "and": formatting.listed,
    "or": " or ".join,
    "commas": ", ".join,
    "semicolons": "; ".join,
    "sentences": " ".join,
}


class _EscapingFormatter(Formatter):
    def format_field(self, value: Any, format_spec: str) -> str:
        if format_spec in _JOINS:
            return _JOINS[format_spec]([self.format_field(item, "") for item in value])
        if isinstance(value, Message):
            return markup_of(value.model_copy(update={"remedies": []}))
        if isinstance(value, Markup):
            return value
        return escape(_FORMATS[format_spec](value) if format_spec in _FORMATS else format(value, format_spec))


def _fill(text: str, values: Mapping[str, Any]) -> Markup:
    return Markup(_EscapingFormatter().vformat(text, (), values))


@dataclass(frozen=True)
class Phrase:
    """A part of a sentence that varies from case to case. Its result is a value for a template."""

    text: str

    def __call__(self, **values: Any) -> Markup:
        return _fill(self.text, values)


@dataclass(frozen=True)
class RemedyTemplate:
    text: str
    is_alternative: bool
    when: str | None
    choices: str | None
    literals: Sequence[str]

    def filled(self, values: Mapping[str, Any]) -> Remedy:
        text = _fill(self.text, values)
        literals = {_fill(literal, values) for literal in self.literals}
        names = [piece for piece, is_name in pieces(text) if is_name and piece not in literals]
        return Remedy(
            text=str(text),
            fields=list(dict.fromkeys(names)),
            choices=[str(choice) for choice in values[self.choices]] if self.choices else [],
            alternative=self.is_alternative,
        )


def remedy(
    text: str, *, when: str | None = None, choices: str | None = None, literals: Sequence[str] = ()
) -> RemedyTemplate:
    """Returns a remedy that needs more than its text. Every name between backticks counts as a field.

    `literals` lists those that are not fields, such as a value to set. `when` names a value that must be
    true for the remedy to apply, and `choices` names one that lists what the field may be set to.
    """
    return RemedyTemplate(text, False, when, choices, literals)


def alternative(
    text: str, *, when: str | None = None, choices: str | None = None, literals: Sequence[str] = ()
) -> RemedyTemplate:
    """Returns a remedy that is offered instead of the one before it. The text joins the two with ", or"."""
    return RemedyTemplate(text, True, when, choices, literals)


@dataclass(frozen=True)
class Template:
    category: Literal["warning", "error", "decision"]
    # None keeps the code of the message that is passed as `cause`.
    code: Code | None
    subject: str | None
    fact: str
    remedies: Sequence[RemedyTemplate]

    def __call__(self, **values: Any) -> Message:
        remedies: list[Remedy] = []
        for value in values.values():
            for cause in value if isinstance(value, list) else [value]:
                # Several causes often have the same remedies, which are then given once.
                if isinstance(cause, Message) and any(each not in remedies for each in cause.remedies):
                    remedies += cause.remedies
        own = [(each.filled(values), each.when is None or bool(values[each.when])) for each in self.remedies]
        return compose(
            self.code or values["cause"].code,
            None if self.subject is None else to_text(_fill(self.subject, values)),
            _fill(self.fact, values),
            kept_remedies([*((each, True) for each in remedies), *own]),
        )


def warning(
    code: Code | None, fact: str, *remedies: str | RemedyTemplate, subject: str | None = None
) -> Template:
    """Returns the template of something to know before relying on a result."""
    return Template("warning", code, subject, fact, _as_templates(remedies))


def error(
    code: Code | None, fact: str, *remedies: str | RemedyTemplate, subject: str | None = None
) -> Template:
    """Returns the template of a reason why a result, or a part of one, cannot be given."""
    return Template("error", code, subject, fact, _as_templates(remedies))


def decision(code: Code, fact: str, *remedies: str | RemedyTemplate) -> Template:
    """Returns the template of a note on how a column of a file was read."""
    return Template("decision", code, None, fact, _as_templates(remedies))


def _as_templates(remedies: Sequence[str | RemedyTemplate]) -> list[RemedyTemplate]:
    return [remedy(each) if isinstance(each, str) else each for each in remedies]
