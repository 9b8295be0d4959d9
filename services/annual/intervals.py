"""Intervals for the gross return periods, from the uncertainty of what was estimated.

Each function gives an array of shape (aep or oep, low or high, chance), infinite where there is no bound.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import special

from services.aggregate.model import YearModel
from services.aggregate.payouts import WHOLE_LOSS, Band, Payout
from services.annual.parts import Sampled, rough_losses
from services.annual.sources.inputs import Events, event_law, threshold_of
from services.context import Context
from services.numerics.arrays import Floats
from services.severity.distributions.empirical import Empirical

# The profile is taken at these chances of one loss and at a few more in the tail, and interpolated between.
_BODY_CHANCES, _TAIL_POINTS, _BANDS = (0.9, 0.5), 5, 24
_GREATEST_RATIO = 1e30
_POINTS = 300


def of_likelihood(
    events: Events, model: YearModel, chances: Floats, confidence: float, context: Context
) -> Floats:
    """The severity moves to each edge of its quantiles' profile-likelihood band, and the count's mean to
    each end of its interval. The two shifts are independent, so their logarithms add in quadrature."""
    centre, margin = rough_losses(model, WHOLE_LOSS, chances), events.frequency.log_margin(confidence)
    shares = model.counts.share_for(chances)
    knots = np.append(_BODY_CHANCES, np.geomspace(0.1, min(shares.min() / 2, 0.01), _TAIL_POINTS))
    ends = []
    for side, ratios in zip((-1, 1), _band(events, knots, confidence, context), strict=True):
        counted = replace(model, counts=model.counts.scaled(math.exp(side * min(margin, 10))))
        by_count = rough_losses(counted, WHOLE_LOSS, chances) if margin else centre
        # Past a knot without a bound, the return periods have none.
        known = int(np.logical_and.accumulate(np.abs(ratios) < math.log(_GREATEST_RATIO)).sum())
        if known < 2:
            ends.append(np.full(centre.shape, math.inf))
            continue
        moved = _moved(events, knots[:known], ratios[:known])
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            shift = np.hypot(np.log(rough_losses(model, moved, chances) / centre), np.log(by_count / centre))
            end = centre * np.exp(side * shift)
        if not centre.all():
            end = np.where(centre > 0, end, rough_losses(counted, moved, chances))
        ends.append(np.where(shares >= knots[known - 1], end, math.inf))
    return np.stack(ends, axis=1)


def of_posterior(events: Events, chances: Floats, confidence: float, seed: int) -> Floats:
    """Percentiles over the posterior, each point with a mean count of its own from that mean's interval."""
    assert events.severity is not None
    assert events.severity.fit is not None
    assert events.severity.fit.predictive is not None
    scenarios, counts = events.severity.fit.predictive.scenarios(_POINTS), events.frequency.counts
    weights = np.array([weight for weight, _ in scenarios])
    tails = np.array([1 - confidence, 1 + confidence]) / 2
    order = np.random.default_rng(seed).permutation(weights.size)
    scores = special.ndtri(np.clip(weights[order].cumsum() - weights[order] / 2, 1e-4, 1 - 1e-4))[
        order.argsort()
    ]
    factors = np.exp(scores * min(events.frequency.log_margin(confidence), 10) / special.ndtri(tails[1]))
    losses = [
        rough_losses(YearModel.of(counts.scaled(float(factor)), event_law(law)), WHOLE_LOSS, chances)
        for factor, (_, law) in zip(factors, scenarios, strict=True)
    ]
    ends: Floats = np.quantile(losses, tails, axis=0, weights=weights, method="inverted_cdf")
    return ends.swapaxes(0, 1)


def of_periods(gross: Sampled, periods: int, chances: Floats, confidence: float) -> Floats:
    """From order statistics: the error of having only so many years."""
    ends = []
    for amounts in (gross.totals[0], gross.maxima[0]):
        years = Empirical(np.pad(amounts, (0, periods - amounts.size)))
        found = [years.quantile_interval(1 - chance, confidence) for chance in chances]
        ends.append(
            [[low or 0.0 for low, _ in found], [math.inf if high is None else high for _, high in found]]
        )
    return np.array(ends)


def _band(events: Events, knots: Floats, confidence: float, context: Context) -> Floats:
    """ln(end / estimate) for the loss exceeded with each chance, a row for each end."""
    severity = events.severity
    assert severity is not None
    assert severity.fit is not None
    levels = np.minimum(1 - knots * (1 - severity.lowest_level), 1 - 1e-15)
    aside = replace(context, warnings=[], progress=lambda _: None)
    found = severity.fit.var_intervals(levels.tolist(), confidence, aside)
    ends = np.array([(low or threshold_of(severity) or 0.0, high or math.inf) for low, high in found]).T
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(np.log(ends) - np.log(events.law.inverse_survival(knots)))


def _moved(events: Events, knots: Floats, ratios: Floats) -> Payout:
    """The map from a loss to the same quantile on the edge of the band."""
    odds = -special.logit(knots)
    between = np.union1d(odds, np.linspace(odds[0], odds[-1], _BANDS))
    losses = events.law.inverse_survival(special.expit(-between))
    moved = np.maximum.accumulate(np.minimum(losses, 1e250) * np.exp(np.interp(between, odds, ratios)))
    x, y = [0.0, *losses.tolist()], [0.0, *moved.tolist()]
    bands = [
        Band(low, high, (above - below) / (high - low))
        for low, high, below, above in zip(x, x[1:], y, y[1:], strict=False)
        if low < high and below < above
    ]
    return Payout((*bands, Band(x[-1], math.inf, math.exp(ratios[-1]))))
