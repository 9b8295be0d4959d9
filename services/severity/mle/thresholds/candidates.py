"""The thresholds that a model may take."""

import math

import numpy as np

from schemas.fit_models import ThresholdRange
from services.errors import InputError
from services.messages.formatting import exact
from services.numerics.arrays import Floats, Ints
from services.severity.sample import ROUNDING, Sample

Choice = float | ThresholdRange | None

# A search leaves this many exact losses on each side. A fixed threshold may leave fewer, down to 5.
FEW_LOSSES = 10
_LEAST_LOSSES = 5
# Two parameters fitted to fewer distinct amounts describe the ties rather than the losses.
_LEAST_DISTINCT = 3
_LEAST_AMOUNTS_FOR_BOTH = 20
# A search would wrap a body or a tail round one amount that makes up this share of the losses.
_ATOM = 0.25
# So it would round a cluster whose width, in logarithms, is this share of the spread of all the losses.
_NARROWEST_BODY = 1e-3


def check(choice: Choice, sample: Sample, field: str) -> None:
    """Refuses a threshold that lies outside the losses altogether."""
    if choice is None:
        return
    least, most = (choice.min, choice.max) if isinstance(choice, ThresholdRange) else (choice, choice)
    ranged = isinstance(choice, ThresholdRange)
    if least is not None and least >= sample.losses[-1]:
        largest = "the limit" if sample.censored else "the largest loss"
        raise InputError(
            "threshold_above_maximum",
            f"No loss is known to exceed the threshold {exact(least)}: {largest} is "
            f"{exact(sample.losses[-1])}. Lower `{field}{'.min' * ranged}`, whose unit is that of the losses "
            "after `data.scale`.",
        )
    if most is not None and most < sample.truncation:
        raise InputError(
            "threshold_below_truncation",
            f"The threshold {exact(most)} lies below the reporting threshold, {exact(sample.truncation)}. "
            f"Raise `{field}{'.max' * ranged}` to at least that.",
        )


def candidates(choice: Choice, sample: Sample, *, with_body: bool) -> Floats:
    """Rising. By default, each distinct loss that leaves between 10 and half of the losses above it."""
    below = _amount_ends(sample)
    if with_body:
        _check_ties(below, sample, searched=not isinstance(choice, (int, float)))
    if isinstance(choice, (int, float)):
        return np.array([_fixed(choice, sample, below, with_body)])
    least, most = (choice.min, choice.max) if choice else (None, None)
    amounts, place = sample.losses[below - 1], np.arange(1, below.size + 1)
    allowed = (sample.uncensored - below >= FEW_LOSSES) & (below.size - place >= _LEAST_DISTINCT)
    if with_body:
        allowed &= (below >= FEW_LOSSES) & (place >= _LEAST_DISTINCT)
        allowed &= sample.logs[below - 1] - sample.logs[0] > _NARROWEST_BODY * sample.spread
    allowed &= 2 * below >= sample.n if least is None else amounts >= least * (1 - ROUNDING)
    allowed &= amounts <= (math.inf if most is None else most * (1 + ROUNDING))
    if not allowed.any():
        raise InputError(
            "no_threshold",
            f"No loss {'in the range given ' if choice else ''}can serve as the threshold. It must leave "
            f"{FEW_LOSSES} uncensored losses of {_LEAST_DISTINCT} distinct amounts "
            f"{'on each side' if with_body else 'above it'} and, by default, at most half of the "
            f"{sample.n:,} losses above it. Add losses, or set `threshold` or `threshold.min`.",
        )
    return amounts[allowed]


def _amount_ends(sample: Sample) -> Ints:
    """How many losses lie at or below each uncensored amount. Rounding does not make two amounts."""
    steps = np.diff(sample.logs[: sample.uncensored], append=math.inf)
    return np.flatnonzero(steps > ROUNDING) + 1


def _check_ties(ends: Ints, sample: Sample, *, searched: bool) -> None:
    if ends.size < _LEAST_AMOUNTS_FOR_BOTH:
        raise InputError(
            "too_few_amounts",
            f"A body and a tail need {_LEAST_AMOUNTS_FOR_BOTH} distinct uncensored amounts between them, and "
            f"these {sample.n:,} losses have {ends.size}. Use a model with fewer parameters.",
        )
    counts = np.diff(ends, prepend=0)
    if searched and counts.max() >= _ATOM * sample.n:
        raise InputError(
            "too_many_ties",
            f"{counts.max():,} of the {sample.n:,} losses equal "
            f"{exact(sample.losses[ends[counts.argmax()] - 1])}, and a search for the threshold would "
            "describe that tie rather than the losses. Set `censoring` if it is a limit, or fix `threshold`.",
        )


def _fixed(threshold: float, sample: Sample, ends: Ints, with_body: bool) -> float:
    below = min(sample.count_up_to(threshold * (1 + ROUNDING)), sample.uncensored)
    place, distinct = int(np.searchsorted(ends, below, side="right")), ends.size
    sides = [("tail", "above", sample.uncensored - below, distinct - place, "Lower")]
    if with_body:
        sides.append(("body", "at or below", below, place, "Raise"))
    for part, side, count, amounts, remedy in sides:
        if count < _LEAST_LOSSES or amounts < _LEAST_DISTINCT:
            capped = (
                ", or set `censoring` if they are capped by a limit"
                if part == "tail" and count > amounts
                else ""
            )
            raise InputError(
                f"degenerate_{part}",
                f"The {part} needs {_LEAST_LOSSES} uncensored losses of {_LEAST_DISTINCT} distinct amounts "
                f"{side} the threshold {exact(threshold)}, and has {count:,} of {amounts:,}. "
                f"{remedy} the threshold{capped}.",
            )
    # A loss that data.scale has rounded to just above the threshold is a tie with it.
    return max(threshold, float(sample.losses[below - 1])) if below else threshold
