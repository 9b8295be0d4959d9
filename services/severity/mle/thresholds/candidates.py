"""The thresholds that a model may take."""

import math

import numpy as np

from schemas.fit_models import ThresholdRange
from services.errors import InputError
from services.messages.catalogue import thresholds as messages
from services.numerics.arrays import Floats, Ints
from services.severity.mle.thresholds.ties import barred_stretches, is_barred, mass_just_above
from services.severity.sample import ROUNDING, Sample

ThresholdChoice = float | ThresholdRange | None

# A search leaves this many exact losses on each side. A fixed threshold may leave fewer, down to 5.
FEW_LOSSES = 10
_LEAST_LOSSES = 5
# Two parameters fitted to fewer distinct amounts describe the ties rather than the losses.
_LEAST_DISTINCT = 3
_LEAST_AMOUNTS_FOR_BOTH = 20
# A search would wrap a body or a tail round one amount that makes up this share of the losses.
_ATOM = 0.25
# It would do the same round a cluster whose width, in logarithms, is this share of the losses' spread.
_NARROWEST_BODY = 1e-3


def check_threshold(choice: ThresholdChoice, sample: Sample, field: str) -> None:
    """Refuses a threshold that lies outside the losses altogether."""
    if choice is None:
        return
    least, most = (choice.min, choice.max) if isinstance(choice, ThresholdRange) else (choice, choice)
    ranged = isinstance(choice, ThresholdRange)
    if least is not None and least >= sample.losses[-1]:
        raise InputError(
            messages.THRESHOLD_ABOVE_MAXIMUM(
                threshold=least,
                what=messages.THE_LIMIT() if sample.censored else messages.THE_LARGEST_LOSS(),
                largest=sample.losses[-1],
                field=f"{field}.min" if ranged else field,
            )
        )
    if most is not None and most < sample.truncation:
        raise InputError(
            messages.THRESHOLD_BELOW_TRUNCATION(
                threshold=most, truncation=sample.truncation, field=f"{field}.max" if ranged else field
            )
        )


def candidate_thresholds(choice: ThresholdChoice, sample: Sample, *, with_body: bool) -> Floats:
    """Returns the thresholds that the choice allows, in rising order.

    By default, these are the distinct losses that leave between 10 and half of the losses above them.
    Those just under a mass of equal losses are left out.
    """
    below = _amount_ends(sample)
    if with_body:
        _check_ties(below, sample, searched=not isinstance(choice, (int, float)))
    if isinstance(choice, (int, float)):
        return np.array([_fixed_threshold(choice, sample, below, with_body)])
    least, most = (choice.min, choice.max) if choice else (None, None)
    amounts, rank = sample.losses[below - 1], np.arange(1, below.size + 1)
    allowed = (sample.uncensored - below >= FEW_LOSSES) & (below.size - rank >= _LEAST_DISTINCT)
    if with_body:
        allowed &= (below >= FEW_LOSSES) & (rank >= _LEAST_DISTINCT)
        allowed &= sample.logs[below - 1] - sample.logs[0] > _NARROWEST_BODY * sample.spread
    allowed &= 2 * below >= sample.n if least is None else amounts >= least * (1 - ROUNDING)
    allowed &= amounts <= (math.inf if most is None else most * (1 + ROUNDING))
    if not allowed.any():
        raise InputError(
            messages.NO_CANDIDATE(
                no_loss=messages.NO_LOSS_IN_RANGE() if choice else messages.NO_LOSS(),
                losses=FEW_LOSSES,
                amounts=_LEAST_DISTINCT,
                where=messages.ON_EACH_SIDE() if with_body else messages.ABOVE_IT(),
                n=sample.n,
            )
        )
    return _clear_of_masses(amounts[allowed], sample)


def _clear_of_masses(thresholds: Floats, sample: Sample) -> Floats:
    """Returns the thresholds that are not just under a mass of equal losses, and refuses if all are."""
    barred = is_barred(barred_stretches(sample), thresholds)
    if barred.all() and (mass := mass_just_above(sample, float(thresholds[0]))):
        raise InputError(messages.EVERY_CANDIDATE_UNDER_TIES(tied=mass.count, loss=mass.amount))
    return thresholds[~barred]


def _amount_ends(sample: Sample) -> Ints:
    """Returns how many losses lie at or below each uncensored amount.

    Losses that differ only by rounding count as one amount.
    """
    steps = np.diff(sample.logs[: sample.uncensored], append=math.inf)
    return np.flatnonzero(steps > ROUNDING) + 1


def _check_ties(ends: Ints, sample: Sample, *, searched: bool) -> None:
    """Refuses losses that have too few distinct amounts for a body and a tail, or one dominant tie."""
    if ends.size < _LEAST_AMOUNTS_FOR_BOTH:
        raise InputError(
            messages.TOO_FEW_AMOUNTS(minimum=_LEAST_AMOUNTS_FOR_BOTH, n=sample.n, amounts=ends.size)
        )
    counts = np.diff(ends, prepend=0)
    if searched and counts.max() >= _ATOM * sample.n:
        raise InputError(
            messages.TOO_MANY_TIES(
                tied=counts.max(), n=sample.n, loss=sample.losses[ends[counts.argmax()] - 1]
            )
        )


def _fixed_threshold(threshold: float, sample: Sample, ends: Ints, with_body: bool) -> float:
    """Returns the threshold that the user fixed, and refuses one that leaves too few losses on a side."""
    below = min(sample.count_up_to(threshold * (1 + ROUNDING)), sample.uncensored)
    amounts_below = int(np.searchsorted(ends, below, side="right"))
    above, amounts_above = sample.uncensored - below, ends.size - amounts_below
    if above < _LEAST_LOSSES or amounts_above < _LEAST_DISTINCT:
        raise InputError(
            messages.DEGENERATE_TAIL(
                min_losses=_LEAST_LOSSES,
                min_amounts=_LEAST_DISTINCT,
                threshold=threshold,
                losses=above,
                amounts=amounts_above,
                has_ties=above > amounts_above,
            )
        )
    if with_body and (below < _LEAST_LOSSES or amounts_below < _LEAST_DISTINCT):
        raise InputError(
            messages.DEGENERATE_BODY(
                min_losses=_LEAST_LOSSES,
                min_amounts=_LEAST_DISTINCT,
                threshold=threshold,
                losses=below,
                amounts=amounts_below,
            )
        )
    # A loss that data.scale has rounded to just above the threshold is a tie with it.
    return max(threshold, float(sample.losses[below - 1])) if below else threshold
