"""Whether a panel can carry the model asked for."""

import numpy as np

from schemas.credibility_premiums import CredibilityRequest
from services.context import Context
from services.credibility.panel import Panel
from services.credibility.units import out_of_range
from services.errors import InputError
from services.messages.formatting import counted, quoted_list
from services.numerics.arrays import Floats, Ints

# A relative difference this small comes from rounding, as in 0.3 / 3 against 0.1.
_ROUNDING = 1e-14
# Beyond this ratio of weights, the rounding of a heavy risk's mean outweighs all that a light risk says.
_WEIGHT_SPAN = 1e18
# Below this many risks, simulated errors exceed the standard errors by more than about 6%.
_FEW_RISKS = 30
_FEW_GROUPS = 5


def check_panel(request: CredibilityRequest, panel: Panel, context: Context) -> None:
    counts = panel.risks.counts()
    observed = [panel.labels[risk] for risk in np.flatnonzero(counts)[:2]]
    if len(observed) < 2:
        found = f"only {quoted_list(observed)} has any" if observed else "none has any"
        raise InputError(
            "too_few_risks",
            f"Credibility needs at least two risks with observations, and {found}. "
            "Check `data.columns.risk` and `data.where`.",
        )
    if counts.max() < 2:
        raise InputError(
            "too_few_periods",
            "No risk has more than one observation, so chance cannot be told from real differences between "
            "risks. Give two or more periods, and check `data.columns.risk`.",
        )
    _check_values(panel)
    if unobserved := [panel.labels[risk] for risk in np.flatnonzero(counts == 0)]:
        context.warn(
            "unobserved_risks",
            f"There is no observation for {counted(len(unobserved), 'risk')}: {quoted_list(unobserved, 10)}. "
            "Such a risk has no mean and no credibility, and pays the premium of the collective, or of its "
            "group.",
        )
    if (risks := np.count_nonzero(counts)) < _FEW_RISKS:
        context.warn(
            "few_risks",
            f"How much the risks differ is estimated from only {risks} of them, so the credibilities are "
            "uncertain. The standard errors leave that out: real errors can be about 20% larger with six "
            "risks, and 10% with twelve.",
        )
    if panel.groups is not None:
        _check_groups(panel.groups[counts > 0], context)
    if panel.times is not None:
        _check_times(request, panel, panel.times, counts)
    if request.next_weights:
        _check_next_weights(request.next_weights, panel.labels, context)


def _check_values(panel: Panel) -> None:
    if not (np.isfinite(panel.ratios).all() and np.isfinite(panel.weights).all()):
        raise out_of_range()
    lightest, heaviest = float(panel.weights.min()), float(panel.weights.max())
    if heaviest / _WEIGHT_SPAN > lightest:
        raise InputError(
            "out_of_range",
            f"The weights run from {lightest:g} to {heaviest:g}, too far apart to compute with. "
            "Check that they share one unit, or leave the extremes out with `data.where`.",
        )
    highest = float(panel.ratios.max())
    if highest - float(panel.ratios.min()) <= _ROUNDING * highest:
        raise InputError(
            "all_equal",
            f"Every observation is {highest:g}, so there is no variance to estimate credibility from. "
            "Check `data.columns`.",
        )


def _check_groups(observed_groups: Ints, context: Context) -> None:
    sizes = np.bincount(observed_groups)
    groups = np.count_nonzero(sizes)
    remedy = "Check `data.columns.group`, or set `model` to `buhlmann_straub`."
    if groups < 2:
        raise InputError("too_few_groups", f"Only one group has observations, and two are needed. {remedy}")
    if sizes.max() < 2:
        raise InputError(
            "too_few_risks",
            f"No group has two risks with observations, so risks cannot be told from groups. {remedy}",
        )
    if groups < _FEW_GROUPS:
        context.warn(
            "few_groups",
            f"How much the groups differ is estimated from only {groups} of them, so their credibilities are "
            "very uncertain, and their standard errors can be too small.",
        )


def _check_times(request: CredibilityRequest, panel: Panel, times: Floats, counts: Ints) -> None:
    risks, one_time = panel.risks.by_row, np.zeros(len(counts))
    one_time[risks] = times
    sloped = np.bincount(risks, times != one_time[risks], len(counts)) > 0
    if np.count_nonzero(sloped) < 2 or not (counts > 1 + sloped).any():
        raise InputError(
            "too_few_periods",
            "The regression model needs two risks with two periods or more, and one with three. "
            "Give more periods, or set `model` to `buhlmann_straub`.",
        )
    flat = [panel.labels[risk] for risk in np.flatnonzero((counts > 0) & ~sloped)]
    if flat and request.credibility_matrix == "diagonal":
        raise InputError(
            "too_few_periods",
            "Blending level and slope apart needs two periods for every risk, and there is one for "
            f"{quoted_list(flat, 10)}. Set `credibility_matrix` to `full`.",
        )


def _check_next_weights(next_weights: dict[str, float], labels: list[str], context: Context) -> None:
    known = set(labels)
    if unknown := [label for label in next_weights if label not in known]:
        raise InputError(
            "unknown_risk",
            f"An exposure is given for {quoted_list(unknown, 10)}, but the risks are "
            f"{quoted_list(labels, 10)}. "
            "To price a new risk, give it a row with an empty observation. Otherwise correct "
            "`next_weights`.",
        )
    if missing := [label for label in labels if label not in next_weights]:
        context.warn(
            "missing_next_weights",
            f"No exposure in the period priced was given for {counted(len(missing), 'risk')}: "
            f"{quoted_list(missing, 10)}. Such a risk has no total premium, and is not part of the sum. "
            "Add it to "
            "`next_weights`.",
        )
