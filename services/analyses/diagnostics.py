"""Diagnostics: summaries, tests and tail curves for a list of losses."""

import numpy as np

from schemas.diagnostics import DiagnosticsRequest, DiagnosticsResult
from services.context import Context
from services.diagnostics.curves import (
    distribution_curve,
    hill_curve,
    mean_excess_curve,
    threshold_stability_curve,
)
from services.diagnostics.inputs import DiagnosticsInputs, read_diagnostics_inputs
from services.diagnostics.parts import DiagnosticParts
from services.diagnostics.summary import summarise_losses
from services.diagnostics.warnings import warn_about_diagnostics


def prepare(request: DiagnosticsRequest, context: Context) -> DiagnosticsInputs:
    """Returns the selected losses, with their dates and annual totals where the table gives them."""
    return read_diagnostics_inputs(request.data, context)


def compute(request: DiagnosticsRequest, inputs: DiagnosticsInputs, context: Context) -> DiagnosticsResult:
    """Returns every part that the data can give. Each of the others is null, with its reason in `omitted`."""
    parts = DiagnosticParts(request, inputs)
    attempt, ascending = parts.attempt, np.sort(inputs.events.losses)
    curve = ascending, request.curve_points, request.confidence
    by_group = across_groups = None
    if inputs.events.groups is not None:
        by_group = parts.by_group()
        across_groups = attempt("identical_across_groups", parts.compare_groups)
    result = DiagnosticsResult(
        summary=summarise_losses(ascending),
        by_year=attempt("by_year", parts.by_year),
        by_group=by_group,
        order="dates" if parts.chronology.by_dates else "rows",
        identical_distribution=attempt("identical_distribution", parts.compare_positions),
        identical_across_years=attempt("identical_across_years", parts.compare_years),
        identical_across_groups=across_groups,
        independence=attempt("independence", parts.independence),
        trend=attempt("trend", parts.trends),
        hurst=attempt("hurst", parts.hurst),
        distribution=distribution_curve(*curve),
        mean_excess=attempt("mean_excess", lambda: mean_excess_curve(*curve)),
        hill=attempt("hill", lambda: hill_curve(*curve)),
        threshold_stability=attempt("threshold_stability", lambda: threshold_stability_curve(*curve)),
        omitted=parts.omitted,
    )
    warn_about_diagnostics(result, ascending, context)
    return result
