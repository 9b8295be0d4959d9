"""The findings that follow a study's answer, in words that a risk committee would use."""

import numpy as np

from schemas.credibility_premiums import CredibilityResult
from schemas.forecast_backtests import ForecastBacktestResult
from schemas.forecasts import ForecastResult
from schemas.studies import ChosenModel
from services.messages.formatting import amount, counted, listed, model_name, money, quoted
from services.studies.answer import figure_name, headline_index
from services.studies.choice import ModelChoice
from services.studies.cross_check import CrossCheck
from services.studies.headline import NextYear
from services.studies.table_profile import TableProfile
from services.tables.meaning.samples import NUMBERED_SAMPLES

# A backtest with fewer forecasts is not quoted.
_MIN_BACKTEST_FORECASTS = 10
# On the scale of Kass and Raftery (1995), a difference in BIC under 2 is no evidence.
_MIN_BIC_DIFFERENCE = 2.0
# A forecast from fewer years with a loss is called a guess.
_MIN_LOSS_YEARS = 5
_NOT_LOSSES = {
    "event_table": "a catastrophe model's events with their rates",
    "period_table": "a catastrophe model's losses",
    "panel": "a panel of risks",
}
_REPEATED_EVENTS = {
    "sum": "are summed into one loss",
    "separate": "are not summed, and each counts as a loss",
    "latest": "are one claim, which is taken at its latest valuation",
}
_TRUNCATION_SOURCES = {
    "given": "by the threshold given",
    "publisher": "as the publisher states",
    "losses": "judging by how abruptly they start",
}


def data_finding(table: TableProfile) -> str:
    """Returns the finding that says what the table holds, in what unit, and above what threshold."""
    used, unit = table.used, table.used.unit
    units = f"Its amounts are in {unit}." if unit else "The table states no unit; amounts are in its own."
    if table.events is None:
        what = _NOT_LOSSES[table.layout]
        if table.periods:
            runs = f", in each of {table.samples:,} samples" if table.samples else ""
            what += f" in {counted(table.periods, 'simulated year')}{runs}"
        return (
            f"The table's {counted(used.rows, 'row')} are {what}, so no severity model is fitted. "
            f"{_reading_sentences(table)}{units}"
        )
    losses = table.events.losses
    noun = "annual totals" if table.layout == "annual_totals" else "losses" if losses.size > 1 else "loss"
    when = ", whose years could not be used" if table.events.selection.year_error else ", with no years"
    if period := used.period:
        when = (
            f", all in {period.first}"
            if period.first == period.last
            else f", from {period.first} to {period.last}"
        )
    text = (
        f"The study rests on {losses.size:,} {noun} in column {quoted(used.columns['loss'])}{when}. "
        f"{_reading_sentences(table)}{units} "
        f"The largest is {money(losses.max(), unit)} and the median {money(np.median(losses), unit)}."
    )
    if table.truncation:
        text += (
            f" Losses below {money(table.truncation.at, unit, 6)} were not recorded, "
            f"{_TRUNCATION_SOURCES[table.truncation.source]}. The models allow for that, and every figure "
            "counts only losses of that size and up."
        )
    return text


def _reading_sentences(table: TableProfile) -> str:
    """Returns a sentence, and a space after it, for each decision that was made about the table's rows."""
    used, columns = table.used, {role: quoted(name) for role, name in table.used.columns.items()}
    sentences = []
    if table.events is None and "loss" in columns:
        sentences.append(f"The losses are those in column {columns['loss']}.")
    if used.period and table.events and used.columns["year"].lower() != "year":
        sentences.append(f"Their years are those of column {columns['year']}.")
    if table.events and table.layout == "panel":
        sentences.append("Each is the total of one risk in one year.")
    if used.sample == NUMBERED_SAMPLES:
        sentences.append(f"The means and other statistics in column {columns['sample']} are left out.")
    elif used.sample:
        sentences.append(f"Only the rows whose {columns['sample']} is {used.sample} are used.")
    if used.repeated_events and "event" in columns:
        sentences.append(f"Rows with the same {columns['event']} {_REPEATED_EVENTS[used.repeated_events]}.")
    return "".join(f"{sentence} " for sentence in sentences)


