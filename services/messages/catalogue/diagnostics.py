"""Messages of the diagnostics: why a part is left out, and what weakens the parts that are given."""

from services.messages.codes import Code
from services.messages.templates import Phrase, alternative, error, warning

TOTAL_OUT_OF_RANGE = error(
    Code.OUT_OF_RANGE, "The losses add up to more than can be computed with.", "Reduce `data.scale`."
)

# Reasons why a part is left out.

NO_YEARS = error(
    Code.NO_YEARS,
    "No single column gives a year for every loss.",
    "Name one in `data.columns.year`.",
    alternative("Give `data.years`."),
)
SORTED_BY_SIZE = error(
    Code.SORTED_BY_SIZE,
    "The rows are sorted by the size of the loss, so their order is not that of the events.",
    "Name a column of dates in `data.columns.year`.",
    alternative("Restore the order."),
)
TOO_FEW_LOSSES = error(Code.TOO_FEW_LOSSES, "There are fewer than {minimum} losses.")
# By what the Kruskal-Wallis test compares.
TOO_FEW_SAMPLES = {
    "years": error(Code.TOO_FEW_LOSSES, "Fewer than two years have {minimum} losses or more."),
    "groups": error(Code.TOO_FEW_LOSSES, "Fewer than two groups have {minimum} losses or more."),
    "positions": error(
        Code.TOO_FEW_LOSSES, "Fewer than two positions in a year have {minimum} losses or more."
    ),
}
PERIOD_TOO_SHORT = error(Code.TOO_FEW_YEARS, "The period is shorter than {minimum} years.")
TOO_FEW_YEARS_WITH_A_LOSS = error(Code.TOO_FEW_YEARS, "Fewer than {minimum} years have a loss.")
TOO_FEW_YEARS_WITH_TWO_LOSSES = error(
    Code.TOO_FEW_YEARS, "Fewer than {minimum} years have two losses or more."
)
CONSTANT_COUNTS = error(Code.CONSTANT_COUNTS, "Every year has the same number of losses.")
CONSTANT_TYPICAL_LOSS = error(Code.TOO_MANY_TIES, "The typical loss is the same in every year.")
CONSTANT_POSITIONS = error(Code.TOO_MANY_TIES, "No two positions both vary from year to year.")
TOO_MANY_TIED_LOSSES = error(Code.TOO_MANY_TIES, "Too many of the losses are one and the same amount.")
TOO_FEW_DISTINCT_TOTALS = error(Code.TOO_MANY_TIES, "The annual totals take fewer than {minimum} values.")
_NO_THRESHOLD = "No loss has {minimum} larger ones above it."
TOO_FEW_LOSSES_FOR_CURVE = error(Code.TOO_FEW_LOSSES, _NO_THRESHOLD)
TOO_MANY_TIES_FOR_CURVE = error(Code.TOO_MANY_TIES, _NO_THRESHOLD)
NO_GPD_FIT = error(Code.NO_GPD_FIT, "The losses are too tied or too far apart for a GPD above any threshold.")

# Warnings about the result.

PARTS_LEFT_OUT = warning(None, "Left out: {parts:and}. {cause}")
# By the part's path in the result.
PART_NAMES = {
    "by_year": Phrase("the totals by year"),
    "identical_distribution": Phrase("the comparison within years"),
    "identical_across_years": Phrase("the comparison of years"),
    "identical_across_groups": Phrase("the comparison of groups"),
    "independence": Phrase("the tests of independence"),
    "independence.pairs": Phrase("the correlations within years"),
    "independence.serial": Phrase("the correlation of each loss with the next"),
    "trend": Phrase("the tests of trend"),
    "trend.frequency": Phrase("the trend in frequency"),
    "trend.severity": Phrase("the trend in severity"),
    "hurst": Phrase("the test of long memory"),
    "mean_excess": Phrase("the mean excess"),
    "hill": Phrase("the Hill plot"),
    "threshold_stability": Phrase("the tail's shape by threshold"),
}
ALL_LOSSES_EQUAL = warning(
    Code.ALL_LOSSES_EQUAL, "The losses do not vary, so they have no skewness or kurtosis."
)
SINGLE_LOSS = warning(
    Code.ALL_LOSSES_EQUAL, "The losses do not vary, so they have no standard deviation, skewness or kurtosis."
)
UNBOUNDED_TREND = warning(
    Code.UNBOUNDED_TREND,
    "The trend in {trend} has no finite estimate or interval, as when all the losses fall in the first or "
    "the last year.",
    "Check `data.period`.",
)
HURST_OFF_SCALE = warning(
    Code.HURST_OFF_SCALE,
    "The annual totals follow a trend or a cycle more closely than any Hurst exponent from 0 to 1 explains, "
    "so the exponent is an end of that range and has no interval.",
)
MANY_TIES = warning(
    Code.MANY_TIES,
    "{tied:,} of the {losses:,} losses are exactly {amount:exact}. The tail curves assume amounts that are "
    "not rounded, banded or capped.",
)
HEAVY_TAIL = warning(
    Code.HEAVY_TAIL,
    "The tail may be too heavy for a finite {moment}: the largest {exceedances:,} losses give a shape ξ of "
    "{xi:.2f}. The sample's {moment} and higher moments may not settle with more data, and the mean-excess "
    "intervals may be too narrow.",
)
# By the moment's order.
MOMENT_NAMES = {1: Phrase("mean"), 2: Phrase("variance"), 4: Phrase("kurtosis")}
CORRELATIONS_USE_LATEST_YEARS = warning(
    Code.LATEST_YEARS_ONLY,
    "The correlations within years use only the latest {years} years with two losses or more.",
)
HURST_USES_LATEST_YEARS = warning(
    Code.LATEST_YEARS_ONLY, "The test of long memory uses only the latest {years} years."
)
