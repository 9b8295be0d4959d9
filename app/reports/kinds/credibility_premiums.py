"""The report of credibility premiums, which weigh each risk's own record against the collective's."""

from app.reports.charts import Axis, Chart, Mark, ReferenceLine
from app.reports.description import (
    Blocks,
    Cell,
    Fact,
    Findings,
    ReportColumn,
    ReportTable,
    Section,
    facts_table,
)
from app.reports.stored import StoredAnalysis
from app.reports.wording import format_value, percent, readable_name, shortened, title
from schemas.credibility_premiums import CredibilityRequest, CredibilityResult, GroupPremium, RiskPremium
from services.messages.formatting import counted

StoredCredibility = StoredAnalysis[CredibilityRequest, CredibilityResult]

# Up to this many risks each have a row of the chart. More are drawn as a scatter plot.
NAMED_RISKS = 25
# A scatter plot has at most this many points.
PLOTTED_RISKS = 1000

_premium_column = ReportColumn[RiskPremium | GroupPremium]
_PREMIUM_COLUMNS = [
    _premium_column("Exposure", lambda row: row.weight, "number", wide_only=True),
    _premium_column("Own mean", lambda row: row.mean, "number", missing="It has no observations."),
    _premium_column("Credibility", lambda row: row.credibility, "percent"),
    _premium_column("Premium", lambda row: row.premium, "number"),
    _premium_column("Standard error", lambda row: row.standard_error, "amount"),
]


def describe(analysis: StoredCredibility) -> Findings:
    result = analysis.result
    detail: Blocks = [
        shrinkage_chart(analysis),
        _credibility_chart(result),
        premiums_table(result),
        _groups_table(result),
    ]
    return Findings(
        "Credibility premiums",
        [_range_text(result), _credibility_text(result)],
        [Section("Premiums", detail), Section("The collective", [_structure_table(result)])],
    )


def _range_text(result: CredibilityResult) -> str:
    low = min(result.risks, key=lambda risk: risk.premium)
    high = max(result.risks, key=lambda risk: risk.premium)
    risks = counted(len(result.risks), "risk")
    if low.premium == high.premium:
        return f"All {risks} get the same premium, {format_value(low.premium, 'number')}."
    return (
        f"The premiums of the {risks} run from {_premium_text(low)} to {_premium_text(high)}, "
        f"about a collective mean of {format_value(result.collective_mean, 'number')}."
    )


def _premium_text(risk: RiskPremium) -> str:
    return f"{format_value(risk.premium, 'number')} (risk “{shortened(risk.risk, 60)}”)"


def _credibility_text(result: CredibilityResult) -> str:
    credibilities = [risk.credibility for risk in result.risks]
    least, most = percent(min(credibilities)), percent(max(credibilities))
    share = least if least == most else f"{least} to {most}"
    text = (
        f"Under the {readable_name(result.model)} model, {share} of a premium rests on the risk's own "
        f"record. A premium is the expected loss {_per_exposure(result)}."
    )
    if result.total_premium is not None:
        text += f" For the coming exposure they total {format_value(result.total_premium, 'number')}."
    return text


def _per_exposure(result: CredibilityResult) -> str:
    return "per period" if result.model == "buhlmann" else "per unit of exposure"


