"""Prints the command's output. Everything goes out as `Text`, so that Rich reads nothing as markup."""

import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from rich import box
from rich.console import Console
from rich.padding import Padding
from rich.progress import BarColumn, Progress, SpinnerColumn, TaskProgressColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

from app.commands.study.errors import command_text

if TYPE_CHECKING:
    from app.commands.study.runner import ProgressCallback, StudyOutput
    from schemas.common import Interval
    from schemas.studies import StudyResult

READABLE_WIDTH = 100


def _console(*, stderr: bool = False) -> Console:
    stream = sys.stderr if stderr else sys.stdout
    if hasattr(stream, "reconfigure"):
        stream.reconfigure(errors="replace")
    console = Console(stderr=stderr, markup=False, emoji=False, highlight=False)
    console.width = min(console.width, READABLE_WIDTH) if console.is_terminal else READABLE_WIDTH
    return console


def _text(words: str, style: str = "") -> Text:
    """Returns the text with control characters escaped, since one could move the cursor or set a title."""
    escaped = (each if each.isprintable() or each == "\xa0" else ascii(each)[1:-1] for each in words)
    return Text("".join(escaped), style)


@contextmanager
def progress() -> Iterator["ProgressCallback"]:
    """Yields a callback that shows a bar if standard error is a terminal, or else a line for each stage."""
    console, stages = _console(stderr=True), set()
    columns = (SpinnerColumn("line"), "{task.description}", BarColumn(), TaskProgressColumn())
    bar = Progress(*columns, TimeElapsedColumn(), console=console, transient=True)
    task = bar.add_task("Starting", total=None)

    def on_progress(stage: str, share: float | None) -> None:
        if share is None:
            bar.update(task, description=stage)
        else:
            # Rich stops the clock at 100%, and the report is still to come.
            bar.update(task, description=stage, total=1, completed=0.9 * share)
        if not console.is_interactive and stage not in stages:
            stages.add(stage)
            console.print(f"{stage}...")

    if console.is_interactive:
        with bar:
            yield on_progress
    else:
        yield on_progress


def print_error(text: str, *, about: str | None = None) -> None:
    """Prints an error on standard error, after the name of the file that it is about, if any."""
    _console(stderr=True).print(_text(text if about is None else f"{about}: {text}", "red"), soft_wrap=True)


def print_study(study: "StudyOutput", written: Mapping[str, Path]) -> None:
    """Prints the findings, return periods, warnings and skipped parts, and the paths that were written."""
    from app.reports.wording import title

    console, result = _console(), study.result

    def section(heading: str, items: list[str], style: str = "bold") -> None:
        if items:
            console.print(_text(heading, style))
        for item in items:
            # Piped, a paragraph stays on one line, where it can be searched for.
            paragraph = _text(item)
            if console.is_terminal:
                console.print(Padding(paragraph, (0, 0, 1, 2), expand=False))
            else:
                console.print(Text("  ") + paragraph, end="\n\n", soft_wrap=True)

    section(f"Findings for {study.name}", [finding.text for finding in result.findings])
    if result.return_periods:
        console.print(_text("Loss by return period" + (f" ({result.unit})" if result.unit else ""), "bold"))
        console.print(Padding(_return_period_table(result), (0, 0, 0, 2), expand=False))
        console.line()
    section("Warnings", [command_text(warning) for warning in study.warnings], "bold yellow")
    skipped: dict[str, list[str]] = {}
    for part in result.parts:
        if part.reason:
            skipped.setdefault(command_text(part.reason), []).append(title(part.name))
    section("Not run", [f"{', '.join(names)}: {reason}" for reason, names in skipped.items()])
    for label, path in written.items():
        console.print(_text(f"{label}: ", "bold") + _text(str(path)), soft_wrap=True)


def _return_period_table(result: "StudyResult") -> Table:
    """Returns the table of losses by return period, without the columns that would be empty."""
    from services.messages.formatting import amount

    def rounded(value: float | None) -> str:
        return "too large" if value is None else amount(value, 3)

    def rounded_or_blank(value: float | None) -> str:
        return "" if value is None else amount(value, 3)

    def interval_text(interval: "Interval | None") -> str:
        if interval is None or interval[0] is None:
            return ""
        return f"{rounded(interval[0])} " + (
            "and up" if interval[1] is None else f"to {rounded(interval[1])}"
        )

    rows, annual = result.return_periods, result.return_period_basis == "annual_loss"
    columns = {
        "Years" if annual else "One loss in": [amount(row.years, 7) for row in rows],
        "Year's total" if annual else "Single loss": [rounded(row.loss) for row in rows],
        "95% interval": [interval_text(row.interval) for row in rows],
        "Plausible models": [interval_text(row.model_range) for row in rows],
        "Record alone": [rounded_or_blank(row.empirical_loss) for row in rows],
        "Largest event": [rounded_or_blank(row.largest_event) for row in rows],
    }
    columns = {heading: cells for heading, cells in columns.items() if any(cells)}
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for heading in columns:
        # A long number is folded, since one cut short would be wrong.
        table.add_column(heading, justify="right", overflow="fold")
    for cells in zip(*columns.values(), strict=True):
        table.add_row(*cells)
    return table
