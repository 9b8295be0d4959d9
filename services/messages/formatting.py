"""Formats amounts, models and users' own text as they appear in messages and reports."""

import math
import re
from collections.abc import Iterable, Sequence
from decimal import Decimal

_PROPER_NAMES = {"burr", "lomax", "pareto", "weibull"}
_SIZES = {"trillion": 1e12, "billion": 1e9, "million": 1e6, "thousand": 1e3}


def amount(value: float | None, digits: int = 4) -> str:
    """Returns the value to significant digits, written out in full unless it is very large or very small."""
    if value is None or math.isinf(value):
        return "beyond 1e308"
    text = f"{value:.{digits}g}"
    return f"{Decimal(text):,f}" if 1e-6 <= abs(value) < 1e15 else text


def exact(value: float) -> str:
    """Returns a loss or a figure of the request with enough digits for the reader to find it again."""
    return amount(value, 12)


def percentage(probability: float) -> str:
    """Returns the probability as a percentage, which rounding never turns into 0% or 100%."""
    if 0.999 < probability < 1 - 1e-12:
        return "over 99.9%"
    return (
        "below 0.01%"
        if probability < 1e-4
        else f"{amount(100 * probability, 3 if probability > 0.1 else 2)}%"
    )


def level_text(level: float) -> str:
    """Returns a level as it was typed. A computed one keeps three digits of its distance from 0 or 1."""
    nearest = min(level, 1 - level)
    if nearest <= 0:
        return f"{level:g}"
    places = 2 - math.floor(math.log10(nearest))
    return str(level if round(level, places + 3) == level else round(level, places))


def money(value: float | None, unit: str | None, digits: int = 3) -> str:
    """Returns "US$260 billion" for 260,123 in "US$ millions", and the bare amount for other forms of unit."""
    if value is None:
        return "an amount too large to compute"
    stated = re.fullmatch(rf"(\S+) ({'|'.join(_SIZES)})s(,.*)?", unit or "")
    whole = float(f"{value * _SIZES[stated[2]]:.{digits}g}") if stated else 0.0
    if not stated or whole >= 1e18:
        return amount(value, digits)
    currency = f"{stated[1]} " if stated[1][-1].isalpha() else stated[1]
    for word, size in _SIZES.items():
        if whole >= max(size, 1e6):
            return f"{currency}{amount(whole / size, digits)} {word}"
    return f"{currency}{amount(whole, digits)}"


def counted(count: int, one: str, many: str | None = None) -> str:
    """Returns the count with its noun in the singular or the plural, such as "1 row" or "1,200 rows"."""
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def listed(items: Iterable[str]) -> str:
    """Returns the items as in "a, b and c"."""
    *others, last = items
    return f"{', '.join(others)} and {last}" if others else last


def model_name(model: str) -> str:
    """Returns a model's name for a sentence, such as "inverse gamma-Pareto" for `inverse_gamma_pareto`."""
    words = [
        word.title() if word in _PROPER_NAMES else word.replace("gpd", "GPD") for word in model.split("_")
    ]
    return "-".join(words).replace("inverse-", "inverse ")


def quoted(value: object) -> str:
    """Returns a user's value in at most 80 characters, in quotes if it is text."""
    text = repr(value) if isinstance(value, str) else str(value)
    return text if len(text) <= 80 else f"{text[:77]}..."


def quoted_list(values: Sequence[object], most: int = 30) -> str:
    """Returns up to `most` of a user's values, each quoted, and says how many more there are."""
    rest = f" and {len(values) - most:,} more" if len(values) > most else ""
    return ", ".join(quoted(value) for value in values[:most]) + rest
