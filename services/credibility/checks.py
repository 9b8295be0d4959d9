"""Checks that a panel has enough risks, periods and variation for the model that was asked for."""

import numpy as np

from schemas.credibility_premiums import CredibilityRequest
from services.context import Context
from services.credibility.panel import Panel
from services.credibility.units import out_of_range_error
from services.errors import InputError
from services.messages.catalogue import credibility_panels as messages
from services.messages.formatting import counted, quoted_list
from services.numerics.arrays import Floats, Ints

# The most risks that a message names.
MAX_RISKS_LISTED = 10
# A relative difference this small comes from rounding, as in 0.3 / 3 against 0.1.
_ROUNDING = 1e-14
# Beyond this ratio of weights, the rounding of a heavy risk's mean outweighs all that a light risk says.
_MAX_WEIGHT_RATIO = 1e18
# Below this many risks, simulated errors exceed the standard errors by more than about 6%.
_FEW_RISKS = 30
_FEW_GROUPS = 5


def check_panel(request: CredibilityRequest, panel: Panel, context: Context) -> None:
    """Raises an error if the model cannot be fitted to the panel, and warns of what weakens the fit."""
    counts = panel.risks.counts()
    observed = [panel.labels[risk] for risk in np.flatnonzero(counts)[:2]]
    if len(observed) < 2:
        found = messages.ONE_RISK_OBSERVED(risk=observed[0]) if observed else messages.NO_RISK_OBSERVED()
        raise InputError(messages.TOO_FEW_RISKS(found=found))
    if counts.max() < 2:
        raise InputError(messages.TOO_FEW_PERIODS())
    _check_values(panel)
    if unobserved := [panel.labels[risk] for risk in np.flatnonzero(counts == 0)]:
        context.warn(
            messages.UNOBSERVED_RISKS(
                risks=counted(len(unobserved), "risk"), labels=quoted_list(unobserved, MAX_RISKS_LISTED)
            )
        )
    if (risks := np.count_nonzero(counts)) < _FEW_RISKS:
        context.warn(messages.FEW_RISKS(risks=risks))
    if panel.groups is not None:
        _check_groups(panel.groups[counts > 0], context)
    if panel.times is not None:
        _check_times(request, panel, panel.times, counts)
    if request.next_weights:
        _check_next_weights(request.next_weights, panel.labels, context)


def _check_values(panel: Panel) -> None:
    if not (np.isfinite(panel.ratios).all() and np.isfinite(panel.weights).all()):
        raise out_of_range_error()
    lightest, heaviest = float(panel.weights.min()), float(panel.weights.max())
    if heaviest / _MAX_WEIGHT_RATIO > lightest:
        raise InputError(messages.WEIGHTS_TOO_FAR_APART(lightest=lightest, heaviest=heaviest))
    highest = float(panel.ratios.max())
    if highest - float(panel.ratios.min()) <= _ROUNDING * highest:
        raise InputError(messages.ALL_EQUAL(value=highest))


def _check_groups(observed_groups: Ints, context: Context) -> None:
    sizes = np.bincount(observed_groups)
    groups = np.count_nonzero(sizes)
    if groups < 2:
        raise InputError(messages.TOO_FEW_GROUPS())
    if sizes.max() < 2:
        raise InputError(messages.NO_GROUP_WITH_TWO_RISKS())
    if groups < _FEW_GROUPS:
        context.warn(messages.FEW_GROUPS(groups=groups))


def _check_times(request: CredibilityRequest, panel: Panel, times: Floats, counts: Ints) -> None:
    """Requires two risks with a slope, and one with more observations than its line has parameters."""
    risks, one_time = panel.risks.by_row, np.zeros(len(counts))
    one_time[risks] = times
    has_slope = np.bincount(risks, times != one_time[risks], len(counts)) > 0
    if np.count_nonzero(has_slope) < 2 or not (counts > 1 + has_slope).any():
        raise InputError(messages.TOO_FEW_PERIODS_FOR_REGRESSION())
    without_slope = [panel.labels[risk] for risk in np.flatnonzero((counts > 0) & ~has_slope)]
    if without_slope and request.credibility_matrix == "diagonal":
        raise InputError(
            messages.TOO_FEW_PERIODS_FOR_DIAGONAL(labels=quoted_list(without_slope, MAX_RISKS_LISTED))
        )


def _check_next_weights(next_weights: dict[str, float], labels: list[str], context: Context) -> None:
    known = set(labels)
    if unknown := [label for label in next_weights if label not in known]:
        raise InputError(
            messages.UNKNOWN_RISK(
                unknown=quoted_list(unknown, MAX_RISKS_LISTED), labels=quoted_list(labels, MAX_RISKS_LISTED)
            )
        )
    if missing := [label for label in labels if label not in next_weights]:
        context.warn(
            messages.MISSING_NEXT_WEIGHTS(
                risks=counted(len(missing), "risk"), labels=quoted_list(missing, MAX_RISKS_LISTED)
            )
        )
