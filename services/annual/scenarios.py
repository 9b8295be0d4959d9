"""The fewest of a posterior's points that give the figures asked for, checked against all of them."""

import math
from collections.abc import Sequence

import numpy as np

from services.aggregate.counts import Counts
from services.aggregate.model import YearModel
from services.aggregate.payouts import WHOLE_LOSS, Terms
from services.annual.parts import rough_losses
from services.annual.sources.inputs import Events
from services.numerics.arrays import Floats
from services.severity.distributions.mixture import Mixture

# A hundred points usually give a 250-year loss to 0.1%, but can miss a 100,000-year one by 15%.
TRIED = (96, 300)
# All the points of one model, and a selection from an average of several.
MOST_SCENARIOS = 1000
# A selection may differ from the whole by this many tolerances.
_ALLOWED = 4
# A selection is weighted to match the whole at up to 16 amounts, which a first look at 48 points finds.
_MATCHED, _FIRST_LOOK = 16, 48


def select_scenarios(
    events: Events, layers: Sequence[Terms], chances: Floats, tolerance: float
) -> tuple[YearModel, float]:
    """The model, and the relative error that leaving points out may cause: twice the largest seen."""
    law = events.law
    if not isinstance(law, Mixture) or law.weights.size <= TRIED[0]:
        return events.model(TRIED[0]), 0.0
    first_look = rough_losses(events.model(_FIRST_LOOK), WHOLE_LOSS, chances)
    matched = _figures(law, events.frequency.counts, layers, first_look)
    whole = events.model(MOST_SCENARIOS, matched)
    losses = rough_losses(whole, WHOLE_LOSS, chances)
    payouts = [layer.payout for layer in layers]
    payouts += [WHOLE_LOSS, WHOLE_LOSS.between(min(losses[1].max(), 1e300), math.inf)]
    means = [events.frequency.counts.mean * payout.mean(law) for payout in payouts]
    exact = np.append(losses, means)
    for count in TRIED:
        model = events.model(count, matched)
        found = np.append(rough_losses(model, WHOLE_LOSS, chances), [model.mean(each) for each in payouts])
        differ = found != exact
        with np.errstate(all="ignore"):
            gap = float(np.abs(found[differ] / exact[differ] - 1).max(initial=0))
        if gap <= _ALLOWED * tolerance:
            return model, 2 * gap
    return whole, 0.0


def _figures(law: Mixture, counts: Counts, layers: Sequence[Terms], losses: Floats) -> Floats:
    """Of every point, a row for each: cheap figures that settle the year's `losses` and the layers' means."""
    amounts = np.unique(losses[(losses > 0) & (losses < 1e100)])[:, None]
    amounts = amounts[np.unique(np.linspace(0, len(amounts) - 1, min(len(amounts), _MATCHED)).astype(int))]
    bands = [(layer.attachment, layer.top) for layer in layers if layer.top < math.inf or law.index > 1]
    bands += [(0.0, float(each[0])) for each in amounts[:: _MATCHED // 4]]
    if law.index > 1:
        bands += [(0.0, math.inf), (float(amounts.max(initial=0)), math.inf)]
    low, high = np.reshape(bands, (-1, 2)).T[..., None]
    figures = np.vstack(
        [
            counts.chance_of_any(law.each(lambda each: each.survival(amounts))),
            law.each(lambda each: each.layer_mean(low, high)),
        ]
    )
    return np.asarray(figures[(figures < 1e150).all(axis=1)])
