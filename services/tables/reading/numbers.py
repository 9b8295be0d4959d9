"""Parses numbers as people write them, with separators, currency signs, suffixes and brackets."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from schemas.reading import DecimalMark
from services.numerics.arrays import Bools, Ints
from services.tables.cells import is_filled, matches_pattern, null_except
from services.tables.reading.grid import STORED_NUMBER_PREFIX
from services.tables.units import CURRENCY_CODES, standard_currency_name

# The power of ten that each suffix stands for.
_SUFFIX_POWERS = {
    "h": 2,
    **dict.fromkeys(["k", "tsd", "thousand"], 3),
    **dict.fromkeys(["m", "mm", "mn", "mio", "mln", "million"], 6),
    **dict.fromkeys(["b", "bn", "bln", "mrd", "billion"], 9),
    **dict.fromkeys(["tn", "trillion"], 12),
    "%": -2,
}
# Full-width digits and typographic signs become ASCII, and invisible characters are dropped.
_LOOKALIKES = dict(zip("０１２３４５６７８９．，－−–’ʼ", "0123456789.,---''", strict=True))
_LOOKALIKES |= dict.fromkeys("\u200b\u200e\u200f\ufeff", "")
_CURRENCY = rf"(?:US|AU?|CA?|NZ|HK|R|S)? ?\$|\p{{Sc}}|{CURRENCY_CODES}|kr\.?|Fr\.|zł|Kč"
_NUMBER = (
    rf"(?i)^(?P<open>\()? ?(?P<sign>[-+])? ?(?P<before>{_CURRENCY})? ?(?P<inner>[-+(])? ?"
    r"(?P<digits>[.,]?[0-9](?:[0-9.,' _]*[0-9])?[.,]?)(?:e(?P<power>[-+]?[0-9]{1,4}))? ?"
    rf"(?:(?P<size>{'|'.join(_SUFFIX_POWERS)})\.?)? ?"
    rf"(?P<early>\))? ?(?P<after>{_CURRENCY})? ?(?P<close>[-)])?$"
)


def _digits_pattern(group: str, point: str) -> str:
    """Returns the pattern of a number's digits with these marks for thousands and for decimals.

    Digits may be grouped in threes or, with commas, in India's lakhs and crores.
    """
    grouped = rf"[1-9][0-9]{{0,2}}(({group}[0-9]{{3}})+|( [0-9]{{3}})+|('[0-9]{{3}})+|(_[0-9]{{3}})+)"
    indian = r"[1-9][0-9]?(,[0-9]{2})+,[0-9]{3}|" if group == "," else ""
    return rf"^({indian}{grouped}|[0-9]*)({point}[0-9]*)?$"


_DIGITS_PATTERNS: dict[DecimalMark, str] = {
    ".": _digits_pattern(",", r"\."),
    ",": _digits_pattern(r"\.", ","),
}


@dataclass(frozen=True)
class WrittenNumbers:
    """A column's cells taken apart into digits, signs and suffixes, before its decimal mark is known."""

    digits: pl.Series
    # The exponent, as in 1.5e3, or 0.
    powers: pl.Series
    # The power of ten of a suffix such as K, where a cell has one.
    sizes: pl.Series
    negative: Bools
    # Numbers that the format stored as such.
    exact: pl.Series
    # Whether each cell is a number under each decimal mark.
    valid: dict[DecimalMark, Bools]
    currencies: list[str]

    @property
    def readable(self) -> Bools:
        """Returns whether each cell is a number under either decimal mark."""
        return self.valid["."] | self.valid[","] | is_filled(self.exact)

    def valid_only_with(self, mark: DecimalMark) -> Bools:
        """Returns whether each cell is a number with this decimal mark, and not with the other."""
        return self.valid[mark] & ~self.valid["," if mark == "." else "."]

    def ambiguous_cells(self, character: str) -> Bools:
        """Returns whether each cell is like 1,234, in which `character` could be either kind of mark."""
        return self.valid["."] & self.valid[","] & matches_pattern(self.digits, f"[{character}]")

    def values(self, mark: DecimalMark, unit_power: int = 0) -> pl.Series:
        """Returns the numbers as read with this decimal mark, with null where a cell is not a number.

        A number with a suffix such as K is converted to the unit 10^unit_power.
        """
        digits = (
            null_except(self.digits, self.valid[mark])
            .str.replace_all(f"[^0-9{mark}]", "")
            .str.replace(",", ".")
        )
        shifts = self.sizes - pl.Series(np.where(self.sizes.fill_null(0).to_numpy() > 0, unit_power, 0))
        # The power is applied as text, because 1.1 × 1000 is not 1100 in floating point.
        powers = (self.powers + shifts.fill_null(0)).cast(pl.String)
        numbers = (digits + "e" + powers).cast(pl.Float64, strict=False)
        return (numbers * pl.Series(np.where(self.negative, -1.0, 1.0))).fill_null(self.exact)


def parse_written_numbers(cells: pl.Series, *, is_money: bool = False) -> WrittenNumbers:
    """Returns the parts of each cell of a column of text.

    NOAA writes 5H for 500. Since that may also be five hours, it counts as a number only in a column that
    `is_money`, or that has a suffix such as K too.
    """
    stored = matches_pattern(cells, r"(?i)^(\x00|[-+]?(inf(inity)?|nan)$)")
    text = (
        null_except(cells, ~stored)
        .str.replace_all(r"\s+", " ")
        .str.replace_many(_LOOKALIKES)
        # Spreadsheets' ways to keep a number as text, and the dash of 1.200,- for "no cents".
        .str.replace(r"""^(?:'|="([^"]*)"$)""", "$1")
        .str.replace(r"([0-9])[.,]-+( ?\D*)$", "$1$2")
    )
    parts = {part.name: part.alias("") for part in text.str.extract_groups(_NUMBER).struct.unnest()}

    def count(mark: str, *names: str) -> Ints:
        found = [parts[name].eq_missing(mark).to_numpy() for name in names if parts[name].count()]
        return sum(found, np.zeros(len(cells), np.int64))

    opened, minus = count("(", "open", "inner"), count("-", "sign", "inner", "close")
    digits = null_except(parts["digits"], (opened == count(")", "early", "close")) & (opened + minus <= 1))
    sizes = (
        parts["size"].str.to_lowercase().replace_strict(_SUFFIX_POWERS, default=None, return_dtype=pl.Int64)
    )
    if not (is_money or sizes.is_in([3, 9]).any() or parts["size"].eq("M").any()):
        digits = null_except(digits, sizes.ne_missing(2).to_numpy())
        sizes = sizes.replace(2, None)
    signs = pl.concat([parts["before"], parts["after"]]).drop_nulls().unique().to_list()
    return WrittenNumbers(
        digits=digits,
        powers=parts["power"].cast(pl.Int64).fill_null(0),
        sizes=sizes,
        negative=opened + minus == 1,
        exact=null_except(cells, stored)
        .str.strip_prefix(STORED_NUMBER_PREFIX)
        .cast(pl.Float64, strict=False),
        valid={mark: matches_pattern(digits, form) for mark, form in _DIGITS_PATTERNS.items()},
        currencies=sorted(set(map(standard_currency_name, signs))),
    )
