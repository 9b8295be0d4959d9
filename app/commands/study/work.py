"""Runs a study as the server would, but in this process and on a database that is then thrown away."""

import threading
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from app.analyses.failures import INTERNAL_ERROR
from app.analyses.queue import Queue
from app.analyses.run import PROGRESS_EVERY_SECONDS, run
from app.analyses.submit import Submission, submit
from app.commands.study.errors import StudyError, reworded
from app.errors import StartupError
from app.reports import load_report
from app.reports.renderers.page import to_html
from app.reports.renderers.workbook import to_xlsx
from app.reports.wording import printable
from app.settings import Settings
from app.storage import analyses, datasets
from app.storage.database import Database
from app.storage.migrate import open_database
from app.storage.queries import Document
from app.storage.tables import FIRST_WORKSPACE, new_id
from schemas.kinds import KINDS
from schemas.messages import Notice
from schemas.reading import ReadOptions
from schemas.studies import StudyRequest, StudyResult
from services.errors import InputError

# Told the stage, and the share of it that is done where that is known.
Tell = Callable[[str, float | None], None]


@dataclass(frozen=True)
class Studied:
    name: str
    result: StudyResult
    warnings: list[Notice]
    report: bytes
    tables: bytes


def study(
    settings: Settings,
    content: bytes,
    name: str,
    options: ReadOptions,
    request: StudyRequest,
    tell: Tell,
    *,
    workbook: bool,
) -> Studied:
    name = printable(name)[:200]
    try:
        tell("Reading the file", None)
        table = datasets.read(content, options, settings)
        with _throwaway(settings) as database:
            packed = datasets.pack(table, content, name=name, dataset_id=request.data.dataset_id)
            with database.write() as connection:
                datasets.add(connection, FIRST_WORKSPACE, packed)
            analysis = _run(database, request, tell)
            tell("Drawing the report", 1)
            report = load_report(database, FIRST_WORKSPACE, analysis["id"])
            page, tables = to_html(report).encode(), to_xlsx(report) if workbook else b""
    except InputError as refusal:
        raise StudyError(f"{name}: {reworded(refusal.detail)}") from None
    except StartupError as error:
        raise StudyError(str(error)) from None
    warnings = [Notice(**each) for each in analysis["warnings"]]
    # The study repeats only some of the doubts about how the file was read.
    repeated = {notice.code for notice in warnings}
    of_the_file = [notice for notice in table.warnings if notice.code not in repeated]
    return Studied(name, StudyResult.model_validate(analysis["result"]), of_the_file + warnings, page, tables)


@contextmanager
def _throwaway(settings: Settings) -> Iterator[Database]:
    with TemporaryDirectory(prefix="tailmark-", ignore_cleanup_errors=True) as folder:
        own = settings.model_copy(update={"data_dir": Path(folder), "database_url": None})
        with closing(open_database(own)) as database:
            yield database


def _run(database: Database, request: StudyRequest, tell: Tell) -> Document:
    submission, ended = Submission(FIRST_WORKSPACE, new_id(), KINDS["study"], request), threading.Event()
    submit(database, Queue(), submission, max_unfinished=1)

    def look() -> Document:
        with database.read() as connection:
            return analyses.get(connection, FIRST_WORKSPACE, submission.analysis_id)

    def watch() -> None:
        while not ended.wait(PROGRESS_EVERY_SECONDS):
            tell("Running the study", look()["progress"])

    tell("Running the study", 0)
    # The work stays in the main thread, which is the one that Ctrl-C stops.
    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        run(database, submission.analysis_id, max_attempts=1)
    finally:
        ended.set()
        watcher.join()
    analysis = look()
    if analysis["error"] and analysis["error"]["code"] == INTERNAL_ERROR.code:
        raise StudyError("The study failed through a fault in Tailmark. Its trace is above.")
    if analysis["error"]:
        raise InputError(analysis["error"]["code"], analysis["error"]["detail"])
    return analysis
