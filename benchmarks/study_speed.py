"""How much sooner than the first release a study and its report are ready, by the wall clock.

The release and today's code take turns, with their default settings. Over HTTP, each round uploads the file
anew, and the time runs from the request for the study to the end of its report. The command is timed from
start to finish. No result is kept between rounds, and each side's best round counts. The first round also
compiles the source.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

import httpx

from benchmarks.harness import Figure, best_times, reference_file
from benchmarks.headline.release import release_source
from tests.app.service import eventually, free_port

FILES = {"NOAA's list": "events-US-1980-2025.csv", "the Danish losses": "danishuni.csv"}
ROUNDS = 3
_TAILMARK = (sys.executable, "-m", "app")
_CHECKOUT = str(Path(__file__).resolve().parents[1])
_PATIENCE_SECONDS, _POLL_SECONDS = 600, 0.1


def run(rounds: int = ROUNDS) -> Iterator[Figure]:
    contents = {name: reference_file(file) for name, file in FILES.items()}
    with release_source() as release, tempfile.TemporaryDirectory() as folder:
        sources = (release, _CHECKOUT)
        with ExitStack() as stack:
            servers = [stack.enter_context(_server(source)) for source in sources]
            for name, content in contents.items():
                turns = [[_study_seconds(server, content) for server in servers] for _ in range(rounds)]
                seconds = [min(own) for own in zip(*turns, strict=True)]
                yield _ratio(f"a study with its report, {name}", seconds, 3)
        for name, content in contents.items():
            (path := Path(folder) / FILES[name]).write_bytes(content)
            seconds = best_times(*(partial(_run_command, source, path) for source in sources), rounds=rounds)
            yield _ratio(f"tailmark study, {name}", seconds, 2)


def _ratio(what: str, seconds: list[float], target: float) -> Figure:
    released, own = seconds
    detail = f"{own:.1f} s against {released:.1f} s"
    return Figure(f"{what}: times faster than the release", released / own, at_least=target, detail=detail)


def _environment(source: str) -> dict[str, str]:
    """Returns the variables that run the code in `source`, with none of the user's own settings."""
    left_out = ("TAILMARK_", "PYTHONDONTWRITEBYTECODE")
    return {name: value for name, value in os.environ.items() if not name.startswith(left_out)} | {
        "PYTHONPATH": source
    }


@contextmanager
def _server(source: str) -> Iterator[httpx.Client]:
    """Yields a client of a new server on loopback, which runs the code in `source` on an empty database."""
    port = free_port()
    with (
        tempfile.TemporaryDirectory() as folder,
        subprocess.Popen(
            [*_TAILMARK, "serve", "--host", "127.0.0.1", "--port", str(port)],
            cwd=source,
            env=_environment(source) | {"TAILMARK_DATA_DIR": folder},
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        ) as process,
        httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=_PATIENCE_SECONDS, trust_env=False) as http,
    ):
        try:
            eventually(partial(_answers, http))
            yield http
        finally:
            process.terminate()


def _answers(http: httpx.Client) -> bool:
    try:
        return http.get("/v1/datasets").is_success
    except httpx.TransportError:
        return False


def _study_seconds(http: httpx.Client, content: bytes) -> float:
    """Returns the time from asking for a study of a new dataset to having its report."""
    dataset = http.post("/v1/datasets", content=content).raise_for_status().json()
    start = time.perf_counter()
    request = {"data": {"dataset_id": dataset["id"]}}
    study = http.post("/v1/studies", json=request, headers={"Prefer": "wait=60"}).raise_for_status().json()
    while study["status"] in ("queued", "running"):
        time.sleep(_POLL_SECONDS)
        study = http.get(f"/v1/analyses/{study['id']}").raise_for_status().json()
    http.get(f"/v1/analyses/{study['id']}/report").raise_for_status()
    return time.perf_counter() - start


def _run_command(source: str, path: Path) -> None:
    command = [*_TAILMARK, "study", str(path), "--out", str(path.with_suffix(".html"))]
    subprocess.run(command, cwd=source, env=_environment(source), capture_output=True, check=True)
