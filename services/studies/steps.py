"""Runs the parts of a study, so that one which cannot run spares the rest."""

from dataclasses import dataclass, field
from typing import Generic, TypeVar

from schemas.common import Request, Result
from schemas.messages import Notice
from schemas.studies import StudyPart, StudyRequest
from services.context import Context
from services.errors import InputError
from services.remedies import with_fields

R = TypeVar("R", bound=Result)

# About as many as a full study has; only the progress depends on it.
_EXPECTED_PARTS = 12
# These stay on their part: they concern figures that a study does not quote, or it says so itself.
_NOT_PASSED_ON = {
    "barely_finite_mean",
    "extrapolation",
    "hurst_off_scale",
    "infinite_variance",
    "loss_free_quantile",
    "loss_free_years",
    "no_overdispersion",
    "plug_in_quantiles",
    "recorded_population",
}
_SIFTED_BY_THE_CALLER = ("diagnostics", "fit", "risk_measures", "forecast_backtest")
_SUBJECTS = {
    "diagnostics": "Diagnostics",
    "fit": "Model",
    "risk_measures": "Return periods",
    "annual_losses": "Return periods",
    "forecast": "Forecast",
    "credibility_premiums": "Credibility",
}


@dataclass(frozen=True)
class Done(Generic[R]):
    id: str
    result: R
    warnings: list[Notice]


def result_of(done: Done[R] | None) -> R | None:
    return done.result if done else None


def _for_a_study(message: str) -> str:
    """Without the remedies that only the part's own request offers."""
    return with_fields(
        message, lambda name: f"`{name}`" if name.partition(".")[0] in StudyRequest.model_fields else None
    )


@dataclass(frozen=True)
class Steps:
    context: Context
    parts: list[StudyPart] = field(default_factory=list)

    def run(self, kind: str, request: Request, schema: type[R], *, name: str | None = None) -> Done[R] | None:
        """A part under its kind's own name passes its warnings on."""
        try:
            analysis_id, stored = self.context.run_part(kind, request)
        except InputError as refusal:
            self.skip(kind, refusal.code, refusal.detail, name=name)
            return None
        self._add(StudyPart(name=name or kind, kind=kind, analysis_id=analysis_id, reason=None))
        if name is None and kind not in _SIFTED_BY_THE_CALLER:
            self.pass_on(kind, stored.warnings)
        return Done(analysis_id, schema.model_validate(stored.result), stored.warnings)

    def skip(self, kind: str, code: str, message: str, *, name: str | None = None) -> None:
        reason = Notice(code=code, message=_for_a_study(message))
        self._add(StudyPart(name=name or kind, kind=kind, analysis_id=None, reason=reason))

    def pass_on(self, kind: str, warnings: list[Notice]) -> None:
        """Parts repeat one another's warnings in their own words; the first to raise one words it."""
        known = _NOT_PASSED_ON | {notice.code for notice in self.context.warnings}
        for notice in warnings:
            if notice.code not in known:
                self.context.warn(notice.code, f"{_SUBJECTS[kind]}: {_for_a_study(notice.message)}")

    def _add(self, part: StudyPart) -> None:
        self.parts.append(part)
        self.context.progress(min(len(self.parts) / _EXPECTED_PARTS, 0.95))
