"""The tail average: a posterior over thresholds and tail shapes, above an empirical body.

`fit_tail_average` gives equally weighted `TailDraws`, which can be stored as JSON. With the losses, they
rebuild each draw's distribution (`DrawDistributions`) and the predictive one (`TailAveragePredictive`).
"""

from services.severity.tail_average.distributions import DrawDistributions, TailAveragePredictive
from services.severity.tail_average.draws import TailDraws
from services.severity.tail_average.limits import PileUp, find_pile_up
from services.severity.tail_average.posterior import TailAverage, ThresholdWeight, fit_tail_average
from services.severity.tail_average.priors import NormalShapePrior

__all__ = [
    "DrawDistributions",
    "NormalShapePrior",
    "PileUp",
    "TailAverage",
    "TailAveragePredictive",
    "TailDraws",
    "ThresholdWeight",
    "find_pile_up",
    "fit_tail_average",
]
