"""What a report says, apart from how any form shows it. All text in it is plain text, never markup."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal

from app.reports.charts import Chart

Record = Mapping[str, Any]
# `amount` has three significant digits and `number` four. `exact` is for what a user gave or must find again.
Style = Literal[
    "text", "amount", "number", "exact", "count", "year", "score", "percent", "level", "p_value", "yes_no"
]


def dig(record: Any, path: str) -> Any:
    """The value at a dotted path; None where a step is null, or an earlier release did not store it."""
    for step in path.split("."):
        if record is None:
            return None
        record = record.get(step)
    return record


def pluck(records: Sequence[Any], path: str) -> list[Any]:
    return [dig(record, path) for record in records]


@dataclass(frozen=True)
class Cell:
    value: Any
    style: Style = "text"
    # Why the value, or an end of the interval, is null.
    missing: str | None = None
    interval: bool = False

    @property
    def has_gap(self) -> bool:
        return self.value is None or (self.interval and None in self.value)


@dataclass(frozen=True)
class Column:
    heading: str
    # A dotted path into a row's record, or a function of it, which may give a Cell with a style of its own.
    source: str | Callable[[Any], Any]
    style: Style = "text"
    _: KW_ONLY
    missing: str | None = None
    # The values are [low, high]: one column on the page, two in the workbook.
    interval: bool = False
    workbook_only: bool = False
    # The page leaves the column out where it is null in every row.
    optional: bool = False
    # A narrow screen leaves the column out.
    wide_only: bool = False
    # The rows are grouped by it, and the page gives its value on the first row of a group.
    groups: bool = False
    # It holds the service's messages, whose backticked names the page sets as code.
    messages: bool = False

    def cell(self, record: Any) -> Cell:
        value = dig(record, self.source) if isinstance(self.source, str) else self.source(record)
        return value if isinstance(value, Cell) else Cell(value, self.style, self.missing, self.interval)


def nested(records: Sequence[Record], key: str) -> list[Record]:
    """A row for each entry of each record's list, with that record under `of`."""
    return [{**entry, "of": record} for record in records for entry in record.get(key) or ()]


@dataclass(frozen=True)
class Table:
    title: str
    records: Sequence[Any]
    columns: Sequence[Column]
    note: str = ""
    _: KW_ONLY
    workbook_only: bool = False
    # The page shows this many rows, and points to the workbook for the rest.
    page_rows: int = 50


def facts(title: str, rows: Sequence[tuple[str, Cell]], note: str = "") -> Table:
    """Named figures, each in its own style. One that is null for no reason does not apply and is left out."""
    kept = [(name, cell) for name, cell in rows if cell.value is not None or cell.missing]
    return Table(title, kept, [Column("", lambda row: row[0]), Column("", lambda row: row[1])], note)


Block = str | Table | Chart
# None stands for a block that this result has nothing for.
Blocks = Sequence[Block | None]


@dataclass(frozen=True)
class Section:
    title: str
    content: Blocks

    @property
    def blocks(self) -> list[Block]:
        return [block for block in self.content if block and not _is_empty(block)]


def _is_empty(block: Block) -> bool:
    return (isinstance(block, Table) and not block.records) or (isinstance(block, Chart) and block.is_empty)


@dataclass(frozen=True)
class Caution:
    """The warnings that share a code."""

    code: str
    headline: str
    messages: Sequence[str]


@dataclass(frozen=True)
class Findings:
    """What the module of a kind has to say. The frame adds the warnings, the inputs and the provenance."""

    title: str
    # The answer in words, and then the table or two that give it in figures.
    answer: Blocks
    sections: Sequence[Section]
    # The messages of the warnings that concern only models which were not chosen.
    lesser_warnings: frozenset[str] = frozenset()


@dataclass(frozen=True)
class Report:
    analysis_id: str
    title: str
    subject: str
    byline: str
    answer: Section
    cautions: Sequence[Caution]
    sections: Sequence[Section]
    lesser_cautions: Sequence[Caution]
    appendix: Section
    # What the user called models, layers and priors. Messages give these without quotes.
    labels: Sequence[str] = ()

    def _blocks(self) -> Iterator[Block]:
        for section in (self.answer, *self.sections, self.appendix):
            yield from section.blocks

    @property
    def tables(self) -> list[Table]:
        return [block for block in self._blocks() if isinstance(block, Table)]

    @property
    def charts(self) -> dict[str, Chart]:
        return {block.name: block for block in self._blocks() if isinstance(block, Chart)}