def _plotted_risks(risks: list[RiskPremium]) -> list[RiskPremium]:
    """Returns the risks that have observations, thinned evenly if there are too many to plot."""
    observed = [risk for risk in risks if risk.mean is not None]
    return observed[:: len(observed) // PLOTTED_RISKS + 1]


def shrinkage_chart(analysis: StoredCredibility) -> Chart:
    """Returns the chart of each risk's premium against its own mean."""
    result, risks = analysis.result, analysis.result.risks
    unit = f"{analysis.unit}, {_per_exposure(result)}"
    note = "Each premium is drawn from the risk's own mean towards "
    note += "that of its group." if result.hierarchy else "the collective mean."
    if result.regression:
        note = "A premium lies on the risk's trend line, in the period priced; its own mean is of the past."
    named = len(risks) <= NAMED_RISKS
    plotted = sorted(risks, key=lambda risk: -risk.premium) if named else _plotted_risks(risks)
    means, premiums = [risk.mean for risk in plotted], [risk.premium for risk in plotted]
    if named:
        rows = range(len(plotted))
        axes = Axis(f"Loss ({unit})"), Axis("Risk", names=[risk.risk for risk in plotted])
        marks = [
            Mark("spans", means, rows, colour="muted", to=premiums),
            Mark("rings", means, rows, "Own mean", "data"),
            Mark("points", premiums, rows, "Premium"),
        ]
    else:
        known = [mean for mean in means if mean is not None]
        ends = [min(known), max(known)]
        axes = Axis(f"Own mean ({unit})"), Axis(f"Premium ({unit})")
        marks = [
            Mark("points", means, premiums, "Risks"),
            Mark("dashes", ends, ends, "Own record alone", "muted"),
        ]
        note += f" {len(plotted):,} of the {len(risks):,} are drawn." if len(plotted) < len(risks) else ""
    collective = ReferenceLine("x" if named else "y", result.collective_mean, "Collective mean")
    return Chart("shrinkage", "From own record to premium", *axes, marks, note, [collective])


def _credibility_chart(result: CredibilityResult) -> Chart:
    risks = _plotted_risks(result.risks)
    exposure = "Periods observed" if result.model == "buhlmann" else "Exposure (unit of the weights)"
    return Chart(
        "credibility",
        "Credibility by exposure",
        Axis(exposure, from_zero=True),
        Axis("Weight of the own record", ticks="percent", from_zero=True),
        [Mark("points", [risk.weight for risk in risks], [risk.credibility for risk in risks])],
        "The more exposure a risk has, the more its own record counts.",
        [ReferenceLine("y", 1)],
    )


def premiums_table(result: CredibilityResult) -> ReportTable[RiskPremium]:
    column = ReportColumn[RiskPremium]
    columns = [column("Risk", lambda risk: risk.risk)]
    if result.hierarchy:
        columns.append(column("Group", lambda risk: risk.group))
    columns += [
        column("Periods", lambda risk: risk.observations, "count", workbook_only=True),
        *_PREMIUM_COLUMNS,
    ]
    if result.regression:
        columns += [
            column("Trend a period", lambda risk: risk.line.slope if risk.line else None, "number"),
            column(
                "Own trend",
                lambda risk: risk.line.own_slope if risk.line else None,
                "number",
                workbook_only=True,
            ),
            column(
                "Credibility of the trend",
                lambda risk: risk.line.slope_credibility if risk.line else None,
                "percent",
                workbook_only=True,
            ),
        ]
    if result.total_premium is not None:
        unpriced = "No coming exposure was given for it."
        columns += [
            column(
                "Coming exposure",
                lambda risk: risk.next_weight,
                "number",
                missing=unpriced,
                workbook_only=True,
            ),
            column("Total premium", lambda risk: risk.total_premium, "number", missing=unpriced),
            column(
                "Its standard error", lambda risk: risk.total_standard_error, "amount", workbook_only=True
            ),
        ]
    note = f"Means and premiums are {_per_exposure(result)}."
    return ReportTable("Premiums by risk", result.risks, columns, note)


def _groups_table(result: CredibilityResult) -> ReportTable[GroupPremium]:
    column = ReportColumn[GroupPremium]
    columns = [column("Group", lambda row: row.group), column("Risks", lambda row: row.risks, "count")]
    groups = result.hierarchy.groups if result.hierarchy else []
    return ReportTable("Premiums by group", groups, [*columns, *_PREMIUM_COLUMNS])


def _structure_table(result: CredibilityResult) -> ReportTable[Fact]:
    hierarchy, regression = result.hierarchy, result.regression
    never = "The risks do not differ, so no exposure earns any credibility."
    return facts_table(
        "Structure",
        [
            ("Model", Cell(title(result.model))),
            ("Observations", Cell(result.observations, "count")),
            ("Collective mean", Cell(result.collective_mean, "number")),
            ("Variance within a risk", Cell(result.within_variance, "number")),
            ("Variance between risks", Cell(result.between_variance, "number")),
            ("Variance between groups", Cell(hierarchy.between_variance if hierarchy else None, "number")),
            ("Exposure that earns 50% credibility", Cell(result.credibility_constant, "number", never)),
            ("Period priced", Cell(regression.period if regression else None, "exact")),
            ("Collective trend a period", Cell(regression.slope if regression else None, "number")),
            ("Past losses over premiums", Cell(result.balance.factor, "number")),
        ],
    )
