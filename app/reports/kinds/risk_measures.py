"""VaR and TVaR of a single loss."""

from app.reports.charts import Axis, Chart, Mark
from app.reports.description import Blocks, Cell, Column, Findings, Record, Section, Table, facts, pluck
from app.reports.stored import Analysis
from app.reports.wording import level, model_title, parameter_name, rounded, styled, within

NO_MEAN = "Infinite, because the tail is so heavy, or else out of the model's range."
_NO_VAR = "Too large to state, or below the part of the tail that the model describes."


def describe(analysis: Analysis) -> Findings:
    result, severity = analysis.result, analysis.result["severity"]
    confidence = analysis.request["confidence"]
    top = max(result["measures"], key=lambda row: (row["var"] is not None, row["level"]))
    answer = (
        f"One loss in {rounded(1 / (1 - top['level']))} exceeds {analysis.money(top['var'])}"
        f"{within(top['var_interval'], confidence, analysis.money)}: "
        f"that is the VaR at {level(top['level'])}."
    )
    if top["tvar"] is not None:
        answer += f" Such losses average {analysis.money(top['tvar'])}, the TVaR."
    basis = f"These are figures for a single loss, not for a year. Their basis: {_severity_title(severity)}."
    curve = [Column("Chance", "exceedance_probability", "percent"), Column("Loss", "loss", "amount")]
    detail: Blocks = [
        _chart(analysis),
        severity_table(severity, [("Mean loss", Cell(result["mean"], "amount", NO_MEAN))]),
        Table("Exceedance curve", result["curve"], curve, workbook_only=True),
    ]
    return Findings(
        "Risk measures of a single loss",
        [answer, basis, _measures(analysis)],
        [Section("The distribution of a loss", detail)],
    )


def _severity_title(severity: Record) -> str:
    if severity["model"] is None:
        return "the losses themselves, with no model"
    if severity["model"] == "average":
        return "the models averaged by their posterior probabilities"
    return model_title(severity["model"], severity["label"])


def _measures(analysis: Analysis) -> Table:
    limit, confidence = analysis.request.get("limit"), analysis.request["confidence"]
    columns = [
        Column("Level", "level", "level"),
        Column("One loss in", lambda row: 1 / (1 - row["level"]), "amount"),
        Column("VaR", "var", "amount", missing=_NO_VAR),
        Column(
            f"{level(confidence)} interval",
            "var_interval",
            "amount",
            interval=True,
            optional=True,
            missing="The losses do not bound it.",
        ),
        Column("TVaR", "tvar", "amount", missing=NO_MEAN),
    ]
    if limit:
        columns.append(Column(f"TVaR limited to {styled(limit, 'exact')}", "limited_tvar", "amount"))
    note = "The level is the chance that a loss stays within the VaR. The TVaR is the mean of those beyond."
    return Table("VaR and TVaR of a single loss", analysis.result["measures"], columns, note)


def severity_table(severity: Record, more: list[tuple[str, Cell]]) -> Table:
    basis = {"predictive": "Averaged over their posterior", "plug_in": "At their point estimates"}
    parameters = severity["parameters"] or {}
    return facts(
        "Size of a loss",
        [
            ("Model", Cell(_severity_title(severity))),
            ("Parameters", Cell(basis.get(severity.get("basis") or ""))),
            *((parameter_name(name), Cell(value, "number")) for name, value in parameters.items()),
            ("Losses that it rests on", Cell(severity["n"], "count")),
            ("Reporting threshold", Cell(severity.get("truncation") or None, "exact")),
            ("Limit in the data", Cell(severity.get("censoring"), "exact")),
            ("Tail index", Cell(severity["tail_index"], "amount")),
            ("Chance of no finite mean", Cell(severity.get("infinite_mean_probability"), "percent")),
            *more,
        ],
    )


def _chart(analysis: Analysis) -> Chart:
    curve, measures = analysis.result["curve"], analysis.result["measures"]
    curve = [row for row in curve if row["exceedance_probability"] <= 0.75] or curve
    chances = [1 - row["level"] for row in measures]
    low, high = ([(each or [None, None])[end] for each in pluck(measures, "var_interval")] for end in (0, 1))
    return Chart(
        "exceedance",
        "Chance that a single loss is exceeded",
        Axis(analysis.in_unit("Loss"), log=True),
        Axis("Chance that a loss is larger", log=True, ticks="percent"),
        [
            Mark("line", pluck(curve, "loss"), pluck(curve, "exceedance_probability"), "Distribution"),
            Mark("points", pluck(measures, "var"), chances, "VaR", "second"),
            Mark(
                "spans", low, chances, f"{level(analysis.request['confidence'])} interval", "second", to=high
            ),
        ],
        "Both scales are logarithmic, so a straight line is a power-law tail.",
    )