def model_finding(choice: ModelChoice) -> str:
    """Returns the finding that says which single family leads the cross-check, and why."""
    chosen, best, plausible = choice.chosen, choice.fitted[0], choice.plausible
    name, fitted = (
        model_name(chosen.fit.model),
        counted(len(choice.fitted), "single family", "single families"),
    )
    if not plausible:
        return (
            f"None of the {fitted} fitted as a cross-check describes the largest losses. The {name} has the "
            "best score (BIC) and is chosen for want of a better: do not set capital by its figures."
        )
    largest = f"the {choice.tail_size:,} largest losses"
    if len(plausible) == 1:
        text = f"Of the {fitted} fitted as a cross-check, the {name} describes {largest} best."
    else:
        text = f"Of the {fitted} fitted as a cross-check, {len(plausible)} are plausible for {largest}. "
        text += f"The one chosen is the {name}"
        text += ", whose tail is near the middle of theirs." if len(plausible) > 2 else "."
    if best is chosen:
        text += " It also has the best score over all the losses (BIC)."
    elif best.bic < chosen.bic - _MIN_BIC_DIFFERENCE:
        drawback = "it describes the largest ones less well"
        if best in plausible:
            drawback = f"its tail is {'heavier' if best.rare_loss > chosen.rare_loss else 'lighter'}"
        text += (
            f" The {model_name(best.fit.model)} scores better over all the losses (BIC), but the many "
            f"small ones rule that score, and {drawback}."
        )
    if (index := chosen.fit.tail_index) is not None and index <= 1:
        text += (
            f" The {name}'s tail is so heavy that it has no finite mean, so it can price limited covers only."
        )
    return text


def disagreement_finding(
    chosen: ChosenModel, check: CrossCheck, next_year: NextYear, unit: str | None
) -> str:
    """Returns the finding that compares the single families' figures with the headline."""
    index = headline_index(check.rows)
    row = check.rows[index]

    def figures(*, plausible: bool) -> str:
        others = [each for each in check.alternatives if each.plausible == plausible]
        known = [each for each in others if each.losses[index] is not None]
        clauses = [f"{money(each.losses[index], unit)} ({model_name(each.model)})" for each in known]
        if unknown := [model_name(each.model) for each in others if each not in known]:
            clauses.append(f"no believable figure ({', '.join(unknown)})")
        return listed(clauses)

    own = "no believable figure" if chosen.losses[index] is None else money(chosen.losses[index], unit)
    name = figure_name(row.years, per_year=next_year.per_year)
    text = f"For the {name}, the {model_name(chosen.model)} gives {own}."
    if any(each.plausible for each in check.alternatives):
        text += f" Other plausible families give {figures(plausible=True)}."
    else:
        text += " No other family is plausible."
    if not all(each.plausible for each in check.alternatives):
        text += f" Families that fit the largest losses less well give {figures(plausible=False)}."
    trend = next_year.loss.figures.trend if next_year.loss.figures else None
    if next_year.record.annual_totals and trend and trend.form != "none":
        return (
            f"{text} They take the totals as they stand, without the trend that the study's figure follows."
        )
    return f"{text} A single family lets the small losses set the tail, so the study's figure rests on none."


def forecast_finding(
    forecast: ForecastResult, backtest: ForecastBacktestResult | None, unit: str | None
) -> str:
    """Returns the finding that gives next year's forecast, and how such forecasts fared in the backtest."""
    next_year = forecast.forecasts[0]
    bounds = {bound.level: money(bound.loss, unit) for bound in next_year.bounds}
    text = (
        f"From the annual totals alone, the median forecast for {next_year.year} is {bounds[0.5]}, with one "
        f"chance in 10 of exceeding {bounds[0.9]} and one in 100 of exceeding {bounds[0.99]}."
    )
    if (loss_years := sum(year.loss > 0 for year in forecast.history)) < _MIN_LOSS_YEARS:
        text += (
            f" That rests on only {counted(loss_years, 'year')} with a loss, and is little more than a guess."
        )
    tested = [each for each in backtest.models if each.model == forecast.model] if backtest else []
    if not tested or len(tested[0].points) < _MIN_BACKTEST_FORECASTS:
        return f"{text} The record is too short to test such forecasts."
    coverage = next(each for each in tested[0].coverage if each.level == 0.9)
    return (
        f"{text} Made afresh for each of the last {counted(coverage.observations, 'year')}, the 1-in-10 "
        f"bound was exceeded in {coverage.exceedances or 'none'}, where chance alone would give "
        f"{amount(coverage.observations / 10, 2)}."
    )


def credibility_finding(premiums: CredibilityResult, unit: str | None, *, of_groups: bool) -> str:
    """Returns the finding that gives the range of the credibilities and of the premiums.

    `of_groups` says that the risks are the groups in a list of losses, and not those of a panel.
    """
    risks = [risk for risk in premiums.risks if risk.premium is not None]
    low, high = (pick(risks, key=lambda risk: risk.premium or 0.0) for pick in (min, max))
    weights = sorted({f"{risk.credibility:.0%}" for risk in risks}, key=lambda text: float(text[:-1]))
    weight = weights[0] if len(weights) == 1 else f"{weights[0]} to {weights[-1]}"
    text = (
        f"Each of the {len(risks):,} {'groups' if of_groups else 'risks'} gets a weight of {weight} on its "
        f"own record. The premiums{' for a year' if of_groups else ''} run from {money(low.premium, unit)} "
        f"for {quoted(low.risk)} to {money(high.premium, unit)} for {quoted(high.risk)}."
    )
    if of_groups:
        text += " This takes the groups to be equally volatile and free of trend."
    return text
