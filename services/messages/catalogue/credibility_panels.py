"""Messages about reading a credibility panel, and about whether it suits the model."""

from services.messages.codes import Code
from services.messages.templates import Phrase, alternative, error, remedy, warning

_OR_USE_BUHLMANN_STRAUB = alternative("Set `model` to `buhlmann_straub`.", literals=["buhlmann_straub"])

# The columns.

GROUP_IGNORED = warning(
    Code.GROUP_IGNORED,
    "The groups in column {column:quoted} play no part in these premiums.",
    remedy("To use them, set `model` to `hierarchical`.", literals=["hierarchical"]),
)
WEIGHT_IGNORED = warning(
    Code.WEIGHT_IGNORED,
    "The Bühlmann model counts every period alike, so column {column:quoted} was not used.",
    remedy("To weight by it, set `model` to `buhlmann_straub`.", literals=["buhlmann_straub"]),
)
EQUAL_WEIGHTS = warning(
    Code.EQUAL_WEIGHTS,
    "No column was recognised as the weight, so every period counts alike.",
    "If there is an exposure, name it in `data.columns.weight`.",
)
WEIGHT_OR_PERIOD = error(
    Code.AMBIGUOUS_COLUMN,
    "Column {column:quoted} could be the weight or the period.",
    remedy("Name it in `data.columns.weight` or `data.columns.year`.", choices="choices"),
)
WEIGHT_INFERRED = warning(
    Code.WEIGHT_INFERRED,
    "Column {column:quoted} was taken as the weight, so premiums are per unit of it.",
    "Name the weight in `data.columns.weight`.",
    alternative("Set `model` to `buhlmann` for premiums per period.", literals=["buhlmann"]),
)
NO_PERIODS = warning(
    Code.NO_PERIODS,
    "No single column was recognised as the period, so each row counts as one period of its risk.",
    "To have repeated rows found, name the column in `data.columns.year`.",
)
SUM_NEEDS_PERIODS = error(
    Code.MISSING_COLUMN,
    "Adding up the rows of each period needs the periods.",
    "Name their column in `data.columns.year`.",
)
REGRESSION_NEEDS_PERIODS = error(
    Code.MISSING_COLUMN,
    "The regression model needs the periods.",
    "Name their column in `data.columns.year`.",
)

# The rows.

LOSS_WITHOUT_EXPOSURE = error(
    Code.LOSS_WITHOUT_EXPOSURE,
    "{cell} is the exposure of a loss above zero.{more}",
    "Correct it.",
    alternative("Leave the row out with `data.where`."),
)
MISSING_CELLS = warning(Code.MISSING_CELLS, "Left out {rows} with no {role}; the first is at {place}.")
MISSING_WEIGHTS = warning(
    Code.MISSING_WEIGHTS, "Left out {rows} with a {role} but no weight; the first is at {place}."
)
ZERO_WEIGHTS = warning(Code.ZERO_WEIGHTS, "Left out {rows} with a weight of 0; the first is at {place}.")
REPEATED_CELLS = error(
    Code.REPEATED_CELLS,
    "Rows {first_row} and {second_row} are both risk {risk:quoted} in period {period:quoted} of column "
    "{column:quoted}.",
    "If they hold different things, such as losses and exposure, give each thing its own columns.",
    "Otherwise remove one.",
    alternative(
        "Set `repeated_cells` to `sum` (parts of a period) or `separate` (whole periods).",
        literals=["sum", "separate"],
    ),
)
UNBALANCED_PANEL = warning(
    Code.UNBALANCED_PANEL,
    "In {cases} a risk has no observation for a period, and is taken not to have been covered then.",
    "If it was covered and had no loss, the premiums are too high: give it a row with a loss of 0.",
)
WEIGHTS_TOO_FAR_APART = error(
    Code.OUT_OF_RANGE,
    "The weights run from {lightest:g} to {heaviest:g}, too far apart to compute with.",
    "Check that they share one unit.",
    alternative("Leave the extremes out with `data.where`."),
)
ALL_EQUAL = error(
    Code.ALL_EQUAL,
    "Every observation is {value:g}, so there is no variance to estimate credibility from.",
    "Check `data.columns`.",
)

# The risks.

