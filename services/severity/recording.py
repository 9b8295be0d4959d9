"""How the losses were recorded: from a reporting threshold, and up to a limit."""

import math

from services.context import Context
from services.errors import InputError
from services.messages.catalogue import fits as messages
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
    """Returns the losses as a sample with these bounds, and refuses a loss below the truncation."""
    if truncation and (below := losses[losses < truncation * (1 - ROUNDING)]).size:
        raise InputError(
            messages.LOSS_BELOW_TRUNCATION(
                truncation=truncation, smallest=below.min(), below=below.size, n=losses.size
            )
        )
    return Sample.of(losses, truncation or 0.0, censoring or math.inf)


def warn_of_indexed_bounds(sample: Sample, context: Context) -> None:
    """Warns that a threshold or limit fixed in nominal money differs from year to year after indexation."""
    if sample.truncation:
        context.warn(messages.INDEXED_TRUNCATION(truncation=sample.truncation))
    if sample.censoring < math.inf:
        context.warn(messages.INDEXED_CENSORING(limit=sample.censoring))


def suggested_truncation(sample: Sample) -> float | None:
    """Returns the roundest plausible reporting threshold, or None if the losses do not look truncated.

    A whole population thins out towards its smallest losses, so its lowest fifth is wide. Truncated losses
    start abruptly, and their lowest fifth is hardly wider than the next two.
    """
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
