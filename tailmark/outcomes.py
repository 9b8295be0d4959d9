"""What a call returns or raises."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, Self, TypeVar

from tailmark.schemas.analyses import Provenance
from tailmark.schemas.messages import Notice, Remedy
from tailmark.schemas.problems import Fault, FieldFault

R = TypeVar("R")


@dataclass(frozen=True, kw_only=True)
class Analysis(Generic[R]):
    """A stored analysis, as it stood when it was fetched."""

    id: str
    kind: str
    status: str
    progress: float
    warnings: list[Notice]
    error: Fault | None
    study_id: str | None
    provenance: Provenance = field(repr=False)
    request: dict[str, Any] = field(repr=False)
    """With defaults filled in. Pass it to the kind's method to repeat the analysis."""
    raw: dict[str, Any] = field(repr=False)
    """The whole reply as plain JSON, with any fields that this release does not know."""
    _result: R = field(repr=False)

    @property
    def finished(self) -> bool:
        # A status that a later server adds is final if it comes with a time of finishing.
        return self.status in ("succeeded", "failed", "cancelled") or self.provenance.finished_at is not None

    @property
    def result(self) -> R:
        """Returns the result, or raises an error that says why there is none."""
        if error := why_no_result(self):
            raise error
        return self._result


class TailmarkError(Exception):
    """The base of the client's errors. `code` is stable; `detail` is for people."""

    # The parts of `detail`, where the server gave them.
    subject: str | None = None
    fact: str | None = None
    remedies: Sequence[Remedy] = ()

    def __init__(self, code: str, detail: str, *, analysis: Analysis[Any] | None = None) -> None:
        super().__init__(code, detail)
        self.code = code
        self.detail = detail
        self.analysis = analysis
        """The analysis that was waited for, as it was last seen."""

    @classmethod
    def _from_server(cls, error: Fault, analysis: Analysis[Any] | None = None) -> Self:
        raised = cls(error.code, error.detail, analysis=analysis)
        raised.subject, raised.fact, raised.remedies = error.subject, error.fact, error.remedies
        return raised

    def __str__(self) -> str:
        return f"{self.code}: {self.detail}"


class ApiError(TailmarkError):
    """The server, or a proxy before it, answered with an error."""

    status: int
    errors: Sequence[FieldFault] = ()
    dependents: Sequence[str] = ()
    request_id: str | None = None
    retry_after: float | None = None


class UnreachableError(TailmarkError):
    """No answer came in any attempt. The server may still have acted."""


class AnalysisFailedError(TailmarkError):
    """The analysis ended without a result. `code` and `detail` are those of its `error`."""


class AnalysisCancelledError(TailmarkError):
    """The analysis was cancelled."""


class AnalysisUnfinishedError(TailmarkError):
    """The analysis is still queued or running, as after a `timeout`. It goes on."""


def why_no_result(analysis: Analysis[Any]) -> TailmarkError | None:
    """Returns the error that explains why an analysis has no result, or None if it has one."""
    subject, status = f"The analysis {analysis.id}", analysis.status
    if not analysis.finished:
        notes = (warning.message for warning in analysis.warnings)
        detail = " ".join([f"{subject} is still {status}. Wait for it, or cancel it.", *notes])
        return AnalysisUnfinishedError("analysis_unfinished", detail, analysis=analysis)
    if status == "cancelled":
        return AnalysisCancelledError("cancelled", f"{subject} was cancelled.", analysis=analysis)
    if analysis.error:
        return AnalysisFailedError._from_server(analysis.error, analysis)
    if analysis.raw["result"] is None:
        return AnalysisFailedError("no_result", f"{subject} ended as {status}.", analysis=analysis)
    return None
