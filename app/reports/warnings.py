"""Warnings for a committee: one headline in plain words for each code, with its messages beneath."""

import re
from collections.abc import Iterable, Iterator
from typing import get_args

from app.reports.description import Caution, Record
from app.reports.wording import title
from schemas.distributions import ModelName
from services.remedies import QUOTED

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
    "few_forecasts": "Too few forecasts could be checked",
    "few_groups": "There are few groups to learn from",
    "few_loss_years": "The forecast rests on very few losses",
    "few_risks": "There are few risks to learn from",
    "few_tail_losses": "Few losses lie in the tail",
    "few_tail_paths": "Some levels lie beyond the simulation",
    "few_years": "The record is short",
    "frequency_trend": "The number of events is changing",
    "gpd_not_fitted": "No tail could be fitted to the past errors",
    "group_above_total": "A group's bound is above the total's",
    "heavy_tail": "The losses have a heavy tail",
    "infinite_mean": "The tail may be too heavy for an average to exist",
    "infinite_variance": "The tail is too heavy for a variance to exist",
    "known_parameters": "The parameters are taken as certain",
    "layer_beyond_data": "A layer lies beyond the data",
    "level_beyond_data": "Some levels lie beyond the data",
    "level_beyond_history": "The highest bounds rest on an assumption",
    "loss_free_quantile": "The lower bounds are zero",
    "loss_free_years": "Some years had no loss",
    "missing_next_weights": "Some risks have no coming exposure",
    "model_not_fitted": "A model could not be fitted",
    "negative_between_variance": "The risks differ no more than chance explains",
    "negative_group_variance": "The groups differ no more than chance explains",
    "no_net_profit": "The premiums do not cover the expected losses",
    "no_overdispersion": "The yearly counts vary no more than chance explains",
    "no_persistence": "One year says little about the next",
    "origins_skipped": "Some years could not be tested",
    "overdispersed_counts": "Events cluster in some years",
    "overflow": "Some figures are too large to state",
    "plug_in_quantiles": "Set capital by the bounds, not the quantiles",
    "poor_fit": "Even the best model fits poorly",
    "possible_infinite_mean": "There is some chance that no average exists",
    "possible_truncation": "Small losses seem to be missing from the data",
    "prior_centred_on_truth": "The comparison flatters a prior",
    "prior_data_conflict": "The losses contradict the prior",
    "recorded_population": "Only losses above the reporting threshold are counted",
    "severity_trend": "The size of a loss is changing",
    "short_ensemble_record": "The forecast's models are weighted on a short record",
    "tail_misfit": "The model does not match the largest losses",
    "threshold_at_edge": "The tail starts at the edge of the range searched",
    "threshold_by_rule": "The tail's start was set by a rule of thumb",
    "threshold_uncertain": "It is unclear where the tail starts",
    "unbounded_interval": "The data do not bound an interval",
    "uncalibrated_bound": "The bound has no known probability",
    "uncapped_losses": "The figures ignore the policy limit",
    "undefined_test": "Some tests could not be made",
    "unit_dependent_mape": "Percentage errors depend on the currency unit",
    "unstable_rmse": "An estimator's error is itself unstable",
    "weakly_identified": "The data hardly determine some parameters",
    "window_extended": "The forecast reaches further back than was asked",
    "xi_at_bound": "The tail's shape is at the end of its range",
    "years_differ": "The size of a loss differs from year to year",
    "zero_bound": "Some bounds are zero",
}

_NULL = re.compile(rf"{QUOTED}|\b(is|are) null\b")


def pieces(message: str, labels: Iterable[str] = ()) -> Iterator[tuple[str, bool]]:
    """The message in order, and whether each piece is one of the API's names, which come in backticks.

    Backticks within quotes, or within one of the user's labels, are the user's own.
    """
    own = [re.escape(label) for label in labels if "`" in label]
    start = 0
    for found in re.finditer("|".join([QUOTED, *own, r"`([\w.\[\]]+)`"]), message):
        if found[1]:
            yield from ((message[start : found.start()], False), (found[1], True))
            start = found.end()
    yield message[start:], False


def plain(message: str) -> str:
    """For a reader who sees titles and dashes, where the JSON has a model's name and null."""
    model, colon, rest = message.partition(": ")
    text = title(model) + colon + rest if model in get_args(ModelName) else message
    return _NULL.sub(lambda found: f"{found[1]} left blank" if found[1] else found[0], text)


def grouped(warnings: Iterable[Record]) -> list[Caution]:
    by_code: dict[str, dict[str, None]] = {}
    for warning in warnings:
        by_code.setdefault(warning["code"], {})[plain(warning["message"])] = None
    return [
        Caution(code, HEADLINES.get(code, title(code)), list(messages)) for code, messages in by_code.items()
    ]
