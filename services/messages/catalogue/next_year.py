"""Messages about next year's loss from a record of losses."""

from services.messages.codes import Code
from services.messages.templates import Phrase, error, warning

UNEQUAL_COLUMNS = error(
    Code.INVALID_TABLE, "The years, dates and perils must each have one entry for a loss."
)
INVALID_LOSSES = error(Code.INVALID_AMOUNT, "Every loss must be finite, and none may be negative.")
YEARS_OUTSIDE_PERIOD = error(
    Code.INVALID_PERIOD, "Some losses lie outside the period from {first} to {last}.", "Widen `data.period`."
)
INVALID_RETURN_PERIODS = error(
    Code.INVALID_LEVEL,
    "There must be a return period, and each must be above 1 and at most 1,000,000.",
    "Correct `return_periods`.",
)

FIGURES_WITHHELD = warning(
    Code.FIGURE_WITHHELD,
    "No figure is given for a return period of {periods:or}. The record is too short, or its tail too "
    "uncertain, to tell even the order of magnitude.",
    "Use a longer record, or give the policy limit in `censoring`.",
)
USERS_PRIOR = Phrase("your prior")
DEFAULT_PRIOR = Phrase("the default prior")
PRIOR_CONFLICT = warning(
    Code.PRIOR_DATA_CONFLICT,
    "The losses alone give the tail a shape of {shape:.2f} ± {sd:.2f}, which {prior} makes improbable. The "
    "figures are a compromise between the two.",
    "Check the largest losses, and the prior.",
)
FEW_YEARS = warning(
    Code.FEW_YEARS,
    "The number of years observed is only {years:.3g}, so how much one year differs from the next is mostly "
    "assumed.",
)
FEW_LOSSES = warning(
    Code.SMALL_SAMPLE, "With only {count:,} losses, the shape of the tail comes mostly from the prior."
)
NO_EXPECTED_LOSS = warning(
    Code.POSSIBLE_INFINITE_MEAN,
    "No expected loss is given, because the tail is too heavy to have a mean with a probability of "
    "{probability:.0%}.",
    "If losses have a limit, give it in `censoring`.",
)
PERILS_BORROW = warning(
    Code.FEW_TAIL_LOSSES,
    "These perils have too few different losses for a tail of their own, and take that of the others, scaled "
    "to their own size: {perils:quoted_list}.",
)
PERILS_WITHOUT_FIGURES = warning(
    Code.GROUP_LEFT_OUT,
    "These perils have too few years with a loss for figures of their own, but count in the total: "
    "{perils:quoted_list}.",
)

PILE_UP = warning(
    Code.PILE_UP_AT_LIMIT,
    "The {count:,} largest losses are all {limit:exact}, which chance and rounding do not explain. That "
    "amount is taken for a policy limit.",
    "If next year's limit is higher, these figures are too low.",
)
CAPPED = warning(
    Code.CAPPED_LOSSES,
    "The figures cap each loss at {limit:exact}. The uncapped figures extrapolate past that limit.",
)
CAPPED_ONLY = warning(
    Code.CAPPED_LOSSES,
    "The figures cap each loss at {limit:exact}. The record says too little about larger losses for an "
    "uncapped figure.",
)

IMPROBABLE_GAPS = warning(
    Code.IMPROBABLE_GAP,
    "The record has no loss in {years:and}, which the other years make improbable. That time is taken as "
    "unrecorded, not as free of losses.",
    "Check whether rows are missing.",
)
PART_YEAR = warning(
    Code.PART_YEAR,
    "The dates of {year} cover only the part of a year that brings {share:.0%} of the events, so it "
    "counts as that share of a year.",
)
LOW_COUNT_AT_END = warning(
    Code.PART_YEAR,
    "There are improbably few events in {year}, as if it were incomplete or its claims were still to be "
    "reported. Its losses are used, but its count is not.",
    "If the year is complete, the expected count may be too high.",
)
BLANK_LOSSES = warning(
    Code.EMPTY_LOSSES, "The loss is blank in {rows}. Each counts as an event whose size is like the others."
)
BLANK_TOTALS = warning(
    Code.EMPTY_LOSSES, "The loss is blank in {rows}. Such a year is left out, not taken as free of losses."
)

THROUGHOUT = Phrase("throughout the record")
UNTIL = Phrase("until about {year}")
SINCE = Phrase("since about {year}")
COUNTS_PROJECTED = warning(
    Code.TREND_PROJECTED,
    "The number of events shows a trend {form}. For {year} it is put at {factor:.2f} times the record's "
    "average, and that of large losses at {tail_factor:.2f} times.",
)
TOTALS_PROJECTED = warning(
    Code.TREND_PROJECTED,
    "The annual totals show a trend {form}. For {year} they are put at {factor:.2f} times the record's "
    "typical level.",
)
LARGE_LOSSES_GROW = warning(
    Code.SEVERITY_TREND,
    "Large losses are becoming more frequent, and for {year} are put at {factor:.2f} times their average "
    "number. The amounts themselves are not restated.",
    "If the cause is inflation, set `data.inflation`.",
)
OVERDISPERSED = warning(
    Code.OVERDISPERSED_COUNTS,
    "The yearly counts vary more than a Poisson allows, and the figures include that.",
)
