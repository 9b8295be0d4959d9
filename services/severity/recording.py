"""How the losses were recorded: from a reporting threshold, and up to a limit."""

import math

from services.context import Context
from services.errors import InputError
from services.messages.formatting import exact
from services.numerics.arrays import Floats
from services.severity.sample import ROUNDING, Sample

_LEAST_FOR_SUGGESTION = 50
# How much wider, in logarithms, the lowest fifth of the losses may be than each of the next two.
_ABRUPT = 1.3
# The smallest recorded loss lies within this many mean spacings of the threshold 99 times in 100.
_SPACINGS = 5
# Indexation and rounding blur a threshold, so one of a single digit may lie this share below the losses.
_BLUR = 0.1


def recorded_sample(losses: Floats, truncation: float | None, censoring: float | None) -> Sample:
    if truncation and (below := losses[losses < truncation * (1 - ROUNDING)]).size:
        raise InputError(
            "loss_below_truncation",
            f"The reporting threshold is {exact(truncation)}, but the smallest loss is {exact(below.min())} "
            f"({below.size:,} of the {losses.size:,} lie below it). Lower `truncation`, whose unit is that "
            "of the losses after `data.scale` and `data.inflation`, or leave them out with `data.where`.",
        )
    return Sample.of(losses, truncation or 0.0, censoring or math.inf)


def warn_of_indexed_bounds(sample: Sample, context: Context) -> None:
    """A threshold or limit that was fixed in the money of its day is another in each year, once indexed."""
    if sample.truncation:
        context.warn(
            "indexed_bounds",
            f"The reporting threshold, {exact(sample.truncation)}, is applied after inflation, alike in "
            "every year. If it was fixed in the money of the day, some years lack losses above that amount, "
            "which biases the fit. In that case set `truncation` to the highest indexed threshold, and keep "
            "only the losses that reach it.",
        )
    if sample.censoring < math.inf:
        context.warn(
            "indexed_bounds",
            f"The policy limit, {exact(sample.censoring)}, is applied after inflation, alike in every year. "
            "If it was fixed in the money of the day, some capped losses pass for whole ones, and the tail "
            "is too light. In that case set `censoring` to the lowest indexed limit.",
        )


def suggested_truncation(sample: Sample) -> float | None:
    """The roundest plausible threshold, if the losses start abruptly where a whole population thins out."""
    fifth = sample.n // 5
    if sample.truncation or sample.n < _LEAST_FOR_SUGGESTION or 3 * fifth >= sample.uncensored:
        return None
    first, second, third = sample.logs[[0, fifth, 3 * fifth]]
    if not second - first < _ABRUPT * (third - second) / 2 or sample.ties[0].size < _LEAST_FOR_SUGGESTION / 2:
        return None
    smallest = float(sample.losses[0])
    mantissa, exponent = f"{smallest:.11e}".split("e")
    rounder = [float(f"{mantissa[:length]}e{exponent}") for length in range(2, len(mantissa))]
    if sample.losses[1] > smallest and rounder[0] >= smallest * (1 - _BLUR):
        return rounder[0]
    floor = smallest * math.exp(-_SPACINGS * (second - first) / fifth)
    return next((each for each in rounder if each >= floor and each > 0), smallest)
