"""The headline under which a report gathers the warnings that share a code."""

from services.messages.codes import Code

# A code that is not here, such as `small_sample`, reads well enough as it is.
HEADLINES: dict[Code, str] = {
    Code.AT_LIMIT: "The fit stands at the limit of its family",
    Code.BARELY_FINITE_MEAN: "The average loss is barely finite",
    Code.BEYOND_SIMULATION: "Some figures lie beyond the simulation",
    Code.BOUND_BEYOND_RECORD: "A bound is far above anything on record",
    Code.CAPPED_LOSSES: "Each loss is capped at the policy limit",
    Code.DEPENDENT_LOSSES: "The losses are not independent",
    Code.EXTRAPOLATION: "The figures reach beyond the data",
    Code.FAR_EXTRAPOLATION: "The figures reach far beyond the data",
    Code.FELLER_CONDITION: "The modelled process can touch zero",
    Code.FEW_EXPECTED_EXCEEDANCES: "The record is too short to prove a bound right",
    Code.FEW_FORECASTS: "Too few forecasts could be checked",
    Code.FEW_GROUPS: "There are few groups to learn from",
    Code.FEW_LOSS_YEARS: "The forecast rests on very few losses",
    Code.FEW_RISKS: "There are few risks to learn from",
    Code.FEW_TAIL_LOSSES: "Few losses lie in the tail",
    Code.FEW_TAIL_PATHS: "Some levels lie beyond the simulation",
    Code.FEW_YEARS: "The record is short",
    Code.FREQUENCY_TREND: "The number of events is changing",
    Code.GPD_NOT_FITTED: "No tail could be fitted to the past errors",
    Code.GROUP_ABOVE_TOTAL: "A group's bound is above the total's",
    Code.HEAVY_TAIL: "The losses have a heavy tail",
    Code.INFINITE_MEAN: "The tail may be too heavy for an average to exist",
    Code.INFINITE_VARIANCE: "The tail is too heavy for a variance to exist",
    Code.KNOWN_PARAMETERS: "The parameters are taken as certain",
    Code.LAYER_BEYOND_DATA: "A layer lies beyond the data",
    Code.LEVEL_BEYOND_DATA: "Some levels lie beyond the data",
    Code.LEVEL_BEYOND_HISTORY: "The highest bounds rest on an assumption",
    Code.LOSS_FREE_QUANTILE: "The lower bounds are zero",
    Code.LOSS_FREE_YEARS: "Some years had no loss",
    Code.MISSING_NEXT_WEIGHTS: "Some risks have no coming exposure",
    Code.MODEL_NOT_FITTED: "A model could not be fitted",
    Code.NEGATIVE_BETWEEN_VARIANCE: "The risks differ no more than chance explains",
    Code.NEGATIVE_GROUP_VARIANCE: "The groups differ no more than chance explains",
    Code.NO_NET_PROFIT: "The premiums do not cover the expected losses",
    Code.NO_OVERDISPERSION: "The yearly counts vary no more than chance explains",
    Code.NO_PERSISTENCE: "One year says little about the next",
    Code.ORIGINS_SKIPPED: "Some years could not be tested",
    Code.OVERDISPERSED_COUNTS: "Events cluster in some years",
    Code.OVERFLOW: "Some figures are too large to state",
    Code.PILE_UP_AT_LIMIT: "The largest losses seem to stop at a policy limit",
    Code.PLUG_IN_QUANTILES: "Set capital by the bounds, not the quantiles",
    Code.POOR_FIT: "Even the best model fits poorly",
    Code.POSSIBLE_INFINITE_MEAN: "There is some chance that no average exists",
    Code.POSSIBLE_TRUNCATION: "Small losses seem to be missing from the data",
    Code.PRIOR_CENTRED_ON_TRUTH: "The comparison flatters a prior",
    Code.PRIOR_DATA_CONFLICT: "The losses contradict the prior",
    Code.RECORDED_POPULATION: "Only losses above the reporting threshold are counted",
    Code.SEVERITY_TREND: "The size of a loss is changing",
    Code.SHORT_ENSEMBLE_RECORD: "The forecast's models are weighted on a short record",
    Code.TAIL_MISFIT: "The model does not match the largest losses",
    Code.THRESHOLD_AT_EDGE: "The tail starts at the edge of the range searched",
    Code.THRESHOLD_BY_RULE: "The tail's start was set by a rule of thumb",
    Code.THRESHOLD_UNCERTAIN: "It is unclear where the tail starts",
    Code.UNBOUNDED_INTERVAL: "The data do not bound an interval",
    Code.UNCALIBRATED_BOUND: "The bound has no known probability",
    Code.UNCAPPED_LOSSES: "The uncapped figures ignore the policy limit",
    Code.UNDEFINED_TEST: "Some tests could not be made",
    Code.UNIT_DEPENDENT_MAPE: "Percentage errors depend on the currency unit",
    Code.UNSTABLE_RMSE: "An estimator's error is itself unstable",
    Code.WEAKLY_IDENTIFIED: "The data hardly determine some parameters",
    Code.WINDOW_EXTENDED: "The forecast reaches further back than was asked",
    Code.XI_AT_BOUND: "The tail's shape is at the end of its range",
    Code.YEARS_DIFFER: "The size of a loss differs from year to year",
    Code.ZERO_BOUND: "Some bounds are zero",
}


def headline_of(code: str) -> str | None:
    """Returns the headline of a stored code, or None if it has none or is unknown to this release."""
    try:
        return HEADLINES.get(Code(code))
    except ValueError:
        return None
