"""From a table to the observations of a credibility panel."""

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
from services.messages.formatting import counted, quoted
from services.numerics.arrays import Bools, Floats, Ints
from services.tables import Selection, select
from services.tables.cells import folded
from services.tables.names import meaning

MAX_RISKS = 1_000_000


@dataclass(frozen=True)
class Panel:
    """An entry of each array is one observed cell; `risks` numbers them by `labels`. Weights are positive."""

    labels: list[str]
    risks: Grouping
    ratios: Floats
    weights: Floats
    weighted: bool
    # For the hierarchical model: each risk's group, which indexes `group_labels`.
    groups: Ints | None = None
    group_labels: Sequence[str] = ()
    # For the regression model: each cell's period as a number.
    times: Floats | None = None


def read_panel(request: CredibilityRequest, context: Context) -> Panel:
    required: list[Role | tuple[Role, ...]] = ["risk", ("ratio", "loss")]
    if request.model == "hierarchical":
        required.append("group")
    optional: list[Role] = ["year"] if request.model == "buhlmann" else ["year", "weight"]
    selection = select(request.data, context, required, optional, any_period=True)
    weighted = "weight" in selection.columns
    _check_weight_column(request, selection, context)
    labels, risks, risk_rows = _risks(selection, context)
    groups, group_labels = (
        _groups(selection, labels, risks.by_row, risk_rows) if "group" in selection.columns else (None, [])
    )
    if request.data.columns.group and groups is None:
        context.warn(
            "group_ignored",
            f"The groups in column {quoted(request.data.columns.group)} play no part in these premiums. "
            "To use them, set `model` to `hierarchical`.",
        )
    role: Role = "ratio" if "ratio" in selection.columns else "loss"
    values = selection.amounts(role)
    weights = selection.amounts("weight") if weighted else np.ones(len(values))
    if role == "loss":
        fault = "is the exposure of a loss above zero. Correct it, or leave the row out with `data.where`"
        selection.refuse_any((weights == 0) & (values > 0), "weight", "loss_without_exposure", fault)
    used = _observed_rows(selection, role, values, weights, context)
    selection = replace(selection, rows=selection.rows[used])
    with np.errstate(over="ignore", under="ignore"):
        ratios = values[used] / weights[used] if role == "loss" else values[used]
    panel = Panel(labels, risks.keeping(used), ratios, weights[used], weighted, groups, group_labels)
    if request.model == "regression" and len(used):
        panel = replace(panel, times=period_times(selection, dates_by_year=request.repeated_cells == "sum"))
    if request.repeated_cells == "separate" or not len(used):
        return panel
    if "year" in selection.columns:
        return _one_per_cell(panel, selection, request.repeated_cells, context)
    if request.repeated_cells == "sum":
        raise InputError(
            "missing_column",
            "Adding up the rows of each period needs the periods. Name their column in `data.columns.year`.",
        )
    context.warn(
        "no_periods",
        "No single column was recognised as the period, so each row counts as one period of its risk. "
        "To have repeated rows found, name the column in `data.columns.year`.",
    )
    return panel


def _check_weight_column(request: CredibilityRequest, selection: Selection, context: Context) -> None:
    named, used = request.data.columns.weight, selection.columns.get("weight")
    if request.model == "buhlmann":
        if named:
            context.warn(
                "weight_ignored",
                f"The Bühlmann model counts every period alike, so column {quoted(named)} was not used. "
                "To weight by it, set `model` to `buhlmann_straub`.",
            )
    elif used is None:
        context.warn(
            "equal_weights",
            "No column was recognised as the weight, so every period counts alike. "
            "If there is an exposure, name it in `data.columns.weight`.",
        )
    elif not named and meaning(used) != "weight" and "year" not in selection.columns:
        raise InputError(
            "ambiguous_column",
            f"Column {quoted(used)} could be the weight or the period. "
            "Name it in `data.columns.weight` or `data.columns.year`.",
        )
    elif not named and ("loss" in selection.columns or meaning(used) != "weight"):
        context.warn(
            "weight_inferred",
            f"Column {quoted(used)} was taken as the weight, so premiums are per unit of it. Name the weight "
            "in `data.columns.weight`, or set `model` to `buhlmann` for premiums per period.",
        )


