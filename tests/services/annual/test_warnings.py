"""Warnings on the figures of a year."""

import numpy as np

from services.annual.event_model import EventModel
from services.annual.warnings import warn_of_heavy_tail
from services.context import Context
from services.severity.bayes.predictive import Predictive
from services.severity.distributions.mixture import Mixture
from services.severity.families.exponential import Exponential
from services.severity.resolve import ResolvedSeverity
from services.severity.stored_fit import FittedModel


def test_an_unsteady_mean_points_to_what_the_analysis_has():
    distribution = Mixture((Exponential(rate=np.array([1, 1e-3])),), np.array([0.999, 0.001]), np.inf)
    fit = FittedModel(
        "exponential", "", None, None, predictive=Predictive(distribution, 0.0), basis="predictive"
    )
    context = Context()
    warn_of_heavy_tail(EventModel(None, distribution, ResolvedSeverity(distribution, fit)), {}, context)
    [warning] = context.warnings
    assert warning.code == "unsteady_mean"
    assert "limited_tvar" not in warning.message
