"""A mixture prior built from experts' views."""

from app.reports.charts import Axis, Chart, Mark, Rule, is_wide
from app.reports.description import Column, Findings, Section, Table, pluck
from app.reports.stored import Analysis
from app.reports.wording import name, parameter_name, rounded, within
from services.messages.formatting import counted


def describe(analysis: Analysis) -> Findings:
    result = analysis.result
    parameter, curve = parameter_name(result["parameter"]), result["curve"]
    pairs = zip(result["entry"]["prior"]["components"], result["components"], strict=True)
    experts = [stated | found | {"expert": number} for number, (stated, found) in enumerate(pairs, start=1)]
    answer = (
        f"The prior puts {parameter} of the {name(result['entry']['model'])} model at "
        f"{rounded(result['mean'])}{within(result['interval'], analysis.request['confidence'])}, with a "
        f"standard deviation of {rounded(result['sd'])}."
    )
    basis = (
        f"It mixes {counted(len(experts), name(result['family']) + ' distribution')}, one for each expert, "
        "and has the least variance that their views and this mean allow."
    )
    components = [
        Column("Expert", "expert", "count"),
        Column("Weight", "weight", "percent"),
        Column("Shape", "shape", "number"),
        Column("Scale", "scale", "number"),
        Column("Solved for", "solved"),
        Column("Mean", "mean", "number"),
        Column("Standard deviation", "sd", "number"),
    ]
    values = pluck(curve, "value")
    unit = f"{'per' if parameter == 'rate' else 'in the'} {analysis.unit}"
    chart = Chart(
        "prior",
        f"Prior density of {parameter}",
        Axis(f"Value of {parameter}, {unit}", log=is_wide(values)),
        Axis("Probability density", from_zero=True),
        [Mark("line", values, pluck(curve, "density"), "Prior")],
        "What the experts, taken together, believe before the losses are fitted.",
        [Rule("x", result["mean"], "Mean")],
    )
    density = [Column("Value", "value", "number"), Column("Density", "density", "number")]
    return Findings(
        "Prior from experts' views",
        [answer, basis, Table("Components", experts, components)],
        [Section("The prior", [chart, Table("Density", curve, density, workbook_only=True)])],
    )
