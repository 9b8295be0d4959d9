"""Chooses which warnings of the diagnostics and the fit a study repeats, and adds its own about them."""

import math

from schemas import kinds
from schemas.diagnostics import DiagnosticsResult
from schemas.fit_models import ModelFit
from schemas.fits import FitResult
from services.messages import Code, about
from services.messages.catalogue import studies as messages
from services.severity.goodness_of_fit import AD_CRITICAL
from services.studies.steps import FinishedPart, Steps


def pass_on_diagnostics_warnings(
    diagnostics: FinishedPart[DiagnosticsResult], steps: Steps, *, is_trend_projected: bool
) -> None:
    """Warns of whatever contradicts the study's assumption that losses are alike and independent.

    `is_trend_projected` says that the headline allows for a trend in their size, as for annual totals.
    """
    result = diagnostics.result
    # The diagnostics' own estimate of the tail would stand unexplained beside the chosen model's.
    left_out = {Code.HEAVY_TAIL, *(part.reason.code for part in result.omitted)}
    warnings = [warning for warning in diagnostics.warnings if warning.code not in left_out]
    if not is_trend_projected and result.trend and (trend := result.trend.severity) and trend.reject:
        template = messages.FALLING_SEVERITY if trend.statistic < 0 else messages.RISING_SEVERITY
        warnings.append(template(reading=trend.reading))
    if (years := result.identical_across_years) and years.reject:
        warnings.append(messages.YEARS_DIFFER(reading=years.reading))
    if result.independence and (serial := result.independence.serial) and serial.reject:
        warnings.append(messages.DEPENDENT_LOSSES(reading=serial.reading))
    steps.pass_on_warnings(kinds.DIAGNOSTICS, warnings)


def pass_on_fit_warnings(fit: FinishedPart[FitResult], chosen: ModelFit, steps: Steps) -> None:
    """Passes on the warnings about the losses or the chosen model, and none about the other models.

    The fit's own `poor_fit` concerns its first model by BIC, so the chosen model is judged here instead.
    """
    # The subject is the model's label, which a study of one model does not need.
    warnings = [about(None, warning) for warning in chosen.warnings if warning.code != Code.POOR_FIT]
    if chosen.goodness_of_fit and (chosen.goodness_of_fit.ad or math.inf) > AD_CRITICAL:
        warnings.append(messages.POOR_FIT())
    about_models = [warning for model in fit.result.models for warning in model.warnings]
    about_losses = [warning for warning in fit.warnings if warning not in about_models]
    steps.pass_on_warnings(kinds.FIT, [*warnings, *about_losses])
