"""Messages about a reserve, its premiums and its probability of ruin."""

from services.messages.codes import Code
from services.messages.templates import Phrase, alternative, error, remedy, warning

# The source of the losses.
UNKNOWN_LAYER = error(
    Code.UNKNOWN_LAYER, "`layer` is {layer}, but the annual losses have {layers}, numbered from 0."
)
OVERLAPPING_LAYERS = error(
    Code.OVERLAPPING_LAYERS,
    "The layers together take {percent:amount}% of a loss's part just above {start:amount}, so there is no "
    "net.",
    "Lower their shares.",
    alternative("Set `basis` to `layer`.", literals=["layer"]),
)
TOO_MANY_EVENTS = error(
    Code.TOO_MANY_EVENTS,
    "The years hold too many events to simulate one by one.",
    "Follow fewer years.",
    alternative("Model only the larger losses."),
)
FEWER_PATHS = warning(
    Code.FEWER_PATHS, "The years hold so many events that only {paths:,} paths were simulated."
)
REINSTATEMENT_PREMIUMS_LEFT_OUT = warning(
    Code.REINSTATEMENT_PREMIUMS_LEFT_OUT,
    "Reinstatement premiums are neither paid nor received in the reserve.",
    "Allow for them in `premium`.",
)
BEYOND_PERIODS = warning(
    Code.LEVEL_BEYOND_DATA,
    "The figures reach once in {return_period:amount} years, but the table holds only {periods:,}. No year "
    "can be worse than its worst, so the capital needed, or a premium set by a quantile, is likely too low.",
)
STEADY_THE_MEAN = Phrase("To steady the expected loss, set `annual_limit`.")

# Premiums.
TRANSFORM_MISMATCH = error(
    Code.TRANSFORM_MISMATCH,
    "A compounded premium multiplies yearly growth factors of the total loss, so it needs a forecast under "
    "`cumulative_log_return`.",
    remedy(
        "To add the years up, set `premium.principle` to `annual_quantile`.", literals=["annual_quantile"]
    ),
)
TOO_FEW_PATHS = error(
    Code.TOO_FEW_PATHS,
    "Fewer than {few} of the {paths:,} paths lie above the premium's level, {level}.",
    "Raise `paths`.",
    alternative("Lower `premium.level`."),
)
PREMIUM_OUT_OF_REACH = error(
    Code.PREMIUM_OUT_OF_REACH,
    "The premium is too large to compute, or its level too rare to simulate.",
    "Lower `premium.level`.",
    alternative("Set `annual_limit`."),
)
NO_LOADED_PREMIUM = error(
    None,
    "{cause}",
    remedy(
        "Set `annual_limit`, bear a limited layer, or set `premium.principle` to `fixed` or a quantile.",
        literals=["fixed"],
    ),
)

# The net profit condition.
A_FORECAST = Phrase("a forecast")
THE_MODEL = Phrase("the model")
NO_EXPECTED_LOSS = error(
    Code.INFINITE_MEAN,
    "No premium can be said to exceed the expected loss: {source} allows tails so heavy that the mean is not "
    "finite.",
)
NO_EXPECTED_RESERVE = warning(
    Code.INFINITE_MEAN,
    "{cause} So there is no expected reserve either.",
    "To give the losses a mean, set `annual_limit`.",
)
NO_NET_PROFIT = warning(
    Code.NO_NET_PROFIT,
    "By the end of year {year}, premiums of {premiums:amount} do not exceed expected losses of "
    "{losses:amount}. On such terms no capital lasts for ever.",
)

# The simulation.
NO_RUIN_SIMULATED = warning(
    Code.NO_RUIN_SIMULATED,
    "None of the {paths:,} paths was ruined. That bounds the probability at {bound}, not at 0.",
)
FEW_TAIL_PATHS = warning(
    Code.FEW_TAIL_PATHS,
    "Fewer than {few} of the {paths:,} paths lie beyond some level or the target. Those figures are "
    "unsteady, and not given where less than one path does.",
    "Raise `paths`.",
)
OVERFLOW = warning(Code.OVERFLOW, "Some figures are too large to compute.", "Set `annual_limit`.")
