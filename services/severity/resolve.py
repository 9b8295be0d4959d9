"""From a request's `severity` to the distribution of one loss."""

import math
from dataclasses import dataclass

import numpy as np

from schemas.data import Data
from schemas.distributions import GivenDistribution
from schemas.risk_measures import Severity, SeverityUsed
from services.context import Context
from services.errors import InputError
from services.messages.formatting import exact
from services.numerics.arrays import Floats, finite_or_none
from services.severity.bayes.predictive import Predictive
from services.severity.distributions.base import Distribution
from services.severity.distributions.empirical import Empirical
from services.severity.distributions.truncated import LEAST_LOG_SHARE, Truncated
from services.severity.families import FAMILIES
from services.severity.families.family import Family
from services.severity.families.gpd import Gpd
from services.severity.stored_fit import FittedModel, restore
from services.tables import event_losses


@dataclass(frozen=True)
class ResolvedSeverity:
    distribution: Distribution
    fit: FittedModel | None = None

    @property
    def n(self) -> int | None:
        """How many losses it rests on; None for given parameters."""
        if self.fit is not None:
            return self.fit.sample.n
        return self.distribution.n if isinstance(self.distribution, Empirical) else None

    @property
    def predictive(self) -> Predictive | None:
        """None unless `distribution` is a posterior predictive."""
        return self.fit.predictive if self.fit and self.fit.basis == "predictive" else None

    @property
    def lowest_level(self) -> float:
        """Above 0 where only a tail is modelled: the distribution then says nothing of lower levels."""
        if law := self.predictive:
            return 1 - law.tail_share
        return 1 - float(self.distribution.tail_probability) if isinstance(self.distribution, Gpd) else 0.0

    def scenarios(self, count: int, matched: Floats | None = None) -> list[tuple[float, Distribution]]:
        """About `count` laws that the losses may follow, each with its probability; always the same ones."""
        return self.predictive.scenarios(count, matched) if self.predictive else [(1.0, self.distribution)]

    def describe(self) -> SeverityUsed:
        law, truncation, censoring = self.distribution, 0.0, math.inf
        if isinstance(law, Truncated):
            truncation, law = law.truncation, law.family
        family, posterior = law if isinstance(law, Family) else None, None
        if self.fit is not None:
            truncation, censoring = self.fit.sample.truncation, self.fit.sample.censoring
            family, posterior = self.fit.family, self.fit.predictive
        return SeverityUsed(
            source="fit" if self.fit else "distribution" if family else "data",
            model=self.fit.model if self.fit else family.name if family else None,
            label=self.fit.label if self.fit else None,
            basis=self.fit.basis if self.fit else None,
            parameters={name: float(value) for name, value in family.values.items()} if family else None,
            truncation=truncation or None,
            censoring=finite_or_none(censoring),
            n=self.n,
            tail_index=finite_or_none(self.distribution.tail_index),
            infinite_mean_probability=posterior.infinite_mean_probability if posterior else None,
        )


def resolve(severity: Severity, context: Context) -> ResolvedSeverity:
    """Cheap enough for `prepare`."""
    if severity.distribution is not None:
        resolved = ResolvedSeverity(
            _truncated(_given(severity.distribution), severity.distribution.truncation)
        )
    elif severity.data is not None:
        resolved = ResolvedSeverity(_empirical(severity.data, context))
    else:
        assert severity.fit_id is not None
        fit = restore(severity.fit_id, severity.model, context, severity.basis)
        resolved = ResolvedSeverity(fit.distribution, fit)
    _warn_of_population(resolved.describe(), context)
    return resolved


def _warn_of_population(used: SeverityUsed, context: Context) -> None:
    if used.truncation:
        context.warn(
            "recorded_population",
            f"The figures refer to the recorded population: losses of {exact(used.truncation)} or more, at "
            "their whole amount. Levels and probabilities count those losses alone, not the smaller ones.",
        )
    if used.censoring:
        context.warn(
            "uncapped_losses",
            f"The fitted losses were capped at {exact(used.censoring)}. The figures refer to losses before "
            "that cap, and above it rest on the model's shape alone. For the amounts paid, apply it as a "
            "`limit`.",
        )


def _truncated(family: Family, truncation: float | None) -> Family | Truncated:
    if not truncation:
        return family
    field = f"`severity.distribution.truncation` is {exact(truncation)}"
    if isinstance(family, Gpd) and truncation < family.threshold:
        raise InputError(
            "invalid_parameter",
            f"{field}, below the threshold, where gpd describes no losses. Remove it, and give "
            "`tail_probability` as a share of the recorded losses.",
        )
    if family.log_survival(truncation) <= LEAST_LOG_SHARE:
        raise InputError(
            "invalid_parameter", f"{field}, which this distribution all but never reaches. Lower it."
        )
    return Truncated(family, truncation)


def _given(given: GivenDistribution) -> Family:
    family, field = FAMILIES[given.model], "severity.distribution.parameters"
    names = [parameter.name for parameter in family.parameters]
    faults = [f"{name!r} is unknown" for name in given.parameters if name not in names]
    faults += [f"{name} is missing" for name in names if name not in given.parameters]
    if faults:
        raise InputError(
            "invalid_parameter", f"{field}: {'; '.join(faults)}. Give {given.model} just {', '.join(names)}."
        )
    try:
        return family(**given.parameters)
    except InputError as refusal:
        raise InputError(refusal.code, f"{field}: {refusal.detail}") from None


def _empirical(data: Data, context: Context) -> Empirical:
    losses = event_losses(data, context, keep_zeros=True).losses
    if losses.size < 2:
        raise InputError(
            "too_few_losses",
            "One loss says nothing of how losses vary. Select at least 2 with `severity.data`.",
        )
    if zeros := np.count_nonzero(losses == 0):
        context.warn(
            "zero_losses_kept",
            f"Zeros make up {zeros:,} of the {losses.size:,} losses and count as outcomes here, though a fit "
            "leaves them out. For the measures of a positive loss, filter them out with `data.where`.",
        )
    if losses.min() == losses.max():
        context.warn(
            "all_losses_equal",
            f"All {losses.size:,} losses are {exact(losses[0])}, so they show no risk at any level. "
            "Check that the column holds losses, and not a limit or a placeholder.",
        )
    return Empirical(losses)
