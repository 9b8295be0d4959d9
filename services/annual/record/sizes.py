"""The size of each peril's losses: its own tail average, with what it borrows from the others."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from services.annual.record.model import SeverityDraws
from services.numerics.arrays import Floats
from services.numerics.stratified import normal_sample
from services.severity.tail_average import (
    DrawDistributions,
    NormalShapePrior,
    TailAverage,
    fit_tail_average,
)
from services.severity.tail_average.posterior import FEWEST_AMOUNTS, TailLikelihood
from services.severity.tail_average.priors import DefaultShapePrior

# With 400 stratified draws, another seed moves a 200-year loss by a few percent.
DRAWS = 400
# A peril with fewer losses below the limit takes the form of its distribution from the pool.
_FEWEST_FOR_OWN_TAIL = 8
# This share of the prior variance of a shape is common to the perils of one record.
_COMMON_VARIANCE = 0.25
# Before its own losses are seen, ln(a peril's typical loss / the pool's) has this standard deviation.
_LOG_SIZE_SD = 1.0


@dataclass(frozen=True)
class SizeFitter:
    """Fits sizes under one record's limit and prior."""

    limit: float
    prior: NormalShapePrior | None
    rng: np.random.Generator

    def fit(self, losses: Floats) -> TailAverage:
        """Returns the tail average of the losses."""
        return fit_tail_average(losses, censoring=self.limit, prior=self.prior, draws=DRAWS, seed=self.rng)

    def severity(self, losses: Floats, fit: TailAverage) -> SeverityDraws:
        """Returns the distribution of a loss under the limit."""
        return SeverityDraws(DrawDistributions(np.sort(losses), fit.draws), np.ones((DRAWS, 1)), self.limit)

    def has_own_tail(self, losses: Floats) -> bool:
        """Returns whether a peril's losses are enough for a tail of their own."""
        uncensored = losses[losses < self.limit]
        return uncensored.size >= _FEWEST_FOR_OWN_TAIL and np.unique(uncensored).size >= FEWEST_AMOUNTS

    def by_peril(self, losses: Mapping[str, Floats], pool: SeverityDraws) -> dict[str, SeverityDraws]:
        """Returns each peril's severity.

        The shapes are partly pooled: each peril's prior is a normal hierarchy's prediction from the others.
        """
        alone = {
            name: TailLikelihood.of(each, self.limit, self.prior or DefaultShapePrior())
            for name, each in losses.items()
            if self.has_own_tail(each)
        }
        shapes, severities = {name: each.data_shape() for name, each in alone.items()}, {}
        for name, likelihood in alone.items():
            prior = self.prior or _prior_from([each for other, each in shapes.items() if other != name])
            severities[name] = self.severity(losses[name], likelihood.posterior(prior, DRAWS, self.rng))
        if sparse := [name for name in losses if name not in alone]:
            severities |= self._borrowed(losses, sparse, pool)
        return severities

    def _borrowed(
        self, losses: Mapping[str, Floats], sparse: list[str], pool: SeverityDraws
    ) -> dict[str, SeverityDraws]:
        """Returns severities by the index-flood method: one distribution, times each peril's own size.

        A peril's size is its geometric mean, weighted by credibility against that of the pool. Capped losses
        cannot be rescaled, so under a limit the common distribution is that of the pool as it stands.
        """
        logs = {name: np.log(each) for name, each in losses.items()}
        overall = float(np.concatenate(list(logs.values())).mean())
        # A peril of few losses would look less varied than it is, once divided by its own mean.
        varied = [each - each.mean() for name, each in logs.items() if name not in sparse]
        if varied and self.limit == math.inf:
            relative = np.exp(np.concatenate(varied) + overall)
            pool = self.severity(relative, self.fit(relative))
        variance = float(np.log(pool.unscaled.losses).var())
        severities = {}
        for name in sparse:
            precision = logs[name].size / variance + _LOG_SIZE_SD**-2
            centre = (logs[name] - overall).sum() / variance / precision
            factor = np.exp(centre + normal_sample(DRAWS, self.rng) / math.sqrt(precision))
            # Each peril takes the draws in the same order, since they share the uncertainty of one tail.
            severities[name] = SeverityDraws(pool.unscaled, factor[:, None], self.limit)
        return severities


def _prior_from(others: list[tuple[float, float]]) -> DefaultShapePrior:
    """Returns a peril's prior, given the mean and the standard deviation of each other peril's shape."""
    default = DefaultShapePrior()
    common, own = _COMMON_VARIANCE * default.sd**2, (1 - _COMMON_VARIANCE) * default.sd**2
    precisions = np.array([1 / common, *(1 / (own + sd**2) for _, sd in others)])
    mean = np.average([default.mean, *(shape for shape, _ in others)], weights=precisions)
    return DefaultShapePrior(float(mean), math.sqrt(own + 1 / precisions.sum()))
