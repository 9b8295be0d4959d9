"""The answers to the health probes."""

from typing import Literal

from .common import Result
from .messages import Notice


class Health(Result):
    status: Literal["ok"] = "ok"
    """The server lives."""
    version: str
    """The Tailmark release."""


class Readiness(Result):
    status: Literal["ok", "degraded"]
    """The database answers. `degraded` means that nothing is there to compute."""
    database: str
    """`sqlite` or `postgresql`."""
    worker_alive: bool
    """Whether a worker, or this server itself, takes analyses from the queue."""
    warnings: list[Notice]
    """What is wrong, if the status is `degraded`."""
