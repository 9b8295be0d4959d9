"""The two-factor model that a request gives by its parameters, instead of data to calibrate on."""

from schemas.forecasts import ForecastParameters, ForecastParametersUsed, Transform
from services.errors import InputError
from services.forecasting.models.two_factor import TwoFactor
from services.forecasting.transforms import LogLossScale
from services.messages.catalogue import forecasts as messages

_SCALE_FIELDS = {"loss_free_probability", "cumulative_loss"}


def model_from_parameters(
    parameters: ForecastParameters | ForecastParametersUsed, transform: Transform
) -> tuple[TwoFactor, LogLossScale]:
    """Returns the process and the scale that the parameters of a request, or of a result, describe."""
    if (parameters.cumulative_loss is None) == (transform == "cumulative_log_return"):
        raise InputError(messages.CUMULATIVE_LOSS_MISMATCH())
    if transform != "log" and (parameters.log_origin or parameters.loss_free_probability):
        raise InputError(messages.PARAMETERS_NEED_LOG())
    process = TwoFactor(**parameters.model_dump(exclude=_SCALE_FIELDS))
    return process, LogLossScale(transform, **parameters.model_dump(include=_SCALE_FIELDS))
