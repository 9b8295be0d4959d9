"""The file that the command reads, and those that it writes."""

import os
from collections.abc import Sequence
from pathlib import Path

from app.commands.study.errors import MISUSED, StudyError


def read(file: Path, max_bytes: int) -> bytes:
    try:
        with file.open("rb") as stream:
            content = stream.read(max_bytes + 1)
    except OSError as error:
        raise StudyError(f"Cannot read {file}: {error.strerror}.", MISUSED) from None
    if len(content) > max_bytes:
        raise StudyError(f"{file} has more than {max_bytes:,} bytes. Raise TAILMARK_MAX_UPLOAD_BYTES.")
    return content


def default_report(file: Path) -> Path:
    return Path(f"{Path(file.name.removesuffix('.gz')).stem}-report.html")


def check_target(option: str, path: Path, *suffixes: str, others: Sequence[Path]) -> None:
    """Finds out now what writing would find after the work, and leaves the path as it was."""
    try:
        real = Path(os.path.realpath(path))
        existed = real.exists()
        for other in others:
            if real == other.resolve() or (existed and other.exists() and real.samefile(other)):
                raise StudyError(f"{option} would overwrite {other}. Name another file.", MISUSED)
        # A slip such as `--out losses.xlsx` must not cost anyone their data.
        if path.suffix.lower() not in suffixes:
            raise StudyError(
                f"{option} should name a file that ends in {suffixes[0]}; found {path}.", MISUSED
            )
        real.open("ab").close()
        if not existed:
            real.unlink()
    except OSError as error:
        raise StudyError(f"Cannot write {path}: {error.strerror}. Change {option}.", MISUSED) from None


def write(path: Path, content: bytes) -> None:
    try:
        path.write_bytes(content)
    except OSError as error:
        raise StudyError(f"Cannot write {path}: {error.strerror}.") from None
