"""A model of a stored fit, made ready for the analyses that build on it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from schemas.fit_models import ModelFit, ThresholdSearch
from schemas.fits import AVERAGE, FitRequest, FitResult
from schemas.messages import Notice
from schemas.risk_measures import Basis
from services.context import Context
from services.errors import InputError
from services.messages.formatting import level_text
from services.severity.bayes.predictive import Predictive, predictive
from services.severity.distributions.mixture import Mixture
from services.severity.distributions.truncated import Truncated, recorded
from services.severity.families import FAMILIES
from services.severity.families.family import Family
from services.severity.families.gpd import Gpd
from services.severity.intervals import var_intervals
from services.severity.recording import recorded_sample
from services.severity.sample import Sample
from services.tables import event_losses

# What a fit says of its sample holds for every model in it.
_SAMPLE_WARNINGS = ("small_sample", "many_ties", "possible_truncation", "indexed_bounds")
# A model that holds this share of an average passes on its warnings.
_INFLUENTIAL = 0.05


@dataclass(frozen=True)
class FittedModel:
    model: str
    label: str
    # At the estimates or the posterior means. An average has none.
    family: Family | None
    sample: Sample
    threshold_search: ThresholdSearch | None = None
    # Of a Bayesian fit, whatever the basis.
    predictive: Predictive | None = None
    basis: Basis = "plug_in"

    @property
    def distribution(self) -> Family | Truncated | Mixture:
        """The law of a recorded loss, before any limit. A `gpd` was fitted to recorded losses as it is."""
        if self.predictive and self.basis == "predictive":
            return self.predictive.distribution
        assert self.family is not None
        return self.family if isinstance(self.family, Gpd) else recorded(self.family, self.sample.truncation)

    def var_intervals(
        self, levels: Sequence[float], confidence: float, context: Context
    ) -> list[tuple[float | None, float | None]]:
        """The credible or profile-likelihood interval of the VaR at each level, if the model is right."""
        intervals = []
        found: Iterable[tuple[float | None, float | None]]
        if self.predictive:
            found = self.predictive.var_intervals(levels, confidence)
        else:
            assert self.family is not None
            found = var_intervals(self.sample, self.family, self.threshold_search, levels, confidence)
        for level, interval in zip(levels, found, strict=True):
            low, high = interval
            subject = f"{self.label}: At level {level_text(level)}"
            if isinstance(self.family, Gpd) and low and low <= self.family.threshold * (1 + 1e-9):
                low = None
                context.warn(
                    "unbounded_interval",
                    f"{subject}, the VaR may lie below the threshold, where the model describes no losses, "
                    "so its interval has no lower end. Fit again with a lower `threshold`.",
                )
            intervals.append((low, high))
            if None in interval:
                context.warn(
                    "unbounded_interval",
                    f"{subject}, the losses do not bound the VaR, so an end of its interval is left open. "
                    "Use a lower level or a model that fits better.",
                )
            context.progress(len(intervals) / len(levels))
        return intervals


def restore(fit_id: str, model: str | None, context: Context, basis: Basis | None = None) -> FittedModel:
    """`model` is a label, a model's name or "average"; None takes the best. Warnings pass on to `context`."""
    stored = context.analyses[fit_id]
    result = FitResult.model_validate(stored.result)
    if basis == "predictive" and result.method != "bayes":
        raise _needs_bayes(fit_id, "The posterior predictive", "basis")
    losses = event_losses(FitRequest.model_validate(stored.request).data, context).losses
    sample = recorded_sample(losses, result.truncation, result.censoring)
    _pass_on((each for each in stored.warnings if each.code in _SAMPLE_WARNINGS), context)
    if model == AVERAGE and all(fit.label != AVERAGE for fit in result.models):
        return _average(fit_id, result, sample, basis, context)
    fit = _choose(fit_id, result.best if model is None else model, result.models)
    if fit.parameters is None:
        raise InputError(
            "model_not_fitted",
            f"The model {fit.label!r} could not be fitted in fit {fit_id}. "
            f"{fit.reason.message if fit.reason else ''} {_choices(result.models)}",
        )
    _pass_on(fit.warnings, context)
    family = FAMILIES[fit.model](**fit.parameters)
    if fit.posterior is None:
        return FittedModel(fit.model, fit.label, family, sample, fit.threshold_search)
    law = predictive([(1.0, fit.model, fit.posterior)], sample.truncation)
    return FittedModel(fit.model, fit.label, family, sample, predictive=law, basis=basis or "predictive")


def _average(
    fit_id: str, result: FitResult, sample: Sample, basis: Basis | None, context: Context
) -> FittedModel:
    if result.method != "bayes":
        raise _needs_bayes(fit_id, "An average of models", "model")
    if basis == "plug_in":
        raise InputError(
            "no_average",
            "An average of models has no parameters to plug in. Remove `basis`, or name one `model`.",
        )
    parts = [
        (fit.posterior.model_probability, fit, fit.posterior)
        for fit in result.models
        if fit.posterior and fit.posterior.model_probability is not None
    ]
    if not parts:
        raise InputError(
            "no_average", f"Fit {fit_id} has only gpd, which is never averaged. {_choices(result.models)}"
        )
    for probability, fit, _ in parts:
        if probability >= min(_INFLUENTIAL, 1 / len(parts)):
            _pass_on(fit.warnings, context)
    _pass_on(
        (each for each in context.analyses[fit_id].warnings if each.code == "fixed_split_compared"), context
    )
    law = predictive([(share, fit.model, posterior) for share, fit, posterior in parts], sample.truncation)
    return FittedModel(AVERAGE, AVERAGE, None, sample, predictive=law, basis="predictive")


def _pass_on(notices: Iterable[Notice], context: Context) -> None:
    for notice in notices:
        context.warn(notice.code, notice.message)


def _needs_bayes(fit_id: str, wanted: str, field: str) -> InputError:
    return InputError(
        "not_bayesian",
        f"{wanted} needs a Bayesian fit, and fit {fit_id} is by maximum likelihood. Fit again with `method` "
        f"set to `bayes`, or remove `{field}`.",
    )


def _choose(fit_id: str, name: str, fits: list[ModelFit]) -> ModelFit:
    matches = [fit for fit in fits if fit.label == name] or [fit for fit in fits if fit.model == name]
    if not matches:
        raise InputError("unknown_model", f"Fit {fit_id} has no model {name!r}. {_choices(fits)}")
    if len(matches) > 1:
        raise InputError(
            "ambiguous_model", f"Fit {fit_id} has {name!r} under several labels. {_choices(matches)}"
        )
    return matches[0]


def _choices(fits: list[ModelFit]) -> str:
    return f"Set `model` to one of: {', '.join(fit.label for fit in fits if not fit.reason)}."
