"""Reads the observations of a credibility panel from a table."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from schemas.credibility_premiums import CredibilityRequest, RepeatedCells
from schemas.data import Role
from services.context import Context
from services.credibility.grouping import Grouping, factorise
from services.credibility.periods import period_times
from services.errors import InputError
from services.messages.catalogue import credibility_panels as messages
from services.messages.formatting import counted
from services.numerics.arrays import Bools, Floats, Ints
from services.tables import Selection, select
from services.tables.cells import fold_case_and_space
from services.tables.names import column_name_meaning

MAX_RISKS = 1_000_000


@dataclass(frozen=True)
class Panel:
    """The observations of the risks, with an entry of each array for each observed risk and period.

    `risks` gives each observation's risk, as an index into `labels`. The weights are positive, and are all 1
    unless `weighted`.
    """

    labels: list[str]
    risks: Grouping
    ratios: Floats
    weights: Floats
    weighted: bool
    # For the hierarchical model: each risk's group, which indexes `group_labels`.
    groups: Ints | None = None
    group_labels: Sequence[str] = ()
    # For the regression model: each observation's period as a number.
    times: Floats | None = None


def read_panel(request: CredibilityRequest, context: Context) -> Panel:
    """Returns the panel that the request selects, with losses divided by their weights."""
    required: list[Role | tuple[Role, ...]] = ["risk", ("ratio", "loss")]
    if request.model == "hierarchical":
        required.append("group")
    optional: list[Role] = ["year"] if request.model == "buhlmann" else ["year", "weight"]
    selection = select(request.data, context, required, optional, any_period=True)
    weighted = "weight" in selection.columns
    _check_weight_column(request, selection, context)
    labels, risks, risk_rows = _read_risks(selection, context)
    groups, group_labels = (
        _read_groups(selection, labels, risks.by_row, risk_rows)
        if "group" in selection.columns
        else (None, [])
    )
    if request.data.columns.group and groups is None:
        context.warn(messages.GROUP_IGNORED(column=request.data.columns.group))
    role: Role = "ratio" if "ratio" in selection.columns else "loss"
    values = selection.amounts(role)
    weights = selection.amounts("weight") if weighted else np.ones(len(values))
    if role == "loss":
        selection.reject_cells((weights == 0) & (values > 0), "weight", messages.LOSS_WITHOUT_EXPOSURE)
    used = _observed_rows(selection, role, values, weights, context)
    selection = replace(selection, rows=selection.rows[used])
    with np.errstate(over="ignore", under="ignore"):
        ratios = values[used] / weights[used] if role == "loss" else values[used]
    panel = Panel(labels, risks.subset(used), ratios, weights[used], weighted, groups, group_labels)
    if request.model == "regression" and len(used):
        panel = replace(panel, times=period_times(selection, dates_by_year=request.repeated_cells == "sum"))
    if request.repeated_cells == "separate" or not len(used):
        return panel
    if "year" in selection.columns:
        return _one_observation_per_cell(panel, selection, request.repeated_cells, context)
    if request.repeated_cells == "sum":
        raise InputError(messages.SUM_NEEDS_PERIODS())
    context.warn(messages.NO_PERIODS())
    return panel


def _check_weight_column(request: CredibilityRequest, selection: Selection, context: Context) -> None:
    """Warns if the weight is unused, missing or guessed, and refuses a guess that could be the period."""
    named, used = request.data.columns.weight, selection.columns.get("weight")
    if request.model == "buhlmann":
        if named:
            context.warn(messages.WEIGHT_IGNORED(column=named))
    elif used is None:
        context.warn(messages.EQUAL_WEIGHTS())
    elif not named and column_name_meaning(used) != "weight" and "year" not in selection.columns:
        raise InputError(messages.WEIGHT_OR_PERIOD(column=used, choices=[used]))
    elif not named and ("loss" in selection.columns or column_name_meaning(used) != "weight"):
        context.warn(messages.WEIGHT_INFERRED(column=used))


def _read_risks(selection: Selection, context: Context) -> tuple[list[str], Grouping, Ints]:
    """Returns the risks' labels, each row's risk, and each risk's first row."""
    text = selection.labels("risk")
    cells = selection.cells("risk")
    risks, first_rows = Grouping.by_label(cells if cells.dtype == pl.Int64 else text)
    if len(first_rows) > MAX_RISKS:
        raise InputError(
            messages.TOO_MANY_RISKS(column=selection.columns["risk"], risks=len(first_rows), limit=MAX_RISKS)
        )
    labels: list[str] = text.gather(first_rows).to_list()
    spellings: dict[str, str] = {}
    for label in labels:
        if (earlier := spellings.setdefault(fold_case_and_space(label), label)) != label:
            context.warn(messages.SIMILAR_RISKS(first=earlier, second=label))
            break
    return labels, risks, first_rows


