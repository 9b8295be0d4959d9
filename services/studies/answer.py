"""The findings that open a study: the answer, the verdict on it, and the perils behind it."""

from dataclasses import dataclass

import numpy as np

from schemas.common import Interval
from schemas.headlines import Reliability, StudyGroup, StudyReturnPeriod
from services.annual.record import PosteriorEstimate
from services.annual.record.warnings import FEW_LOSSES, FEW_YEARS, PROBABLE
from services.messages import Message
from services.messages.formatting import amount, counted, listed, money, quoted
from services.studies.headline import NextYear

# The findings quote the return period that is nearest to this one, which is Solvency II's.
_HEADLINE_YEARS = 200
# The verdict is good, or else fair, if the upper end of the interval is within these factors of the lower.
_GOOD_WIDTH, _FAIR_WIDTH = 3.0, 20.0
# A headline loss further above the worst year on record should be checked against the values at risk.
_MAX_MULTIPLE_OF_WORST_YEAR = 5
_VERDICTS: dict[Reliability, str] = {
    "good": "The record supports this figure well",
    "fair": "Take this figure as a rough guide",
    "poor": "Do not rely on this figure alone",
}


@dataclass(frozen=True)
class Verdict:
    """How far to trust the headline, as a grade and in words."""

    reliability: Reliability
    text: str


def headline_index(rows: list[StudyReturnPeriod]) -> int:
    """Returns the index of the row to quote: that nearest to 200 years, among those that have a figure."""
    return min(
        range(len(rows)),
        key=lambda index: (rows[index].loss is None, abs(rows[index].years - _HEADLINE_YEARS)),
    )


def figure_name(years: float, *, per_year: bool) -> str:
    """Returns "200-year loss", or "1-in-200 loss" for a single loss."""
    return f"{amount(years)}-year loss" if per_year else f"1-in-{amount(years)} loss"


def model_table_finding(rows: list[StudyReturnPeriod], unit: str | None) -> str:
    """Returns the finding that quotes the shortest and the headline return period of a model's table."""
    first, headline = rows[0], rows[headline_index(rows)]
    clauses = [
        f"{money(row.loss, unit)} once in {amount(row.years)} years{_interval_clause(row.interval, unit)}"
        for row in ([headline] if first is headline else [first, headline])
    ]
    return f"By the model, a year's total loss exceeds {', and '.join(clauses)}."


def answer_finding(next_year: NextYear, unit: str | None) -> str:
    """Returns the finding that gives the headline loss, its interval and the figure to use for capital."""
    rows, loss = next_year.rows, next_year.loss
    row, period_unit = rows[headline_index(rows)], "years" if next_year.per_year else "losses"
    if row.loss is None:
        return "The record cannot support a figure at any of the return periods asked for."
    subject = "a year's total loss" if next_year.per_year else "a single loss"
    if loss.year is not None:
        subject = f"on the basis of {loss.year}, {subject}"
    if next_year.limit:
        subject = f"with each loss capped at {money(next_year.limit, unit, 6)}, {subject}"
    once = f"once in {amount(row.years)} {period_unit}"
    text = (
        f"{subject[0].upper()}{subject[1:]} exceeds {money(row.loss, unit)} {once}"
        f"{_interval_clause(row.interval, unit)}. That is the best estimate. For capital, use the predictive "
        f"loss of {money(row.predictive_loss, unit)}: it is the amount that will be exceeded {once} when "
        "the uncertainty of the estimate is counted too."
    )
    if uncapped := next((each.total for each in loss.uncapped if each.years == row.years), None):
        interval = _interval_clause(list(uncapped.interval), unit)
        text += f" Without the cap, the best estimate is {money(uncapped.loss, unit)}{interval}."
    return text + _expectation_sentence(next_year, unit)


def judge(next_year: NextYear, conflicts: list[Message], unit: str | None) -> Verdict:
    """Returns the verdict. It is poor if anything speaks against the figure, and else set by the interval."""
    row = next_year.rows[headline_index(next_year.rows)]
    if row.loss is None or row.interval is None:
        return Verdict(
            "poor", f"The record is too short or too irregular. {_record_sentence(next_year, unit)}"
        )
    low, high = (end or 0.0 for end in row.interval)
    width = high / low if low else np.inf if high else 1.0
    reasons = _doubts(next_year, conflicts)
    reliability: Reliability = "good" if width <= _GOOD_WIDTH else "fair" if width <= _FAIR_WIDTH else "poor"
    spread = (
        f"its interval spans a factor of {amount(width, 2)}"
        if low or not high
        else "its interval starts at 0"
    )
    if reasons:
        reliability = "poor"
    if not reasons or width > _GOOD_WIDTH:
        reasons.append(spread)
    text = f"{_VERDICTS[reliability]}: {listed(reasons)}. {_record_sentence(next_year, unit)}"
    worst = next_year.loss.findings.largest_on_record
    if row.loss > _MAX_MULTIPLE_OF_WORST_YEAR * worst:
        text += (
            f" The {figure_name(row.years, per_year=next_year.per_year)} is {amount(row.loss / worst, 2)} "
            "times that, and the model knows no limit to what is exposed: hold it against the values at risk."
        )
    return Verdict(reliability, text)