TOO_MANY_RISKS = error(
    Code.TOO_MANY_RISKS,
    "Column {column:quoted} has {risks:,} risks and the limit is {limit:,}.",
    "Group them.",
    alternative("Select a part with `data.where`."),
)
SIMILAR_RISKS = warning(
    Code.SIMILAR_RISKS,
    "{first:quoted} and {second:quoted} differ only in case and were priced as two risks.",
    "If they are one, spell them alike.",
)
TOO_FEW_RISKS = error(
    Code.TOO_FEW_RISKS,
    "Credibility needs at least two risks with observations, and {found}.",
    "Check `data.columns.risk` and `data.where`.",
)
ONE_RISK_OBSERVED = Phrase("only {risk:quoted} has any")
NO_RISK_OBSERVED = Phrase("none has any")
UNOBSERVED_RISKS = warning(
    Code.UNOBSERVED_RISKS,
    "There is no observation for {risks}: {labels}. Such a risk has no mean and no credibility, and pays the "
    "premium of the collective, or of its group.",
)
FEW_RISKS = warning(
    Code.FEW_RISKS,
    "How much the risks differ is estimated from only {risks} of them, so the credibilities are uncertain. "
    "The standard errors leave that out: real errors can be about 20% larger with six risks, and 10% with "
    "twelve.",
)
UNKNOWN_RISK = error(
    Code.UNKNOWN_RISK,
    "An exposure is given for {unknown}, but the risks are {labels}.",
    "To price a new risk, give it a row with an empty observation.",
    "Otherwise correct `next_weights`.",
)
MISSING_NEXT_WEIGHTS = warning(
    Code.MISSING_NEXT_WEIGHTS,
    "No exposure in the period priced was given for {risks}: {labels}. Such a risk has no total premium, and "
    "is not part of the sum.",
    "Add it to `next_weights`.",
)

# The groups.

RISK_IN_TWO_GROUPS = error(
    Code.RISK_IN_TWO_GROUPS,
    "Risk {risk:quoted} is in group {first_group:quoted} at {first_place} and in {second_group:quoted} at "
    "{second_place}.",
    "Keep it in one group.",
    alternative("Give it a label for each."),
)
TOO_FEW_GROUPS = error(
    Code.TOO_FEW_GROUPS,
    "Only one group has observations, and two are needed.",
    "Check `data.columns.group`.",
    _OR_USE_BUHLMANN_STRAUB,
)
NO_GROUP_WITH_TWO_RISKS = error(
    Code.TOO_FEW_RISKS,
    "No group has two risks with observations, so risks cannot be told from groups.",
    "Check `data.columns.group`.",
    _OR_USE_BUHLMANN_STRAUB,
)
FEW_GROUPS = warning(
    Code.FEW_GROUPS,
    "How much the groups differ is estimated from only {groups} of them, so their credibilities are very "
    "uncertain, and their standard errors can be too small.",
)

# The periods.

TOO_FEW_PERIODS = error(
    Code.TOO_FEW_PERIODS,
    "No risk has more than one observation, so chance cannot be told from real differences between risks.",
    "Give two or more periods, and check `data.columns.risk`.",
)
TOO_FEW_PERIODS_FOR_REGRESSION = error(
    Code.TOO_FEW_PERIODS,
    "The regression model needs two risks with two periods or more, and one with three.",
    "Give more periods.",
    _OR_USE_BUHLMANN_STRAUB,
)
TOO_FEW_PERIODS_FOR_DIAGONAL = error(
    Code.TOO_FEW_PERIODS,
    "Blending level and slope apart needs two periods for every risk, and there is one for {labels}.",
    remedy("Set `credibility_matrix` to `full`.", literals=["full"]),
)
PERIOD_NOT_A_TIME = error(
    Code.INVALID_PERIOD,
    "{cell} is not a point in time.{more}",
    "Write every period as a number, a date, 2024-04 or 2024Q2.",
)
PERIODS_TOO_CLOSE = error(
    Code.INVALID_PERIOD,
    "The periods run from {first:.10g} to {last:.10g}, and two are only {step:.3g} apart: too close to fit a "
    "line through.",
    "Round them.",
    alternative("Correct the extremes."),
)
