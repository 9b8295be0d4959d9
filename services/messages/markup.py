"""The markup of facts and remedies: the API's names stand between backticks, and a real backtick is doubled.

A user's text can therefore never pass for the name of a field, whatever it holds.
"""

from collections.abc import Callable, Iterator


class Markup(str):
    """Text that is marked up already, and so is not escaped when it is put into a template."""

    __slots__ = ()


def escape(text: str) -> Markup:
    return text if isinstance(text, Markup) else Markup(text.replace("`", "``"))


def pieces(markup: str) -> Iterator[tuple[str, bool]]:
    """Yields the text in order, and whether each piece is one of the API's names."""
    for position, piece in enumerate(markup.split("`")):
        if position % 2:
            yield (piece, True) if piece else ("`", False)
        elif piece:
            yield piece, False


def to_text(markup: str, name_of: Callable[[str], str | None] = lambda _: None) -> str:
    """Returns plain text. A name that `name_of` has no other word for keeps its backticks."""
    return "".join(
        (name_of(piece) or f"`{piece}`") if is_name else piece for piece, is_name in pieces(markup)
    )
