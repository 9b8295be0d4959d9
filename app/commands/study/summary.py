"""Prints what the study took the file's rows to be, with the count and the sum of the losses."""

from rich.padding import Padding

from app.commands.study import terminal
from app.examples import price_indices
from app.settings import Settings
from app.storage import datasets
from schemas.reading import ReadOptions
from schemas.studies import StudyRequest
from services.context import Context
from services.studies.table_profile import profile_table
from services.studies.table_summary import table_summary


def summarise(settings: Settings, content: bytes, options: ReadOptions, request: StudyRequest) -> str:
    """Returns the summary that the front page shows, for a file whose study has succeeded."""
    assert request.data.dataset_id is not None
    tables = {request.data.dataset_id: datasets.read(content, options, settings).frame}
    return table_summary(profile_table(request, Context(tables, price_indices=price_indices())))


def print_summary(summary: str) -> None:
    """Prints the summary as a section like those that follow it."""
    console = terminal._console()
    console.print(terminal._text("What the table holds", "bold"))
    if console.is_terminal:
        console.print(Padding(terminal._text(summary), (0, 0, 1, 2), expand=False))
    else:
        console.print(terminal._text(f"  {summary}"), end="\n\n", soft_wrap=True)
