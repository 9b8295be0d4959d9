"""Users' names and values as they appear in messages."""

from collections.abc import Sequence


def shown(value: object) -> str:
    """Quoted if text, and short whatever the cell holds."""
    text = repr(value) if isinstance(value, str) else str(value)
    return text if len(text) <= 80 else f"{text[:77]}..."


def shown_list(values: Sequence[object], most: int = 30) -> str:
    rest = f" and {len(values) - most:,} more" if len(values) > most else ""
    return ", ".join(shown(value) for value in values[:most]) + rest
