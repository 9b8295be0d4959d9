"""Warnings for a committee: one headline in plain words for each code, with its messages beneath."""

import re
from collections.abc import Iterable, Iterator
from typing import get_args

from app.reports.description import Caution, Record
from app.reports.wording import capital, name
from schemas.distributions import ModelName
from schemas.forecasts import ForecastModel

# A code that is not here reads well enough as it is, such as `small_sample`.
HEADLINES = {
    "at_limit": "The fit stands at the limit of its family",
    "barely_finite_mean": "The average loss is barely finite",
    "beyond_simulation": "Some figures lie beyond the simulation",
    "bound_beyond_record": "A bound is far above anything on record",
    "dependent_losses": "The losses are not independent",
    "extrapolation": "The figures reach beyond the data",
    "far_extrapolation": "The figures reach far beyond the data",
    "feller_condition": "The modelled process can touch zero",
    "few_expected_exceedances": "The record is too short to prove a bound right",
    "few_loss_years": "The forecast rests on very few losses",
    "few_tail_losses": "Few losses lie in the tail",
    "frequency_trend": "The number of events is changing",
    "heavy_tail": "The losses have a heavy tail",
    "infinite_mean": "The tail may be too heavy for an average to exist",
    "infinite_variance": "The tail is too heavy for a variance to exist",
    "known_parameters": "The parameters are taken as certain",
    "level_beyond_data": "Some levels lie beyond the data",
    "level_beyond_history": "The highest bounds rest on an assumption",
    "model_not_fitted": "A model could not be fitted",
    "negative_between_variance": "The risks differ no more than chance explains",
    "no_net_profit": "The premiums do not cover the expected losses",
    "no_overdispersion": "The yearly counts vary no more than chance explains",
    "no_persistence": "One year says little about the next",
    "overflow": "Some figures are too large to state",
    "overdispersed_counts": "Events cluster in some years",
    "plug_in_quantiles": "Set capital by the bounds, not the quantiles",
    "poor_fit": "Even the best model fits poorly",
    "possible_truncation": "Small losses seem to be missing from the data",
    "recorded_population": "Only losses above the reporting threshold are counted",
    "short_ensemble_record": "The forecast's models are weighted on a short record",
    "severity_trend": "The size of a loss is changing",
    "tail_misfit": "The model does not match the largest losses",
    "threshold_at_edge": "The tail starts at the edge of the range searched",
    "threshold_uncertain": "It is unclear where the tail starts",
    "unbounded_interval": "The data do not bound an interval",
    "undefined_test": "Some tests could not be made",
    "unit_dependent_mape": "Percentage errors depend on the currency unit",
    "unstable_rmse": "An estimator's error is itself unstable",
    "weakly_identified": "The data hardly determine some parameters",
    "years_differ": "The size of a loss differs from year to year",
}

# Messages name fields of the JSON result, which the reader of a report does not have.
_FIELDS = {
    "var_interval": "the VaR's interval",
    "aep_interval": "the annual total's interval",
    "oep_interval": "the largest event's interval",
    "parameter_intervals": "the parameters' intervals",
    "exact_p_value": "the exact p-value",
    "non_overlapping_p_value": "the p-value for overlapping forecasts",
    "limited_tvar": "the limited TVaR",
    "tail_scale": "tail scale",
    "hurst": "the test of long memory",
    "mean_excess": "mean excess",
    "threshold_stability": "tail shape by threshold",
    "identical_distribution": "the comparison within years",
    "identical_across_years": "the comparison of years",
    "identical_across_groups": "the comparison of groups",
    "log_loss": "the log-loss",
    "total_premium": "the total premium",
    "is null": "is left blank",
    "are null": "are left blank",
    "has null": "has a blank",
}
_MODELS = (*get_args(ModelName), *get_args(ForecastModel))
_WORDS = _FIELDS | {model: name(model) for model in _MODELS}
_QUOTED = r"""(?<!\w)(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")(?!\w)|“[^”]*”"""
# An identifier after "to" is what a request should be set to.
_IDENTIFIER = re.compile(rf"({_QUOTED}|`[^`]*`|\bto \w+_\w+)|(?<![\w.])({'|'.join(_WORDS)})\b")
# Backticks are the user's own within quotes, and in the label with which a message may open.
_NAME = re.compile(rf"^[^.]*?: |{_QUOTED}|`([\w.\[\]]+)`")


def pieces(message: str) -> Iterator[tuple[str, bool]]:
    """The message in order, and whether each piece is one of the API's names, which come in backticks."""
    start = 0
    for found in _NAME.finditer(message):
        if found[1]:
            yield from ((message[start : found.start()], False), (found[1], True))
            start = found.end()
    yield message[start:], False


def plain(message: str) -> str:
    text = _IDENTIFIER.sub(lambda found: found[1] or _WORDS[found[2]], message)
    return capital(text) if message.partition(":")[0] in _MODELS else text


def grouped(warnings: Iterable[Record]) -> list[Caution]:
    by_code: dict[str, dict[str, None]] = {}
    for warning in warnings:
        by_code.setdefault(warning["code"], {})[plain(warning["message"])] = None
    return [
        Caution(code, HEADLINES.get(code, capital(name(code))), list(messages))
        for code, messages in by_code.items()
    ]
