"""Messages about the fit of a credibility model, and about its premiums."""

from services.messages.codes import Code
from services.messages.templates import Phrase, alternative, error, remedy, warning

_ERRORS_TOO_SMALL = "The standard errors take that 0 as certain, and so are too small."

OUT_OF_RANGE = error(
    Code.OUT_OF_RANGE,
    "The observations, their variances or their totals lie beyond the range of floating point.",
    "Bring the losses nearer to 1 with `data.scale`.",
    alternative("Give the weights in another unit."),
)
NEGATIVE_BETWEEN_VARIANCE = warning(
    Code.NEGATIVE_BETWEEN_VARIANCE,
    "The {compared} differ no more than chance explains, so the variance between them was set to 0. "
    "No risk's own record earns any credibility, however large its exposure. " + _ERRORS_TOO_SMALL,
)
# What the between-variance compares, by model.
COMPARED = {
    "buhlmann": Phrase("risks"),
    "buhlmann_straub": Phrase("risks"),
    "hierarchical": Phrase("risks of a group"),
    "regression": Phrase("risks' levels"),
}
ZERO_WITHIN_VARIANCE = warning(
    Code.ZERO_WITHIN_VARIANCE,
    "No risk's observations vary by chance, so each observed risk has credibility 1.",
    "Check that the rows are not copies of one another.",
)
NEGATIVE_GROUP_VARIANCE = warning(
    Code.NEGATIVE_GROUP_VARIANCE,
    "The groups differ no more than their risks explain, so the variance between them was set to 0 and every "
    "group's premium is the collective mean. " + _ERRORS_TOO_SMALL,
)

# The regression model.

NEGATIVE_SLOPE_VARIANCE = warning(
    Code.NEGATIVE_SLOPE_VARIANCE,
    "The risks' slopes differ no more than chance explains, so their variance was set to 0 and every risk "
    "has the collective's slope. " + _ERRORS_TOO_SMALL,
)
NEGATIVE_PREMIUM = warning(
    Code.NEGATIVE_PREMIUM,
    "The trend takes the premium below 0 for {risks}: {labels}. A straight line does not suit them.",
    remedy("Set `model` to `buhlmann_straub`.", literals=["buhlmann_straub"]),
)
OFF_CENTRE_RISKS = warning(
    Code.OFF_CENTRE_RISKS,
    "Some risks were observed much earlier or later than the rest, so blending level and slope apart gives "
    "their levels too much credibility.",
    remedy("Set `credibility_matrix` to `full`.", literals=["full"]),
)
UNEVEN_PERIODS = warning(
    Code.UNEVEN_PERIODS,
    "Periods are {shortest:.6g} to {longest:.6g} apart, and period {period:.10g} was priced.",
    "Check that they measure time: codes such as 202412 and 202501 do not.",
)
FAR_EXTRAPOLATION = warning(
    Code.FAR_EXTRAPOLATION,
    "Period {period:.10g} is far beyond the data, which run from {first:.10g} to {last:.10g}. "
    "The standard errors assume that the lines stay straight.",
    "Check `predict_period`.",
)
EXACT_LINES = error(
    Code.ZERO_WITHIN_VARIANCE,
    "Each risk's observations lie on a straight line, or all but, so there is no chance variation to weigh "
    "them by.",
    "Check that they are observed values and not fitted ones.",
)
INACCURATE_LINES = error(
    Code.OUT_OF_RANGE,
    "The weights or the periods are too uneven for the lines to be computed accurately.",
    "Leave the extremes out with `data.where`.",
    alternative("Set `model` to `buhlmann_straub`.", literals=["buhlmann_straub"]),
)
