"""Each year's premium under a rule, and its expected loss."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from schemas.annual_losses import Principle
from schemas.reserves import PremiumRule
from services.aggregate.aggregate_loss import AggregateLoss, AggregateMoments
from services.aggregate.simulated_aggregate import STANDARD_ERRORS
from services.errors import InputError
from services.messages.catalogue import reserves as messages
from services.numerics.arrays import Floats
from services.reinsurance.premium_principles import loaded_premium
from services.reserves.loss_sources import (
    ANNUAL_TOLERANCE,
    LOSS_CEILING,
    ForecastLossSource,
    ReserveLossSource,
    cap_annual_losses,
)

# A premium this close to the ceiling on losses is taken to have overflowed.
_MAX_PREMIUM = LOSS_CEILING / 1e10


@dataclass(frozen=True)
class PremiumCalculator:
    """Sets the premiums. Any paths that it simulates are not those on which ruin is counted."""

    source: ReserveLossSource
    annual_limit: float | None
    paths: int
    rng: np.random.Generator

    @cached_property
    def moments(self) -> list[AggregateMoments]:
        """The moments of each year's loss. Under an annual limit they are simulated."""
        if self.annual_limit is not None:
            means, sds = self._losses.mean(axis=0).tolist(), self._losses.std(axis=0).tolist()
            return [
                AggregateMoments(mean, STANDARD_ERRORS * sd / math.sqrt(self.paths), sd)
                for mean, sd in zip(means, sds, strict=True)
            ]
        if self._distributions is None:
            return [AggregateMoments(math.inf, 0.0, math.inf)] * self.source.years
        return [distribution.moments for distribution in self._distributions]

    def premiums(self, rule: PremiumRule) -> Floats:
        """Returns the premium of each year, and refuses a rule under which one cannot be computed."""
        level = rule.level or 0.0
        match rule.principle:
            case "fixed":
                years = np.arange(self.source.years, dtype=float)
                premiums = (rule.amount or 0.0) * (1 + rule.growth) ** years
            case "annual_quantile":
                premiums = self._annual_quantiles(level)
            case "cumulative_quantile":
                premiums = np.diff(_quantiles_by_year(self._losses.cumsum(axis=1), level), prepend=0.0)
            case "compounded_quantile":
                premiums = self._compounded_premiums(level)
            case principle:
                premiums = self._loaded_premiums(principle, rule.loading or 0.0, level)
        if not (premiums < _MAX_PREMIUM).all():
            raise InputError(messages.PREMIUM_OUT_OF_REACH())
        return premiums

    @cached_property
    def _distributions(self) -> list[AggregateLoss] | None:
        return self.source.annual_distributions()

    @cached_property
    def _losses(self) -> Floats:
        return cap_annual_losses(
            self.source.simulate(self.paths, self.rng, lambda _: None), self.annual_limit
        )

    def _loaded_premiums(self, principle: Principle, loading: float, level: float) -> Floats:
        quantiles = self._annual_quantiles(level).tolist() if level else [0.0] * self.source.years
        try:
            years = zip(self.moments, quantiles, strict=True)
            return np.array([loaded_premium(principle, loading, moments, var) for moments, var in years])
        except InputError as error:
            raise InputError(messages.NO_LOADED_PREMIUM(cause=error.message)) from None

    def _annual_quantiles(self, level: float) -> Floats:
        """Returns the quantile of each year's loss, which is simulated if it has no distribution."""
        if self._distributions is None:
            return _quantiles_by_year(self._losses, level)
        probability, tolerance, with_tvar = (
            np.array([1 - level]),
            np.array([ANNUAL_TOLERANCE]),
            np.array([False]),
        )
        # Years often share one distribution, whose quantile is then computed once.
        distinct = {id(each): each for each in self._distributions}
        quantiles = {
            key: each.var_and_tvar(probability, tolerance, with_tvar)[0].value[0]
            for key, each in distinct.items()
        }
        return np.minimum(
            [quantiles[id(each)] for each in self._distributions], self.annual_limit or math.inf
        )

    @np.errstate(over="ignore", invalid="ignore")
    def _compounded_premiums(self, level: float) -> Floats:
        """Returns the yearly increases of the past total, if each year's growth is at its quantile."""
        assert isinstance(self.source, ForecastLossSource)
        past_total = self.source.cumulative_loss or 0.0
        total_before = past_total + np.pad(self._losses.cumsum(axis=1)[:, :-1], ((0, 0), (1, 0)))
        growth = _quantiles_by_year(self._losses / total_before, level)
        return np.diff(past_total * np.cumprod(1 + growth), prepend=past_total)


def _quantiles_by_year(paths: Floats, level: float) -> Floats:
    return np.quantile(paths, level, axis=0, method="inverted_cdf")
