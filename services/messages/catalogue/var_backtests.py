"""Messages about a VaR series and its coverage tests."""

from services.messages.codes import Code
from services.messages.templates import Phrase, error, warning

LOW_LEVEL = warning(
    Code.LOW_LEVEL,
    "A level of {level:g} means that most losses should exceed the VaR.",
    "If that is the share allowed to exceed it, set `level` to {complement:g}.",
)
NEGATIVE_VAR = warning(
    Code.NEGATIVE_VAR,
    "Every VaR is negative, though losses count as positive here.",
    "If these are returns or profits, change the sign of both `losses` and `var`.",
)
FEW_EXPECTED_EXCEEDANCES = warning(
    Code.FEW_EXPECTED_EXCEEDANCES,
    "The series is short for this level: the expected number of exceedances is {expected:.2g}.",
    "Go by the exact p-values, and do not take a pass as proof: a VaR that is much too low can pass as well.",
)

# The reasons why a coverage test, or its exact p-value, is missing.
TOO_LONG_FOR_EXACT_P_VALUE = error(
    Code.NO_EXACT_P_VALUE, "The exact p-value is worked out for up to {limit:,} observations."
)
NO_EXCEEDANCE = error(Code.UNDEFINED_TEST, "There is no exceedance, so there is no wait for one to test.")
ONE_OBSERVATION = error(Code.UNDEFINED_TEST, "One observation has no neighbour to depend on.")

# What each coverage test is about, by its name in the result.
TEST_TOPICS = {
    "pof": Phrase("the number of exceedances"),
    "tuff": Phrase("the time to the first exceedance"),
    "independence": Phrase("independence"),
    "conditional_coverage": Phrase("number and independence together"),
    "tbfi": Phrase("the time between exceedances"),
}
TEST_NOT_MADE = warning(None, "The test of {topic} could not be made. {cause}")
ONLY_CHI_SQUARE_P_VALUE = warning(None, "The test of {topic} has only its chi-square p-value. {cause}")
P_VALUES_DISAGREE = warning(
    Code.P_VALUES_DISAGREE,
    "The test of {topic} has a chi-square p-value of {p_value:.2g} but an exact one of {exact_p_value:.2g}.",
    "Go by the exact one.",
)
