"""Credibility premiums: each risk's own mean, blended with that of the collective."""

import numpy as np

from schemas.credibility_premiums import CredibilityRequest, CredibilityResult
from services.context import Context
from services.credibility.buhlmann_straub import summarise_experience
from services.credibility.checks import check_panel
from services.credibility.models import price_panel
from services.credibility.panel import Panel, read_panel
from services.credibility.results import credibility_result
from services.credibility.units import WorkingUnits
from services.credibility.warnings import warn_about_premiums

# On a small table, computing takes less time than handing the work to another process.
IS_INSTANT = True


def prepare(request: CredibilityRequest, context: Context) -> Panel:
    """Returns the panel of risks and periods, checked against what the model needs."""
    panel = read_panel(request, context)
    check_panel(request, panel, context)
    return panel


# A figure that leaves the range of floating point is refused when it is converted to the user's units.
@np.errstate(all="ignore")
def compute(request: CredibilityRequest, inputs: Panel, context: Context) -> CredibilityResult:
    """Returns the estimated variances and each risk's premium."""
    units = WorkingUnits.for_panel(inputs)
    panel = units.rescale(inputs)
    experience = summarise_experience(panel.risks, panel.ratios, panel.weights)
    priced = price_panel(request, panel, experience, units, context)
    result = credibility_result(request, panel, experience, priced, units)
    warn_about_premiums(result, context)
    return result
