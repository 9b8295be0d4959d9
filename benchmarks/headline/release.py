"""The baseline: the study of the first release, run from the project's own history."""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from benchmarks.harness import UnavailableError
from benchmarks.headline.cache import cached
from benchmarks.headline.models import Floats, Record

RELEASE = "3b6047c"
_STEPS = Path(__file__).with_name("release_steps.py")


def release_headlines(records: Sequence[Record], *, whole_study: bool = False) -> Floats:
    """Returns a row for each record: the 200-year loss and the ends of its interval, NaN where not given."""
    lines = "".join(json.dumps(as_data(record)) + "\n" for record in records)
    steps = "whole" if whole_study else "headline"
    return cached(f"{RELEASE} {steps} {lines}", lambda: _run(lines, steps))


def as_data(record: Record) -> dict[str, object]:
    """Returns the record as a request's `data`."""
    columns = {"year": record.years.tolist(), "loss": record.losses.tolist()}
    if record.perils:
        columns["peril"] = record.perils
    return {
        "rows": [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)],
        "period": {"first": record.first_year, "last": record.last_year},
    }


@contextmanager
def release_source() -> Iterator[str]:
    """Yields a temporary folder that holds the release's source."""
    try:
        archive = subprocess.run(
            ["git", "archive", RELEASE], cwd=_STEPS.parents[2], capture_output=True, check=True
        )
    except (OSError, subprocess.CalledProcessError):
        raise UnavailableError(f"needs git, and commit {RELEASE} in the checkout's history") from None
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
        yield folder


def _run(lines: str, steps: str) -> Floats:
    with release_source() as folder:
        output = subprocess.run(
            [sys.executable, "-P", str(_STEPS), steps],
            input=lines,
            env={**os.environ, "PYTHONPATH": folder},
            stdout=subprocess.PIPE,
            text=True,
            check=True,
        ).stdout
    return np.array([json.loads(line) for line in output.splitlines()], dtype=float)
