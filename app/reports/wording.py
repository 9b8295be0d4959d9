"""Numbers and names as a reader would say them."""

import re
from collections.abc import Callable
from decimal import Decimal
from typing import Any, get_args

from app.reports.description import Cell, Style
from schemas.distributions import ModelName
from services.messages.formatting import amount, model_name

DASH = "–"

_NAMES = {
    **{model: model_name(model) for model in get_args(ModelName)},
    "poisson": "Poisson",
    "buhlmann": "Bühlmann",
    "buhlmann_straub": "Bühlmann-Straub",
    "two_factor": "two-factor",
    "ar1": "AR(1)",
    "g2pp": "G2++",
    "bic": "BIC",
    "aic": "AIC",
    "nll": "likelihood",
    "ks": "Kolmogorov-Smirnov distance",
    "ad": "Anderson-Darling distance",
    "cvm": "Cramér-von Mises distance",
    "ml": "maximum likelihood",
    "rmse": "RMSE",
    "var": "VaR",
    "gpd_mean": "GPD mean",
    "bayes": "Bayes",
    "ewma_weight": "EWMA weight",
    "us_cpi": "US CPI",
}
_SYMBOLS = {
    "alpha": "α",
    "beta": "β",
    "gamma": "γ",
    "delta": "δ",
    "eta": "η",
    "theta": "θ",
    "mu": "μ",
    "xi": "ξ",
    "rho": "ρ",
    "sigma": "σ",
}
# What XML forbids, and the marks that would turn the text around them back to front.
_UNPRINTABLE = re.compile("[\x00-\x08\x0e-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff\u202a-\u202e\u2066-\u2069]")


def printable(text: str) -> str:
    return _UNPRINTABLE.sub("\ufffd", re.sub(r"[\t-\r]", " ", text))


def shortened(text: str, length: int) -> str:
    """Cut in the middle, since long names tend to differ at their ends."""
    tail = length // 3
    return text if len(text) <= length else f"{text[: length - tail - 1]}…{text[-tail:]}"


def name(identifier: str) -> str:
    """One of Tailmark's own identifiers, as in the middle of a sentence."""
    return _NAMES.get(identifier, identifier.replace("_", " "))


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def title(identifier: str) -> str:
    return capital(name(identifier))


def model_title(model: str, label: str | None) -> str:
    """A user's own label stands as it was written."""
    return title(model) if label in (None, model) else str(label)


def parameter_name(identifier: str) -> str:
    """With its symbol, so that it can be found both in the papers and in a request."""
    return f"{identifier} ({_SYMBOLS[identifier]})" if identifier in _SYMBOLS else name(identifier)


def rounded(value: float | None) -> str:
    """A figure in a sentence."""
    return "an amount that cannot be stated" if value is None else styled(value, "amount")


def percent(value: float | None) -> str:
    return styled(value, "percent")


def level(value: float) -> str:
    return styled(value, "level")


def styled(value: Any, style: Style) -> str:
    if value is None:
        return DASH
    if style == "text":
        return str(value)
    if style == "yes_no":
        return "Yes" if value else "No"
    return re.sub(r"^-", "−", _figure(value + 0, style)) if value else _figure(0, style)


def _figure(value: float, style: Style) -> str:
    if style in ("count", "year"):
        return f"{value:,.0f}" if style == "count" else f"{value:.0f}"
    if style == "score" and abs(value) < 1e15:
        return f"{value:,.1f}"
    if style == "p_value":
        return "<\u00a00.001" if value < 0.001 else amount(value, 2)
    # A level is given in full, and a chance just short of 1 must not pass for a certainty.
    if style == "level" and value >= 1e-8:
        return f"{(Decimal(repr(value)) * 100).normalize():f}%"
    if style == "percent" and 0.9995 <= value < 1:
        return ">\u00a099.9%"
    if style == "percent" and 0 < value < 1e-5:
        return "<\u00a00.001%"
    if style in ("percent", "level"):
        return f"{amount(100 * value, 3)}%"
    return amount(value, {"number": 4, "exact": 12}.get(style, 3))


def cell_text(cell: Cell) -> str:
    if not cell.interval:
        return styled(cell.value, cell.style)
    low, high = (None if end is None else styled(end, cell.style) for end in cell.value or (None, None))
    if low and high:
        return f"{low} to {high}"
    return f"{low} or more" if low else f"up to {high}" if high else DASH


def within(interval: Any, confidence: float, say: Callable[[float | None], str] = rounded) -> str:
    """An interval as an aside to the figure before it; nothing where there is none."""
    low, high = interval or (None, None)
    if low is None and high is None:
        return ""
    if low is None or high is None:
        ends = f"up to {say(high)}" if low is None else f"from {say(low)}, with no upper end"
    else:
        ends = f"{say(low)} to {say(high)}"
    return f" ({level(confidence)} interval {ends})"
