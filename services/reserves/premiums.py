"""Each year's premium under a rule, and its expected loss."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from schemas.reserves import PremiumRule
from services.annual.parts import Moments, Part
from services.errors import InputError
from services.numerics.arrays import Floats
from services.reinsurance.premium_principles import premium
from services.reserves.outgo import ForecastOutgo, Outgo

# Overflowed losses stand here, so that their sums stay numbers.
VAST = 1e280
_TOLERANCE = 1e-3
_REMEDY = "Set `annual_limit`, bear a limited layer, or set `premium.principle` to `fixed` or a quantile."


@dataclass(frozen=True)
class Tariff:
    """What premiums are set by. Its paths are not those on which ruin is counted."""

    outgo: Outgo
    annual_limit: float | None
    paths: int
    rng: np.random.Generator

    @cached_property
    def moments(self) -> list[Moments]:
        if self.annual_limit is not None:
            means, sds = self._losses.mean(axis=0).tolist(), self._losses.std(axis=0).tolist()
            return [
                Moments(mean, 3 * sd / math.sqrt(self.paths), sd) for mean, sd in zip(means, sds, strict=True)
            ]
        if self._laws is None:
            return [Moments(math.inf, 0.0, math.inf)] * self.outgo.years
        return [law.moments for law in self._laws]

    def premiums(self, rule: PremiumRule) -> Floats:
        level = rule.level or 0.0
        match rule.principle:
            case "fixed":
                return (rule.amount or 0.0) * (1 + rule.growth) ** np.arange(self.outgo.years, dtype=float)
            case "annual_quantile":
                return self._annual_quantiles(level)
            case "cumulative_quantile":
                return np.diff(_quantiles(self._losses.cumsum(axis=1), level), prepend=0.0)
            case "compounded_quantile":
                return self._compounded(level)
            case principle:
                var = self._annual_quantiles(level).tolist() if level else [0.0] * self.outgo.years
                try:
                    return np.array(
                        [
                            premium(principle, rule.loading or 0.0, *each)
                            for each in zip(self.moments, var, strict=True)
                        ]
                    )
                except InputError as refusal:
                    raise InputError(refusal.code, f"{refusal.detail} {_REMEDY}") from None

    @cached_property
    def _laws(self) -> list[Part] | None:
        return self.outgo.laws()

    @cached_property
    def _losses(self) -> Floats:
        return borne(self.outgo.simulate(self.paths, self.rng, lambda _: None), self.annual_limit)

    def _annual_quantiles(self, level: float) -> Floats:
        if self._laws is None:
            return _quantiles(self._losses, level)
        question = (np.array([1 - level]), np.array([_TOLERANCE]), np.array([False]))
        found = {
            key: law.tail(*question)[0].value[0] for key, law in {id(law): law for law in self._laws}.items()
        }
        return np.minimum([found[id(law)] for law in self._laws], self.annual_limit or math.inf)

    @np.errstate(over="ignore", invalid="ignore")
    def _compounded(self, level: float) -> Floats:
        """The past total, grown each year by the quantile of that year's growth."""
        assert isinstance(self.outgo, ForecastOutgo)
        past = self.outgo.cumulative_loss or 0.0
        before = past + np.pad(self._losses.cumsum(axis=1)[:, :-1], ((0, 0), (1, 0)))
        return np.diff(past * np.cumprod(1 + _quantiles(self._losses / before, level)), prepend=past)


def borne(losses: Floats, annual_limit: float | None) -> Floats:
    return np.minimum(losses, annual_limit or VAST)


def _quantiles(paths: Floats, level: float) -> Floats:
    return np.quantile(paths, level, axis=0, method="inverted_cdf")
