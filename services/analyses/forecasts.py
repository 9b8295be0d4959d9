"""`POST /v1/forecasts`: future annual losses, from a window of history or from given parameters.

The work on each series is in `services.forecasting.forecast`.
"""

from functools import partial

from schemas.forecasts import ForecastRequest, ForecastResult, GroupForecast
from services.context import Context
from services.errors import InputError
from services.forecasting.forecast import check_series, forecast_from_data, forecast_from_parameters
from services.forecasting.given_parameters import model_from_parameters
from services.forecasting.groups import SelectedSeries, select_series
from services.forecasting.models.two_factor import TwoFactor
from services.forecasting.rolling_origin import RollingModels
from services.forecasting.transforms import LogLossScale
from services.forecasting.warnings import warn_of_groups_above_total
from services.messages.catalogue import forecasts as messages

Inputs = SelectedSeries | tuple[TwoFactor, LogLossScale]
# The limit on the paths of the total and of all its groups together.
_MAX_TOTAL_PATHS = 20_000_000


def is_long(request: ForecastRequest) -> bool:
    """Returns whether more than two million years are simulated, which takes seconds."""
    return request.paths * max(request.horizons) > 2_000_000


def prepare(request: ForecastRequest, context: Context) -> Inputs:
    """Returns the checked series to forecast, or the model that the given parameters describe."""
    if request.parameters is not None:
        return model_from_parameters(request.parameters, request.transform)
    assert request.data is not None
    selected = select_series(
        request.data, partial(check_series, request), context, refits_yearly=request.bound == "gpd_mean"
    )
    if request.paths > (limit := _MAX_TOTAL_PATHS // (1 + len(selected.groups))):
        raise InputError(messages.TOO_MANY_PATHS(groups=len(selected.groups), limit=limit))
    return selected


def compute(request: ForecastRequest, inputs: Inputs, context: Context) -> ForecastResult:
    """Returns the forecast of the total, and of each group."""
    context.warn(messages.KNOWN_PARAMETERS() if request.data is None else messages.PLUG_IN_QUANTILES())
    model = request.model
    if isinstance(inputs, SelectedSeries):
        model = RollingModels(inputs.total, request).effective_model(model, len(inputs.total.years))
        by_group = inputs.map(partial(forecast_from_data, request), context)
    else:
        by_group = {None: forecast_from_parameters(request, *inputs, context)}
    total = by_group[None]
    groups = [GroupForecast(**dict(each), group=name) for name, each in by_group.items() if name is not None]
    warn_of_groups_above_total(total, groups, context)
    return ForecastResult(
        **dict(total), model=model, transform=request.transform, bound=request.bound, groups=groups
    )
