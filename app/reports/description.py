"""What a report says, apart from how a renderer shows it.

Its text is plain, except that a warning or an error is `Markup`, in which the API's names are marked.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Generic, Literal, TypeVar

from app.reports.charts import Chart
from services.messages import Message
from services.messages.markup import Markup

Row = TypeVar("Row")
Row_contra = TypeVar("Row_contra", contravariant=True)
Item_co = TypeVar("Item_co", covariant=True)

# `amount` has three significant digits and `number` four. `exact` is for what a user gave or must find again.
Style = Literal[
    "text", "amount", "number", "exact", "count", "year", "score", "percent", "level", "p_value", "yes_no"
]
# A list holds the two ends of an interval.
CellValue = str | float | list[float | None] | None


@dataclass(frozen=True)
class Cell:
    """One value of a table, and the style in which it is written."""

    value: CellValue
    style: Style = "text"
    # Why the value, or an end of the interval, is null.
    missing: str | None = None
    interval: bool = False

    @property
    def ends(self) -> Sequence[float | None]:
        """The low and the high end of an interval."""
        return self.value if isinstance(self.value, list) and self.value else (None, None)

    @property
    def has_null(self) -> bool:
        return self.value is None or (self.interval and None in self.ends)


@dataclass(frozen=True)
class ReportColumn(Generic[Row_contra]):
    """A column of a table.

    Name the type of the rows, as in `column = ReportColumn[RiskPremium]`, and mypy checks every attribute
    that `value_of` reads.
    """

    heading: str
    # Returns the row's value, or a Cell if the value has a style or a footnote of its own.
    value_of: Callable[[Row_contra], CellValue | Cell]
    style: Style = "text"
    _: KW_ONLY
    # Why a value is null.
    missing: str | None = None
    # The values are [low, high]: one column on the page, two in the workbook.
    interval: bool = False
    workbook_only: bool = False
    # The page leaves the column out if it is null in every row.
    optional: bool = False
    # A narrow screen leaves the column out.
    wide_only: bool = False
    # The rows are grouped by it, and the page gives its value on the first row of a group.
    groups: bool = False

    def cell(self, row: Row_contra) -> Cell:
        value = self.value_of(row)
        return value if isinstance(value, Cell) else Cell(value, self.style, self.missing, self.interval)


@dataclass(frozen=True)
class LabelledRow(Generic[Item_co]):
    """A part of a result, with the name of the layer, group, model or test that it belongs to."""

    label: str
    item: Item_co


@dataclass(frozen=True)
class ReportTable(Generic[Row]):
    """A table, whose cells are worked out from its rows only as they are rendered."""

    title: str
    rows: Sequence[Row]
    columns: Sequence[ReportColumn[Row]]
    note: str = ""
    _: KW_ONLY
    workbook_only: bool = False
    # The page shows this many rows, and points to the workbook for the rest.
    page_rows: int = 50


Fact = tuple[str, Cell]


def facts_table(title: str, facts: Sequence[Fact]) -> ReportTable[Fact]:
    """Returns a table of named figures, each in its own style.

    A figure that is null without a reason does not apply to this result, and is left out.
    """
    kept = [(name, cell) for name, cell in facts if cell.value is not None or cell.missing]
    column = ReportColumn[Fact]
    return ReportTable(title, kept, [column("", lambda fact: fact[0]), column("", lambda fact: fact[1])])


# A string is a paragraph.
Block = str | ReportTable[Any] | Chart
# None stands for a block that this result has nothing for.
Blocks = Sequence[Block | None]


@dataclass(frozen=True)
class Section:
    """Paragraphs, tables and charts under one heading."""

    title: str
    content: Blocks

    @property
    def blocks(self) -> list[Block]:
        """The blocks that have something to show."""
        return [block for block in self.content if block and not _is_empty(block)]


def _is_empty(block: Block) -> bool:
    if isinstance(block, ReportTable):
        return not block.rows
    return isinstance(block, Chart) and block.is_empty


@dataclass(frozen=True)
class WarningGroup:
    """The warnings that share a code."""

    code: str
    headline: str
    messages: Sequence[Markup]


@dataclass(frozen=True)
class Findings:
    """What the module of a kind has to say. The frame adds the warnings, the inputs and the provenance."""

    title: str
    # The answer in words, and then the table or two that give it in figures.
    answer: Blocks
    sections: Sequence[Section]
    _: KW_ONLY
    # The warnings that concern only models which were not chosen.
    other_model_warnings: Sequence[Message] = ()
    # What the user called models, layers and priors. Only warnings that were stored as text need them.
    labels: Sequence[str | None] = ()

    @property
    def blocks(self) -> list[Block]:
        """Every block, including the tables and charts that are empty."""
        contents = (self.answer, *(section.content for section in self.sections))
        return [block for content in contents for block in content if block]


@dataclass(frozen=True)
class AnalysisReport:
    """A whole report, in the order of the page."""

    analysis_id: str
    title: str
    # The names of the datasets.
    subject: str
    byline: str
    answer: Section
    warnings: Sequence[WarningGroup]
    sections: Sequence[Section]
    other_model_warnings: Sequence[WarningGroup]
    appendix: Section

    def _blocks(self) -> Iterator[Block]:
        for section in (self.answer, *self.sections, self.appendix):
            yield from section.blocks

    @property
    def tables(self) -> list[ReportTable[Any]]:
        return [block for block in self._blocks() if isinstance(block, ReportTable)]

    @property
    def charts(self) -> dict[str, Chart]:
        return {block.name: block for block in self._blocks() if isinstance(block, Chart)}