def _risks(selection: Selection, context: Context) -> tuple[list[str], Grouping, Ints]:
    """The labels, the rows' risks, and each risk's first row."""
    text = selection.labels("risk")
    cells = selection.cells("risk")
    risks, first_rows = Grouping.by_label(cells if cells.dtype == pl.Int64 else text)
    if len(first_rows) > MAX_RISKS:
        raise InputError(
            "too_many_risks",
            f"Column {quoted(selection.columns['risk'])} has {len(first_rows):,} risks and the limit is "
            f"{MAX_RISKS:,}. Group them, or select a part with `data.where`.",
        )
    labels: list[str] = text.gather(first_rows).to_list()
    spellings: dict[str, str] = {}
    for label in labels:
        if (earlier := spellings.setdefault(folded(label), label)) != label:
            context.warn(
                "similar_risks",
                f"{quoted(earlier)} and {quoted(label)} differ only in case and were priced as two risks. "
                "If they are one, spell them alike.",
            )
            break
    return labels, risks, first_rows


def _groups(selection: Selection, labels: list[str], risks: Ints, risk_rows: Ints) -> tuple[Ints, list[str]]:
    text = selection.labels("group")
    groups, first_rows = factorise(text)
    strays = groups != groups[risk_rows][risks]
    if strays.any():
        stray = int(strays.argmax())
        first = int(risk_rows[risks[stray]])
        raise InputError(
            "risk_in_two_groups",
            f"Risk {quoted(labels[risks[stray]])} is in group {quoted(text[first])} at "
            f"{selection.place(first, 'group')} and in {quoted(text[stray])} at "
            f"{selection.place(stray, 'group')}. Keep it in one group, or give it a label for each.",
        )
    return groups[risk_rows], text.gather(first_rows).to_list()


def _observed_rows(
    selection: Selection, role: Role, values: Floats, weights: Floats, context: Context
) -> Ints:
    no_weight, empty = weights == 0, np.isnan(values)
    gaps: list[tuple[str, str, Role, Bools]] = [
        ("missing_cells", f"no {role}", role, empty & ~no_weight),
        ("missing_weights", f"a {role} but no weight", "weight", np.isnan(weights) & ~empty),
        ("zero_weights", "a weight of 0", "weight", no_weight),
    ]
    for code, what, column, left_out in gaps:
        if left_out.any():
            context.warn(
                code,
                f"Left out {counted(int(left_out.sum()), 'row')} with {what}; "
                f"the first is at {selection.place(int(left_out.argmax()), column)}.",
            )
    return np.flatnonzero(~empty & (weights > 0))


def _one_per_cell(panel: Panel, selection: Selection, repeated: RepeatedCells, context: Context) -> Panel:
    period_labels = selection.labels("year")
    if repeated == "sum" and selection.cells("year").dtype == pl.Date:
        period_labels = selection.cells("year").dt.year()
    periods, first_periods = factorise(period_labels)
    risks = panel.risks.by_row
    cells, first_rows = factorise(pl.Series(risks * len(first_periods) + periods))
    if len(first_rows) < len(cells):
        if repeated == "refuse":
            again = int(np.argmax(first_rows[cells] != np.arange(len(cells))))
            rows = [selection.row_number(int(index)) for index in (first_rows[cells[again]], again)]
            raise InputError(
                "repeated_cells",
                f"Rows {rows[0]} and {rows[1]} are both risk {quoted(panel.labels[risks[again]])} in "
                f"period {quoted(period_labels[again])} of column {quoted(selection.columns['year'])}. If "
                "they hold different things, such as losses and exposure, give each thing its own columns. "
                "Otherwise remove one, or set `repeated_cells` to `sum` (parts of a period) or `separate` "
                "(whole periods).",
            )
        panel = _summed(panel, cells, first_rows, is_loss="loss" in selection.columns)
    absent = int(np.count_nonzero(panel.risks.counts())) * len(first_periods) - len(first_rows)
    if absent:
        context.warn(
            "unbalanced_panel",
            f"In {counted(absent, 'case')} a risk has no observation for a period, and is taken not to have "
            "been covered then. If it was covered and had no loss, the premiums are too high: give it a row "
            "with a loss of 0.",
        )
    return panel


def _summed(panel: Panel, cells: Ints, first_rows: Ints, *, is_loss: bool) -> Panel:
    """Losses add up, and so do real weights; ratios are averaged by their weights."""
    with np.errstate(all="ignore"):
        losses = np.bincount(cells, panel.ratios * panel.weights)
        weights = np.bincount(cells, panel.weights).astype(np.float64)
        ratios = losses if is_loss and not panel.weighted else losses / weights
    return replace(
        panel,
        risks=panel.risks.keeping(first_rows),
        times=None if panel.times is None else panel.times[first_rows],
        ratios=ratios.astype(np.float64),
        weights=weights if panel.weighted else np.ones(len(weights)),
    )
