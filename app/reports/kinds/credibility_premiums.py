"""Premiums that weigh each risk's own record against the collective's."""

from app.reports.charts import Axis, Chart, Mark, Rule
from app.reports.description import Blocks, Cell, Column, Findings, Record, Section, Table, dig, facts, pluck
from app.reports.stored import Analysis
from app.reports.wording import name, percent, shortened, styled, title
from services.messages.formatting import counted

# Up to so many risks, each has a row of the chart; beyond, they are a cloud of at most so many points.
NAMED_RISKS = 25
PLOTTED_RISKS = 1000
_UNOBSERVED = "It has no observations."


def describe(analysis: Analysis) -> Findings:
    result, risks = analysis.result, analysis.result["risks"]
    low, high = (pick(risks, key=lambda risk: risk["premium"]) for pick in (min, max))
    collective = styled(result["collective_mean"], "number")
    if low["premium"] == high["premium"]:
        answer = (
            f"All {counted(len(risks), 'risk')} get the same premium, {styled(low['premium'], 'number')}."
        )
    else:
        answer = (
            f"The premiums of the {counted(len(risks), 'risk')} run from {_priced(low)} to {_priced(high)}, "
            f"about a collective mean of {collective}."
        )
    least, most = (percent(pick(pluck(risks, "credibility"))) for pick in (min, max))
    basis = (
        f"Under the {name(result['model'])} model, {least if least == most else f'{least} to {most}'} of a "
        f"premium rests on the risk's own record. A premium is the expected loss {_per(result)}."
    )
    if result.get("total_premium") is not None:
        basis += f" For the coming exposure they total {styled(result['total_premium'], 'number')}."
    detail: Blocks = [shrinkage_chart(analysis), _weights(result), premiums_table(analysis), _groups(result)]
    return Findings(
        "Credibility premiums",
        [answer, basis],
        [Section("Premiums", detail), Section("The collective", [_structure(result)])],
    )


def _priced(risk: Record) -> str:
    return f"{styled(risk['premium'], 'number')} (risk “{shortened(risk['risk'], 60)}”)"


def _per(result: Record) -> str:
    return "per period" if result["model"] == "buhlmann" else "per unit of exposure"


def _plotted(risks: list[Record]) -> list[Record]:
    observed = [risk for risk in risks if risk["mean"] is not None]
    return observed[:: len(observed) // PLOTTED_RISKS + 1]


def shrinkage_chart(analysis: Analysis) -> Chart:
    result, risks = analysis.result, analysis.result["risks"]
    unit = f"{analysis.unit}, {_per(result)}"
    note = "Each premium is drawn from the risk's own mean towards "
    note += "that of its group." if result.get("hierarchy") else "the collective mean."
    if result.get("regression"):
        note = "A premium lies on the risk's trend line, in the period priced; its own mean is of the past."
    if len(risks) <= NAMED_RISKS:
        risks = sorted(risks, key=lambda risk: -risk["premium"])
        means, premiums, rows = pluck(risks, "mean"), pluck(risks, "premium"), range(len(risks))
        axes = Axis(f"Loss ({unit})"), Axis("Risk", names=pluck(risks, "risk"))
        marks = [
            Mark("spans", means, rows, tone="muted", to=premiums),
            Mark("rings", means, rows, "Own mean", "data"),
            Mark("points", premiums, rows, "Premium"),
        ]
    else:
        plotted = _plotted(risks)
        means = pluck(plotted, "mean")
        ends = [min(means), max(means)]
        axes = Axis(f"Own mean ({unit})"), Axis(f"Premium ({unit})")
        marks = [
            Mark("points", means, pluck(plotted, "premium"), "Risks"),
            Mark("dashes", ends, ends, "Own record alone", "muted"),
        ]
        note += f" {len(plotted):,} of the {len(risks):,} are drawn." if len(plotted) < len(risks) else ""
    rule = Rule("x" if axes[1].names else "y", result["collective_mean"], "Collective mean")
    return Chart("shrinkage", "From own record to premium", *axes, marks, note, [rule])


def _weights(result: Record) -> Chart:
    risks = _plotted(result["risks"])
    exposure = "Periods observed" if result["model"] == "buhlmann" else "Exposure (unit of the weights)"
    return Chart(
        "credibility",
        "Credibility by exposure",
        Axis(exposure, from_zero=True),
        Axis("Weight of the own record", ticks="percent", from_zero=True),
        [Mark("points", pluck(risks, "weight"), pluck(risks, "credibility"))],
        "The more exposure a risk has, the more its own record counts.",
        [Rule("y", 1)],
    )


def _premium_columns() -> list[Column]:
    return [
        Column("Exposure", "weight", "number", wide_only=True),
        Column("Own mean", "mean", "number", missing=_UNOBSERVED),
        Column("Credibility", "credibility", "percent"),
        Column("Premium", "premium", "number"),
        Column("Standard error", "standard_error", "amount"),
    ]


def premiums_table(analysis: Analysis) -> Table:
    result = analysis.result
    columns = [
        Column("Risk", "risk"),
        *([Column("Group", "group")] if result.get("hierarchy") else []),
        Column("Periods", "observations", "count", workbook_only=True),
        *_premium_columns(),
    ]
    if result.get("regression"):
        columns += [
            Column("Trend a period", "line.slope", "number"),
            Column("Own trend", "line.own_slope", "number", workbook_only=True),
            Column("Credibility of the trend", "line.slope_credibility", "percent", workbook_only=True),
        ]
    if result.get("total_premium") is not None:
        unpriced = "No coming exposure was given for it."
        columns += [
            Column("Coming exposure", "next_weight", "number", missing=unpriced, workbook_only=True),
            Column("Total premium", "total_premium", "number", missing=unpriced),
            Column("Its standard error", "total_standard_error", "amount", workbook_only=True),
        ]
    return Table("Premiums by risk", result["risks"], columns, f"Means and premiums are {_per(result)}.")


def _groups(result: Record) -> Table:
    columns = [Column("Group", "group"), Column("Risks", "risks", "count"), *_premium_columns()]
    return Table("Premiums by group", dig(result, "hierarchy.groups") or [], columns)


def _structure(result: Record) -> Table:
    never = "The risks do not differ, so no exposure earns any credibility."
    return facts(
        "Structure",
        [
            ("Model", Cell(title(result["model"]))),
            ("Observations", Cell(result["observations"], "count")),
            ("Collective mean", Cell(result["collective_mean"], "number")),
            ("Variance within a risk", Cell(result["within_variance"], "number")),
            ("Variance between risks", Cell(result["between_variance"], "number")),
            ("Variance between groups", Cell(dig(result, "hierarchy.between_variance"), "number")),
            ("Exposure that earns 50% credibility", Cell(result["credibility_constant"], "number", never)),
            ("Period priced", Cell(dig(result, "regression.period"), "exact")),
            ("Collective trend a period", Cell(dig(result, "regression.slope"), "number")),
            ("Past losses over premiums", Cell(result["balance"]["factor"], "number")),
        ],
    )
