"""Layers applied to events in the order in which they occur, for many years at once."""

import math
from collections.abc import Sequence

import numpy as np

from services.aggregate.payouts import Terms, retained
from services.numerics.arrays import Floats, Ints

GROSS, NET = 0, -1


class Ledger:
    """`totals` and `largest` have a column a year and a row for the gross, for each layer and for the net."""

    def __init__(self, layers: Sequence[Terms], years: int) -> None:
        self.layers = layers
        self.totals = np.zeros((len(layers) + 2, years))
        self.largest = np.zeros_like(self.totals)
        # Each layer's sum so far, before its annual terms and its share.
        self.used = np.zeros((len(layers), years))
        self._retained = retained(layers)

    def add(self, years: Ints | slice, losses: Floats) -> None:
        """The next event of each of some years."""
        self._book(GROSS, years, losses)
        # Summed from what is kept, since gross less ceded would cancel in a heavy tail.
        net = self._retained(losses)
        for row, layer in enumerate(self.layers):
            paid = layer.payout(losses)
            used = self.used[row, years].copy()
            self.used[row, years] += paid
            if layer.is_annual:
                deducted = np.clip(layer.annual_deductible - used, 0, paid)
                left = layer.annual_limit - np.maximum(used - layer.annual_deductible, 0)
                covered = np.minimum(paid - deducted, np.maximum(left, 0))
                net += layer.share * (deducted + (paid - deducted - covered))
                paid = covered
            self._book(row + 1, years, layer.share * paid)
        self._book(NET, years, net)

    def _book(self, row: int, years: Ints | slice, amounts: Floats) -> None:
        self.totals[row, years] += amounts
        self.largest[row, years] = np.maximum(self.largest[row, years], amounts)


def ledger_of(layers: Sequence[Terms], years: Ints, losses: Floats, count: int) -> Ledger:
    """Of listed events, whose `years` run from 0 to `count` − 1. Within a year they keep their order."""
    ledger = Ledger(layers, count)
    order = np.argsort(years, kind="stable")
    turn = np.arange(years.size) - np.searchsorted(years[order], years[order])
    by_turn = order[np.argsort(turn, kind="stable")]
    for rows in np.split(by_turn, np.bincount(turn).cumsum()[:-1]):
        ledger.add(years[rows], losses[rows])
    for row, layer in enumerate(layers):
        # From the sum, so that an exhausted layer pays its limit to the last digit.
        if layer.annual_limit < math.inf:
            ledger.totals[row + 1] = layer.recovery(ledger.used[row])
    return ledger