def _read_groups(
    selection: Selection, labels: list[str], risks: Ints, risk_rows: Ints
) -> tuple[Ints, list[str]]:
    """Returns each risk's group, and the groups' labels. A risk must be in one group only."""
    text = selection.labels("group")
    groups, first_rows = factorise(text)
    in_other_group = groups != groups[risk_rows][risks]
    if in_other_group.any():
        second = int(in_other_group.argmax())
        first = int(risk_rows[risks[second]])
        raise InputError(
            messages.RISK_IN_TWO_GROUPS(
                risk=labels[risks[second]],
                first_group=text[first],
                first_place=selection.cell_location(first, "group"),
                second_group=text[second],
                second_place=selection.cell_location(second, "group"),
            )
        )
    return groups[risk_rows], text.gather(first_rows).to_list()


def _observed_rows(
    selection: Selection, role: Role, values: Floats, weights: Floats, context: Context
) -> Ints:
    """Returns the rows that have a value and a positive weight, and warns of the others."""

    def count_and_place(left_out: Bools, column: Role) -> tuple[str, str]:
        return counted(int(left_out.sum()), "row"), selection.cell_location(int(left_out.argmax()), column)

    zero_weight, empty = weights == 0, np.isnan(values)
    if (no_value := empty & ~zero_weight).any():
        rows, place = count_and_place(no_value, role)
        context.warn(messages.MISSING_CELLS(rows=rows, role=role, place=place))
    if (no_weight := np.isnan(weights) & ~empty).any():
        rows, place = count_and_place(no_weight, "weight")
        context.warn(messages.MISSING_WEIGHTS(rows=rows, role=role, place=place))
    if zero_weight.any():
        rows, place = count_and_place(zero_weight, "weight")
        context.warn(messages.ZERO_WEIGHTS(rows=rows, place=place))
    return np.flatnonzero(~empty & (weights > 0))


def _one_observation_per_cell(
    panel: Panel, selection: Selection, repeated: RepeatedCells, context: Context
) -> Panel:
    """Returns the panel with repeated rows for a risk and period summed, unless those are to be refused."""
    period_labels = selection.labels("year")
    if repeated == "sum" and selection.cells("year").dtype == pl.Date:
        period_labels = selection.cells("year").dt.year()
    periods, first_periods = factorise(period_labels)
    risks = panel.risks.by_row
    cells, first_rows = factorise(pl.Series(risks * len(first_periods) + periods))
    if len(first_rows) < len(cells):
        if repeated == "refuse":
            repeat = int(np.argmax(first_rows[cells] != np.arange(len(cells))))
            rows = [selection.row_number(int(index)) for index in (first_rows[cells[repeat]], repeat)]
            raise InputError(
                messages.REPEATED_CELLS(
                    first_row=rows[0],
                    second_row=rows[1],
                    risk=panel.labels[risks[repeat]],
                    period=period_labels[repeat],
                    column=selection.columns["year"],
                )
            )
        panel = _sum_by_cell(panel, cells, first_rows, is_loss="loss" in selection.columns)
    absent = int(np.count_nonzero(panel.risks.counts())) * len(first_periods) - len(first_rows)
    if absent:
        context.warn(messages.UNBALANCED_PANEL(cases=counted(absent, "case")))
    return panel


def _sum_by_cell(panel: Panel, cells: Ints, first_rows: Ints, *, is_loss: bool) -> Panel:
    """Returns the panel with the rows of each cell, which is a risk in a period, combined.

    Losses are added up, and so are weights that come from a column. Ratios are averaged by their weights.
    """
    with np.errstate(all="ignore"):
        losses = np.bincount(cells, panel.ratios * panel.weights)
        weights = np.bincount(cells, panel.weights).astype(np.float64)
        ratios = losses if is_loss and not panel.weighted else losses / weights
    return replace(
        panel,
        risks=panel.risks.subset(first_rows),
        times=None if panel.times is None else panel.times[first_rows],
        ratios=ratios.astype(np.float64),
        weights=weights if panel.weighted else np.ones(len(weights)),
    )