def groups_finding(groups: list[StudyGroup], next_year: NextYear, unit: str | None) -> str:
    """Returns the finding that names the perils with the largest rare loss and the largest expected loss."""
    index = headline_index(next_year.rows)
    own = "count, trend and tail" if groups[0].expected_count else "tail"
    text = f"Each of the {len(groups):,} perils or groups has its own {own}."
    rare = {each.group: each.return_periods[index].loss or 0.0 for each in groups if each.return_periods}
    if any(rare.values()):
        name = max(rare, key=rare.__getitem__)
        figure = figure_name(next_year.rows[index].years, per_year=next_year.per_year)
        text += f" The largest {figure} is that of {quoted(name)}, at {money(rare[name], unit)}."
    if means := {each.group: each.expected_loss for each in groups if each.expected_loss}:
        name = max(means, key=means.__getitem__)
        text += f" The largest expected loss is that of {quoted(name)}, at {money(means[name], unit)}"
        text += "." if len(means) == len(groups) else ", among those for which one can be given."
    if rising := [
        quoted(each.group)
        for each in groups
        if each.trend and each.trend.probability >= PROBABLE and each.trend.factor > 1
    ]:
        text += f" A rising trend is carried into next year for {listed(rising)}."
    return text


def _doubts(next_year: NextYear, conflicts: list[Message]) -> list[str]:
    """Returns a clause for each thing that speaks against the figures, whatever their interval."""
    loss, doubts = next_year.loss, []
    assert loss.figures is not None
    if conflicts:
        doubts.append("it conflicts with other evidence")
    if loss.tail and loss.tail.has_conflict:
        doubts.append("the losses disagree with the prior on the tail")
    if (years := loss.findings.years_observed) is not None and years < FEW_YEARS:
        doubts.append(f"the record covers only {amount(years, 2)} {'year' if years == 1 else 'years'}")
    if loss.figures.losses < FEW_LOSSES:
        doubts.append(f"it rests on only {counted(loss.figures.losses, 'loss', 'losses')}")
    return doubts


def _record_sentence(next_year: NextYear, unit: str | None) -> str:
    record, worst = next_year.record, money(next_year.loss.findings.largest_on_record, unit)
    if record.losses.max() > (next_year.limit or np.inf):
        worst += " after the cap"
    if record.years is None:
        noun = "years" if next_year.per_year else "losses"
        return f"The largest of the {record.losses.size:,} {noun} on record is {worst}."
    year = np.bincount(record.years, np.minimum(record.losses, next_year.limit or np.inf)).argmax()
    if (length := round(next_year.record_length)) <= 1:
        return f"The losses of {year} came to {worst}."
    return f"In {length:,} years on record the worst, {year}, cost {worst}."


def _expectation_sentence(next_year: NextYear, unit: str | None) -> str:
    """Returns a sentence on the expected count and loss of a year, after a space, or else nothing."""
    figures = next_year.loss.figures
    assert figures is not None
    mean: PosteriorEstimate | None = figures.expected_loss if next_year.per_year else None
    expected = [f"a loss of {money(mean.value, unit)}"] if mean else []
    if count := figures.expected_count:
        past = (figures.losses + next_year.loss.findings.blank_losses) / next_year.record_length
        trending = figures.trend and figures.trend.form != "none"
        average = f" (the past average is {amount(past, 3)})" if trending else ""
        expected.insert(0, f"{amount(count.value, 3)} events{average}")
    return f" The year is expected to bring {listed(expected)}." if expected else ""


def _interval_clause(interval: Interval | None, unit: str | None) -> str:
    """Returns the interval in brackets, to follow an amount, or nothing if it has no lower end."""
    if interval is None or interval[0] is None:
        return ""
    if interval[1] is None:
        return f" (95% interval from {money(interval[0], unit)}, with no upper end)"
    return f" (95% interval {money(interval[0], unit)} to {money(interval[1], unit)})"
