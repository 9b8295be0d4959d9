"""Runs the parts of a study, so that one which cannot run does not stop the rest."""

from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

from schemas.common import Request, Result
from schemas.kinds import Kind
from schemas.studies import StudyPart, StudyRequest
from services.context import Context
from services.errors import InputError
from services.messages import Code, Message, about, with_remedies_for
from services.messages.catalogue import studies as messages

Q = TypeVar("Q", bound=Request)
R = TypeVar("R", bound=Result)

# A full study has about this many parts. Only the progress depends on it.
_EXPECTED_PARTS = 12
# The progress stops here until the study has finished, however many parts it has.
_MAX_PROGRESS = 0.95
# These stay on their part: they concern figures that a study does not quote, or it says so itself.
_NOT_PASSED_ON = {
    Code.BARELY_FINITE_MEAN,
    Code.EXTRAPOLATION,
    Code.HURST_OFF_SCALE,
    Code.INFINITE_VARIANCE,
    Code.LOSS_FREE_QUANTILE,
    Code.LOSS_FREE_YEARS,
    Code.NO_OVERDISPERSION,
    Code.PLUG_IN_QUANTILES,
    Code.RECORDED_POPULATION,
}


@dataclass(frozen=True)
class FinishedPart(Generic[R]):
    """A part of a study that has run and is stored as the analysis `id`."""

    id: str
    result: R
    warnings: list[Message]


def result_of(part: FinishedPart[R] | None) -> R | None:
    """Returns the part's result, or None if it did not run."""
    return part.result if part else None


@dataclass(frozen=True)
class Steps:
    """Runs a study's parts, and keeps the list of those that ran and those that did not."""

    context: Context
    parts: list[StudyPart] = field(default_factory=list)

    def run(self, kind: Kind[Q, R], request: Q, *, name: str | None = None) -> FinishedPart[R] | None:
        """Returns the finished part, or None after listing it with the error that stopped it."""
        try:
            analysis_id, stored = self.context.run_part(kind.name, request)
        except InputError as error:
            self.skip(kind, error.message, name=name)
            return None
        self._add(StudyPart(name=name or kind.name, kind=kind.name, analysis_id=analysis_id, reason=None))
        return FinishedPart(analysis_id, kind.result_schema.model_validate(stored.result), stored.warnings)

    def skip(self, kind: Kind[Any, Any], reason: Message, *, name: str | None = None) -> None:
        """Lists a part as not run, for this reason."""
        reason = _with_study_remedies(reason)
        self._add(StudyPart(name=name or kind.name, kind=kind.name, analysis_id=None, reason=reason))

    def pass_on_warnings(self, kind: Kind[Any, Any], warnings: list[Message]) -> None:
        """Gives the study a part's warnings, under the part's subject.

        Parts repeat one another's warnings in their own words, so only the first part to use a code is heard.
        """
        left_out = {*_NOT_PASSED_ON, *(warning.code for warning in self.context.warnings)}
        for warning in warnings:
            if warning.code not in left_out:
                self.context.warn(about(messages.PART_SUBJECTS[kind.name](), _with_study_remedies(warning)))

    def _add(self, part: StudyPart) -> None:
        self.parts.append(part)
        self.context.progress(min(len(self.parts) / _EXPECTED_PARTS, _MAX_PROGRESS))


def _with_study_remedies(message: Message) -> Message:
    """Returns the message without the remedies that only the part's own request offers."""
    return with_remedies_for(message, lambda path: path.partition(".")[0] in StudyRequest.model_fields)
