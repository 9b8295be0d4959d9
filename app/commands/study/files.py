"""The file that the command reads, and those that it writes."""

import os
from collections.abc import Sequence
from pathlib import Path

from app.commands.study.errors import EXIT_USAGE, StudyError
from services.messages.catalogue import command as messages


def read(file: Path, max_bytes: int) -> bytes:
    """Returns the file's content, which may have at most `max_bytes`."""
    try:
        with file.open("rb") as stream:
            content = stream.read(max_bytes + 1)
    except OSError as error:
        raise StudyError(messages.CANNOT_READ_FILE(path=file, reason=error.strerror), EXIT_USAGE) from None
    if len(content) > max_bytes:
        raise StudyError(messages.FILE_TOO_LARGE(path=file, limit=max_bytes))
    return content


def default_report_path(file: Path) -> Path:
    """Returns `losses-report.html`, in the current folder, for `losses.csv` or `losses.csv.gz`."""
    return Path(f"{Path(file.name.removesuffix('.gz')).stem}-report.html")


def check_output_path(option: str, path: Path, *suffixes: str, others: Sequence[Path]) -> None:
    """Raises if the path cannot be written, has none of the suffixes, or is one of the `others`.

    This finds before the work what writing would find after it, and leaves the path as it was.
    """
    try:
        real = Path(os.path.realpath(path))
        existed = real.exists()
        for other in others:
            if real == other.resolve() or (existed and other.exists() and real.samefile(other)):
                raise StudyError(messages.WOULD_OVERWRITE(option=option, path=other), EXIT_USAGE)
        # A slip such as `--out losses.xlsx` must not cost anyone their data.
        if path.suffix.lower() not in suffixes:
            raise StudyError(messages.WRONG_SUFFIX(option=option, suffix=suffixes[0], path=path), EXIT_USAGE)
        real.open("ab").close()
        if not existed:
            real.unlink()
    except OSError as error:
        message = messages.CANNOT_WRITE_FILE(path=path, reason=error.strerror, option=option)
        raise StudyError(message, EXIT_USAGE) from None


def write(path: Path, content: bytes) -> None:
    try:
        path.write_bytes(content)
    except OSError as error:
        raise StudyError(messages.CANNOT_WRITE_FILE(path=path, reason=error.strerror, option=None)) from None
