"""Joint paths of future losses from a stored forecast, for the analyses that build on one."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from schemas.forecasts import (
    MIN_YEARS,
    EnsembleMember,
    ForecastModel,
    ForecastParameters,
    ForecastParametersUsed,
    ForecastResult,
    SeriesForecast,
    Transform,
)
from services.errors import InputError
from services.forecasting.bounds.calibrated import MODELS, Calibrated
from services.forecasting.bounds.predictive import predict
from services.forecasting.models.two_factor import TwoFactor
from services.forecasting.rolling import INDEPENDENT
from services.forecasting.transforms import Scale
from services.messages.formatting import quoted, quoted_list
from services.numerics.arrays import Floats

_SCALE_FIELDS = {"loss_free_probability", "cumulative_loss"}


@dataclass(frozen=True)
class FutureLosses:
    # Takes the number of paths and a generator, and yields each path's loss in year 1, 2, ... without end.
    years: Callable[[int, np.random.Generator], Iterator[Floats]]
    # The calendar year of year 1; None for a forecast from given parameters.
    first_year: int | None

    def simulate(self, years: int, paths: int, rng: np.random.Generator) -> Floats:
        """Annual losses in money, a row for each path and a column for each year. Overflow is infinity."""
        return np.column_stack(list(islice(self.years(paths, rng), years)))


def restore(result: Mapping[str, Any], group: str | None = None) -> FutureLosses:
    """From a forecast's stored result: the law whose yearly quantiles are its `calibrated` bounds.

    The paths allow for estimation error, dependence between years and loss-free years. The law has no finite
    mean (it is a Student's t in logs): price from its quantiles, or cap the losses.
    """
    stored = ForecastResult.model_validate(result)
    series = stored if group is None else _group(stored, group)
    if series.loss_free is None:
        assert isinstance(series.parameters, ForecastParametersUsed)
        process, scale = given_model(series.parameters, stored.transform)

        def years(paths: int, rng: np.random.Generator) -> Iterator[Floats]:
            for _, losses in scale.in_money(process.simulate(paths, int(rng.integers(2**53)))):
                yield scale.with_loss_free_years(losses, rng)

        return FutureLosses(years, None)
    totals = np.array([year.loss for year in series.history])
    is_sparse = sum(year.loss > 0 and year.log_loss is not None for year in series.history) < MIN_YEARS
    alone = EnsembleMember(
        model=INDEPENDENT if is_sparse else stored.model,
        window=len(totals),
        loss_free_probability=series.loss_free.probability,
        weight=1,
    )
    shares: dict[tuple[int, float], dict[ForecastModel, float]] = defaultdict(lambda: defaultdict(float))
    for member in series.members or [alone]:
        shares[member.window, member.loss_free_probability][member.model] += member.weight
    parts = [
        (predict(totals[-window:], loss_free, MODELS), own) for (window, loss_free), own in shares.items()
    ]
    return FutureLosses(Calibrated.of(parts).years, series.history[-1].year + 1)


def _group(stored: ForecastResult, name: str) -> SeriesForecast:
    for series in stored.groups:
        if series.group == name:
            return series
    known = quoted_list([series.group for series in stored.groups]) or "none"
    raise InputError("unknown_group", f"The forecast has no group {quoted(name)}. Its groups are: {known}.")


def given_model(
    parameters: ForecastParameters | ForecastParametersUsed, transform: Transform
) -> tuple[TwoFactor, Scale]:
    """The model that a request's, or an earlier result's, parameters describe."""
    if (parameters.cumulative_loss is None) == (transform == "cumulative_log_return"):
        raise InputError(
            "transform_mismatch",
            "Cumulative returns and the total of all losses so far go together. Give both or neither of "
            "`parameters.cumulative_loss` and the `transform` `cumulative_log_return`.",
        )
    if transform != "log" and (parameters.log_origin or parameters.loss_free_probability):
        raise InputError(
            "transform_mismatch",
            "Only the plain logarithm has an origin and a probability of loss-free years. Leave out "
            "`parameters.log_origin` and `parameters.loss_free_probability`, or set `transform` to `log`.",
        )
    process = TwoFactor(**parameters.model_dump(exclude=_SCALE_FIELDS))
    return process, Scale(transform, **parameters.model_dump(include=_SCALE_FIELDS))
