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

    section("What the table holds", [study.summary])
    section(f"Findings for {study.name}", [finding.text for finding in result.findings])
    _print_tables(result, console)
    section("Warnings", [command_text(warning) for warning in study.warnings], "bold yellow")
    skipped: dict[str, list[str]] = {}
    for part in result.parts:
        if part.reason:
            skipped.setdefault(command_text(part.reason), []).append(title(part.name))
    section("Not run", [f"{', '.join(names)}: {reason}" for reason, names in skipped.items()])
    for label, path in written.items():
        console.print(_text(f"{label}: ", "bold") + _text(str(path)), soft_wrap=True)


def _print_tables(result: "StudyResult", console: Console) -> None:
    tables = {"Loss by return period": _return_period_columns(result)} if result.return_periods else {}
    if result.by_group:
        tables["Perils"] = _peril_columns(result)
    if any(row.model_range or row.empirical_loss is not None for row in result.return_periods):
        tables["Cross-check"] = _cross_check_columns(result)
    for heading, columns in tables.items():
        console.print(_text(heading + (f" ({result.unit})" if result.unit else ""), "bold"))
        console.print(Padding(_table(columns), (0, 0, 0, 2), expand=False))
        console.line()


def _return_period_columns(result: "StudyResult") -> dict[str, list[str]]:
    rows, annual = result.return_periods, result.return_period_basis == "annual_loss"
    missing = "no figure" if result.headline else "too large"
    return {
        "Years" if annual else "One loss in": [_rounded(row.years, digits=7) for row in rows],
        "Year's total" if annual else "Single loss": [_rounded(row.loss) or missing for row in rows],
        "95% interval": [_interval_text(row.interval) for row in rows],
        "For capital": [_rounded(row.predictive_loss) for row in rows] if result.headline else [],
        "Largest event": [_rounded(row.largest_event) for row in rows],
    }


def _cross_check_columns(result: "StudyResult") -> dict[str, list[str]]:
    rows = result.return_periods
    return dict(list(_return_period_columns(result).items())[:2]) | {
        "Plausible single families": [_interval_text(row.model_range) for row in rows],
        "Record alone": [_rounded(row.empirical_loss) for row in rows],
    }


def _peril_columns(result: "StudyResult") -> dict[str, list[str]]:
    from services.studies.answer import headline_index

    groups, index = result.by_group, headline_index(result.return_periods)
    rows = [each.return_periods[index] if each.return_periods else None for each in groups]
    heading = f"1 in {_rounded(result.return_periods[index].years, digits=7)}"
    return {
        "Peril": [each.group for each in groups],
        "Events": [_rounded(each.expected_count) for each in groups],
        "Expected loss": [_rounded(each.expected_loss) for each in groups],
        heading: [_rounded(row.loss if row else None) for row in rows],
        "95% interval": [_interval_text(row.interval if row else None) for row in rows],
        "For capital": [_rounded(row.predictive_loss if row else None) for row in rows],
    }


def _rounded(value: float | None, digits: int = 3) -> str:
    from services.messages.formatting import amount

    return "" if value is None else amount(value, digits)


def _interval_text(interval: "Interval | None") -> str:
    if interval is None or interval[0] is None:
        return ""
    return f"{_rounded(interval[0])} " + ("and up" if interval[1] is None else f"to {_rounded(interval[1])}")


def _table(columns: dict[str, list[str]]) -> Table:
    """Returns a table of these columns by their headings, without those that would be empty."""
    columns = {heading: cells for heading, cells in columns.items() if any(cells)}
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for heading in columns:
        # A long number is folded, since one cut short would be wrong.
        table.add_column(heading, justify="left" if heading == "Peril" else "right", overflow="fold")
    for cells in zip(*columns.values(), strict=True):
        table.add_row(*map(_text, cells))
    return table
