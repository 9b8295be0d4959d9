"""The life cycle that every kind of analysis shares."""

from datetime import datetime
from typing import Literal

from .common import Result
from .data import DataUsed
from .messages import Notice
from .problems import Fault

Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]
UNFINISHED: tuple[Status, ...] = ("queued", "running")


class Provenance(Result):
    """What an analysis was computed from, by what, and when."""

    data_sha256: str | None
    """The hash of the data: a dataset's own `sha256`, or that of the inline table as JSON.
    Taken from the analysis built on, if there is one; null where only parameters were given."""
    data: list[DataUsed]
    """The columns, rows and years that were used."""
    version: str
    """The Tailmark release that computed the result, or until then the one that accepted the request."""
    created_at: datetime
    """When the request was stored, in UTC."""
    started_at: datetime | None
    """When the latest attempt began, in UTC."""
    finished_at: datetime | None
    """When it succeeded, failed or was cancelled, in UTC."""


class AnalysisSummary(Result):
    """An analysis without its request and result."""

    id: str
    """Fetch it again at `/v1/analyses/{id}`."""
    kind: str
    """What was asked for, such as `fit`."""
    status: Status
    """`succeeded`, `failed` and `cancelled` are final."""
    progress: float
    """The share of the work done, from 0 to 1."""
    warnings: list[Notice]
    """What to know before relying on the result, and why any value in it is null."""
    error: Fault | None
    """Why it failed; otherwise null."""
    study_id: str | None
    """The study that it is a part of, if any."""
    provenance: Provenance
    """The data's hash, the version and the times."""


class AnalysisPage(Result):
    items: list[AnalysisSummary]
    """Newest first."""
    next: str | None
    """The `cursor` of the next page; null on the last."""
