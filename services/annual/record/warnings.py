"""The warnings that go with next year's loss, the gravest first. Each repeats a finding of the result."""

from collections.abc import Iterator

from services.annual.record.inputs import LossRecord
from services.annual.record.results import Figures, NextYearLoss, Trend
from services.messages import Message
from services.messages.catalogue import next_year as messages
from services.messages.formatting import counted

# A trend or overdispersion is mentioned from this posterior probability.
PROBABLE = 0.9
# With fewer years or losses than these, the priors decide much of the answer.
FEW_YEARS, FEW_LOSSES = 5, 20
# Large losses are said to grow if next year has this many times their average number.
_GROWING_TAIL = 1.3


def warnings_for(result: NextYearLoss, record: LossRecord) -> list[Message]:
    """Returns the warnings. A result without figures has only its `reason`."""
    if result.figures is None:
        return []
    return [
        *_about_support(result, result.figures, record),
        *_about_the_limit(result),
        *_about_missing_data(result, record),
        *_about_next_year(result, result.figures),
    ]


def _about_support(result: NextYearLoss, figures: Figures, record: LossRecord) -> Iterator[Message]:
    findings, tail = result.findings, result.tail
    if findings.withheld:
        yield messages.FIGURES_WITHHELD(periods=[f"{each:,.10g}" for each in findings.withheld])
    if tail and tail.has_conflict:
        prior = messages.USERS_PRIOR() if record.shape_prior else messages.DEFAULT_PRIOR()
        yield messages.PRIOR_CONFLICT(shape=tail.data_shape, sd=tail.data_shape_sd, prior=prior)
    if findings.years_observed is not None and findings.years_observed < FEW_YEARS:
        yield messages.FEW_YEARS(years=findings.years_observed)
    if figures.losses < FEW_LOSSES:
        yield messages.FEW_LOSSES(count=figures.losses)
    if figures.expected_loss is None:
        yield messages.NO_EXPECTED_LOSS(probability=figures.infinite_mean_probability)
    if borrowing := [name for name, each in result.by_peril.items() if each.borrows_sizes]:
        yield messages.PERILS_BORROW(perils=borrowing)
    if left_out := [name for name, each in result.by_peril.items() if not each.return_periods]:
        yield messages.PERILS_WITHOUT_FIGURES(perils=left_out)


def _about_the_limit(result: NextYearLoss) -> Iterator[Message]:
    if (limit := result.findings.limit) is None:
        return
    if not limit.declared:
        yield messages.PILE_UP(count=limit.count, limit=limit.amount)
    if result.uncapped:
        yield messages.CAPPED(limit=limit.amount)
    else:
        yield messages.CAPPED_ONLY(limit=limit.amount)


def _about_missing_data(result: NextYearLoss, record: LossRecord) -> Iterator[Message]:
    findings = result.findings
    if findings.gaps:
        spans = [str(first) if first == last else f"{first}–{last}" for first, last in findings.gaps]
        yield messages.IMPROBABLE_GAPS(years=spans)
    for part in findings.part_years:
        if part.share is None:
            yield messages.LOW_COUNT_AT_END(year=part.year)
        else:
            yield messages.PART_YEAR(year=part.year, share=part.share)
    if findings.blank_losses and result.year is not None:
        template = messages.BLANK_TOTALS if record.annual_totals else messages.BLANK_LOSSES
        yield template(rows=counted(findings.blank_losses, "row"))


def _about_next_year(result: NextYearLoss, figures: Figures) -> Iterator[Message]:
    trend = figures.trend
    if trend and trend.probability >= PROBABLE:
        factor, form = trend.factor.value, _form(trend)
        if trend.tail_factor is None:
            yield messages.TOTALS_PROJECTED(form=form, year=result.year, factor=factor)
        else:
            tail_factor = trend.tail_factor.value
            yield messages.COUNTS_PROJECTED(
                form=form, year=result.year, factor=factor, tail_factor=tail_factor
            )
    elif trend and trend.tail_factor and trend.tail_factor.value > _GROWING_TAIL:
        yield messages.LARGE_LOSSES_GROW(year=result.year, factor=trend.tail_factor.value)
    if (result.findings.overdispersion_probability or 0.0) >= PROBABLE:
        yield messages.OVERDISPERSED()


def _form(trend: Trend) -> str:
    if trend.form == "plateau":
        return messages.UNTIL(year=trend.turning_year)
    return messages.SINCE(year=trend.turning_year) if trend.form == "recent" else messages.THROUGHOUT()
