"""Maximum likelihood for the body-and-GPD models, and for peaks over a threshold."""

import math
from collections.abc import Iterator

import numpy as np

from schemas.messages import Notice
from services.messages.formatting import amount, exact
from services.severity.families.spliced import Spliced
from services.severity.likelihood import Likelihood
from services.severity.mle import incomplete
from services.severity.mle.coordinates import Coordinates, coordinates
from services.severity.mle.estimate import Estimate, check_range
from services.severity.mle.gpd import REGULAR_XI, fit_gpd
from services.severity.mle.thresholds.bodies import best_bodies
from services.severity.mle.thresholds.candidates import FEW_LOSSES, Choice, candidates
from services.severity.mle.thresholds.search import Profile, search
from services.severity.sample import Sample

# Peaks over a threshold that was not fixed take this share of the losses.
_PEAK_SHARE = 0.1
# A tail within this share of the size of the longest or shortest one is at the edge of the search.
_EDGE = 0.05


def body_coordinates(family: type[Spliced], sample: Sample) -> Coordinates:
    return coordinates(family.body_family.name, sample.spread)


def split_likelihood(sample: Sample, threshold: float) -> Likelihood:
    """Condensed, with no node that stands for losses on both sides of the threshold."""
    return Likelihood.condensed(sample, sample.condensed_at(np.array([sample.count_up_to(threshold)])))


def spliced(family: type[Spliced], sample: Sample, choice: Choice) -> Estimate:
    space, thresholds = body_coordinates(family, sample), candidates(choice, sample, with_body=True)
    profile = None if isinstance(choice, (int, float)) else search(sample, space, thresholds)
    threshold = float(profile.thresholds[profile.best] if profile else thresholds[0])

    likelihood, own = split_likelihood(sample, threshold), sample.in_own_unit(threshold)
    start, _ = best_bodies(likelihood, space, np.array([own]))
    summit = incomplete.summit(likelihood.up_to(own), space, start)
    body = incomplete.estimate_at(summit, likelihood.up_to(own), space, sample, "the body")
    tail = _tail(sample, threshold)
    return Estimate(
        body.values | tail.values,
        body.standard_errors | tail.standard_errors,
        (*body.warnings, *tail.warnings, *(_search_warnings(profile) if profile else ())),
        given=0 if profile else 1,
        threshold_search=profile.report() if profile else None,
    )


def peaks(sample: Sample, choice: Choice) -> Estimate:
    threshold = peak_threshold(sample, choice)
    tail, share = _tail(sample, threshold), (sample.n - sample.count_up_to(threshold)) / sample.n
    return Estimate(
        tail.values | {"tail_probability": share},
        tail.standard_errors | {"tail_probability": math.sqrt(share * (1 - share) / sample.n)},
        tail.warnings + rule_warnings(sample, choice, threshold),
        given=2,
    )


def peak_threshold(sample: Sample, choice: Choice) -> float:
    """Each threshold has its own exceedances, so their likelihoods cannot choose between thresholds."""
    thresholds = candidates(choice, sample, with_body=False)
    above = sample.n - np.searchsorted(sample.losses, thresholds, side="right")
    return float(thresholds[np.argmin(np.abs(above - _PEAK_SHARE * sample.n))])


def rule_warnings(sample: Sample, choice: Choice, threshold: float) -> tuple[Notice, ...]:
    if isinstance(choice, (int, float)):
        return ()
    message = (
        f"The threshold, {exact(threshold)}, is the candidate that comes nearest to leaving a tenth of the "
        f"losses above it ({sample.n - sample.count_up_to(threshold):,}). Errors and intervals take it as "
        "given. Compare other thresholds, or use a body-and-GPD model, which estimates it."
    )
    return (Notice(code="threshold_by_rule", message=message),)


def _tail(sample: Sample, threshold: float) -> Estimate:
    losses = sample.losses[sample.count_up_to(threshold) : sample.uncensored]
    fit = fit_gpd(losses - threshold, sample.censored, sample.censoring - threshold)
    # At the bound the tail ends at the largest loss, which rounding must not leave outside.
    scale = fit.scale + (1e-12 * float(losses[-1]) if fit.xi == -1 else 0)
    check_range({"tail_scale": scale})
    warnings = []
    if fit.xi == -1:
        message = (
            f"The fitted tail ends abruptly at {amount(threshold + scale, 6)}, and allows no larger loss. "
            "Its shape ξ is at its bound, −1, so it has no standard errors, and ranks after the models whose "
            "likelihood has a true maximum. If a limit caps the losses, set `censoring`."
        )
        warnings.append(Notice(code="xi_at_bound", message=message))
    elif fit.xi < 0:
        errors = f" Standard errors do not exist for ξ ≤ {REGULAR_XI}." if fit.xi <= REGULAR_XI else ""
        message = (
            f"The model allows no loss above {amount(threshold - scale / fit.xi)}, since its tail's shape ξ "
            f"is negative ({fit.xi:.3g})."
        )
        warnings.append(Notice(code="bounded_tail", message=message + errors))
    if losses.size < FEW_LOSSES:
        message = (
            f"The tail rests on only {losses.size} losses, which say little about its shape. Use a lower "
            "`threshold`."
        )
        warnings.append(Notice(code="few_tail_losses", message=message))
    return Estimate(
        {"threshold": threshold, "xi": fit.xi, "tail_scale": scale},
        {"xi": fit.xi_error, "tail_scale": fit.scale_error},
        tuple(warnings),
    )


def _search_warnings(profile: Profile) -> Iterator[Notice]:
    best, plausible = profile.best, profile.plausible
    # The profile is rough, so one that still climbs at an end may peak a few losses short of it.
    for end, side, field in ((0, "lowest", "min"), (-1, "highest", "max")):
        if abs(profile.exceedances[best] - profile.exceedances[end]) <= _EDGE * profile.exceedances[end]:
            yield Notice(
                code="threshold_at_edge",
                message=f"The best threshold, {amount(profile.thresholds[best], 7)}, is at the edge of the "
                f"range searched, among its {side} candidates, with {profile.exceedances[best]:,} losses "
                "above it. The range may have chosen it rather than the losses. See the profile, and try "
                f"another `threshold.{field}` or a fixed `threshold`.",
            )
            break
    low, high = plausible[[0, -1]]
    if profile.exceedances[low] >= 2 * profile.exceedances[high]:
        yield Notice(
            code="threshold_uncertain",
            message=f"Thresholds as far apart as {amount(profile.thresholds[low])} and "
            f"{amount(profile.thresholds[high])} fit about equally well, with a tail shape ξ from "
            f"{profile.xi[plausible].min():.2f} to {profile.xi[plausible].max():.2f}. The standard errors "
            "take the threshold as known; the VaR's interval does not.",
        )
