"""Describes the tail averages of a fit: their posteriors, their thresholds and their draws."""

from collections.abc import Sequence
from typing import NamedTuple

from app.reports.description import Blocks, LabelledRow, ReportColumn, ReportTable
from app.reports.shared.fit_charts import StoredFit, fit_title
from app.reports.wording import interval_aside, level_percent, parameter_name, percent, rounded
from schemas.fit_models import ModelFit
from schemas.tail_averages import TailAveragePosterior, TailThreshold

_PosteriorRow = LabelledRow[TailAveragePosterior]


class _QuantityRow(NamedTuple):
    label: str
    name: str
    median: float
    interval: list[float | None]


class _DrawRow(NamedTuple):
    label: str
    threshold: float
    tail_probability: float
    kind: str
    shape: float
    scale: float


def summary_text(analysis: StoredFit, model: ModelFit) -> str:
    """Returns a paragraph on the model's tail if it is a tail average, and otherwise an empty string."""
    if not (posterior := model.tail_average) or not model.parameters:
        return ""
    no_mean = posterior.infinite_mean_probability
    unranked = "" if model.label == analysis.result.best else " It has no likelihood by which to rank it."
    return (
        f"{fit_title(model)} takes the smaller losses as recorded, and averages over thresholds and tails "
        f"for the larger ones.{unranked} The tail's shape ξ is {rounded(model.parameters['xi'])}"
        f"{interval_aside(posterior.intervals['xi'], analysis.request.confidence)}; the higher, the heavier. "
        f"The probability of no finite mean is {percent(no_mean) if no_mean else 'too small to measure'}."
    )


def blocks(analysis: StoredFit, models: Sequence[ModelFit]) -> Blocks:
    """Returns the tables of the tail averages among these models, or nothing if there is none."""
    rows = [LabelledRow(fit_title(model), model.tail_average) for model in models if model.tail_average]
    if not rows:
        return []
    return [
        _quantities_table(analysis, models),
        _prior_table(rows),
        _thresholds_table(rows),
        _draws_table(rows),
    ]


def _quantities_table(analysis: StoredFit, models: Sequence[ModelFit]) -> ReportTable[_QuantityRow]:
    rows = [
        _QuantityRow(fit_title(model), name, median, model.tail_average.intervals[name])
        for model in models
        if model.tail_average
        for name, median in (model.parameters or {}).items()
    ]
    heading, column = (
        f"{level_percent(analysis.request.confidence)} credible interval",
        ReportColumn[_QuantityRow],
    )
    columns = [
        column("Model", lambda row: row.label, groups=True),
        column("Quantity", lambda row: parameter_name(row.name)),
        column("Median", lambda row: row.median, "number"),
        column(heading, lambda row: row.interval, "amount", interval=True),
    ]
    note = f"The threshold is an amount ({analysis.unit}). A Weibull tail's ξ is taken at the largest loss."
    return ReportTable("Posterior of the tail", rows, columns, note)


def _prior_table(rows: list[_PosteriorRow]) -> ReportTable[_PosteriorRow]:
    column = ReportColumn[_PosteriorRow]
    columns = [
        column("Model", lambda row: row.label),
        column("ξ by the losses alone", lambda row: row.item.data_xi, "amount"),
        column("Its standard deviation", lambda row: row.item.data_xi_sd, "amount"),
        column("p-value of the prior", lambda row: row.item.prior_conflict_p_value, "p_value"),
        column("Chance of a Weibull tail", lambda row: row.item.weibull_probability, "percent"),
    ]
    note = "A p-value below 0.05 means that the prior and the losses disagree."
    return ReportTable("Losses against the prior", rows, columns, note)


def _thresholds_table(posteriors: list[_PosteriorRow]) -> ReportTable[LabelledRow[TailThreshold]]:
    rows = [LabelledRow(row.label, each) for row in posteriors for each in row.item.thresholds]
    column = ReportColumn[LabelledRow[TailThreshold]]
    columns = [
        column("Model", lambda row: row.label, groups=True),
        column("Threshold", lambda row: row.item.threshold, "amount"),
        column("Losses above", lambda row: row.item.exceedances, "count"),
        column("Weight", lambda row: row.item.weight, "percent"),
    ]
    return ReportTable("Thresholds averaged over", rows, columns)


def _draws_table(posteriors: list[_PosteriorRow]) -> ReportTable[_DrawRow]:
    rows = [
        _DrawRow(row.label, *draw)
        for row in posteriors
        for draw in zip(*(getattr(row.item.draws, name) for name in _DrawRow._fields[1:]), strict=True)
    ]
    column = ReportColumn[_DrawRow]
    columns = [
        column("Model", lambda row: row.label),
        column("Threshold", lambda row: row.threshold, "amount"),
        column("Chance of exceeding it", lambda row: row.tail_probability, "percent"),
        column("Tail", lambda row: "GPD" if row.kind == "gpd" else "Weibull"),
        column("Shape", lambda row: row.shape, "number"),
        column("Scale", lambda row: row.scale, "amount"),
    ]
    return ReportTable("Draws of the posterior", rows, columns, workbook_only=True)
