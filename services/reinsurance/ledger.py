"""Layers applied to events in the order in which they occur, for many years at once."""

import math
from collections.abc import Sequence

import numpy as np

from services.numerics.arrays import Floats, Ints
from services.reinsurance.layers import LayerTerms, retained_payout

# The layers' rows lie between these two, in order.
GROSS_ROW, NET_ROW = 0, -1


class ProgrammeLedger:
    """The running account of a programme.

    `totals` holds each year's sum, and `maxima` its largest amount from one event. Both have a column for
    each year, and a row for the gross, for each layer and for the net.
    """

    def __init__(self, layers: Sequence[LayerTerms], years: int) -> None:
        self.layers = layers
        self.totals = np.zeros((len(layers) + 2, years))
        self.maxima = np.zeros_like(self.totals)
        # Each layer's sum so far, before its annual terms and its share.
        self.layer_sums = np.zeros((len(layers), years))
        self._retained = retained_payout(layers)

    def add_events(self, years: Ints | slice, losses: Floats) -> None:
        """Records the next event of each of some years."""
        self._record(GROSS_ROW, years, losses)
        # The net is summed from what is retained, since gross less ceded would cancel in a heavy tail.
        net = self._retained(losses)
        for index, layer in enumerate(self.layers):
            paid = layer.event_payout(losses)
            earlier = self.layer_sums[index, years].copy()
            self.layer_sums[index, years] += paid
            if layer.has_annual_terms:
                deducted = np.clip(layer.annual_deductible - earlier, 0, paid)
                limit_left = layer.annual_limit - np.maximum(earlier - layer.annual_deductible, 0)
                covered = np.minimum(paid - deducted, np.maximum(limit_left, 0))
                net += layer.share * (deducted + (paid - deducted - covered))
                paid = covered
            self._record(index + 1, years, layer.share * paid)
        self._record(NET_ROW, years, net)

    def _record(self, row: int, years: Ints | slice, amounts: Floats) -> None:
        self.totals[row, years] += amounts
        self.maxima[row, years] = np.maximum(self.maxima[row, years], amounts)


def ledger_of_listed_events(
    layers: Sequence[LayerTerms], years: Ints, losses: Floats, year_count: int
) -> ProgrammeLedger:
    """Returns the ledger of events whose `years` run from 0. Within a year, the events keep their order."""
    ledger = ProgrammeLedger(layers, year_count)
    order = np.argsort(years, kind="stable")
    position_in_year = np.arange(years.size) - np.searchsorted(years[order], years[order])
    by_position = order[np.argsort(position_in_year, kind="stable")]
    for rows in np.split(by_position, np.bincount(position_in_year).cumsum()[:-1]):
        ledger.add_events(years[rows], losses[rows])
    for index, layer in enumerate(layers):
        # The total is taken from the sum, so that an exhausted layer pays its limit to the last digit.
        if layer.annual_limit < math.inf:
            ledger.totals[index + 1] = layer.annual_payout(ledger.layer_sums[index])
    return ledger
