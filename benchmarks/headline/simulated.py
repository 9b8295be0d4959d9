"""Scores the 200-year loss on simulated records, against the truth and against the first release."""

import inspect
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from benchmarks.harness import Figure
from benchmarks.headline import models
from benchmarks.headline.adapter import headlines
from benchmarks.headline.cache import cached
from benchmarks.headline.models import SIZES, Floats, Model, Size
from benchmarks.headline.release import release_headlines

YEARS = 200
# The number of records for each model and size. The release takes about 3 s a record, so it gets the first
# few.
RECORDS, RELEASE_RECORDS = 40, 4
# Winkler's score charges 2 / 0.05 times the distance by which a 95% interval misses.
_PENALTY = 40


@dataclass(frozen=True)
class Trial:
    """The axes of each array are the model, the size and the record."""

    half: Sequence[Model]
    first_seed: int
    truth: Floats
    # The last axis is ln(figure / truth) for the loss and the ends of its interval. NaN is a figure withheld.
    errors: Floats
    # The true probability of exceeding the predictive loss.
    exceedance: Floats


def run_trial(half: Sequence[Model], first_seed: int, records: int = RECORDS) -> Trial:
    """Returns the method's errors on records with consecutive seeds."""
    shape = (len(half), len(SIZES), records)
    truth, errors, exceedance = np.empty((*shape[:2], 1)), np.empty((*shape, 3)), np.empty(shape)
    for cell in np.ndindex(*shape[:2]):
        model, size = half[cell[0]], SIZES[cell[1]]
        totals = _true_totals(model, size)
        rows = np.vstack([headlines(model.record(size, first_seed + at), [YEARS]) for at in range(records)])
        truth[cell] = np.quantile(totals, 1 - 1 / YEARS)
        errors[cell] = np.log(rows[:, :3] / truth[cell])
        beyond = 1 - np.searchsorted(totals, rows[:, 3], side="right") / totals.size
        exceedance[cell] = np.where(np.isnan(rows[:, 3]), np.nan, beyond)
    return Trial(half, first_seed, truth, errors, exceedance)


def check_against_whole_study(half: Sequence[Model]) -> None:
    """Raises an error unless a whole study gives the same figures, for one record of each size."""
    for model, size in zip(half, SIZES, strict=False):
        record = model.record(size, 0)
        np.testing.assert_array_equal(
            headlines(record, [YEARS]), headlines(record, [YEARS], whole_study=True)
        )


def release_errors(trial: Trial, records: int = RELEASE_RECORDS) -> Floats:
    """Returns the release's errors on the trial's first records, in the form of `Trial.errors`."""
    by_seed = [
        release_headlines(
            [model.record(size, trial.first_seed + at) for model in trial.half for size in SIZES]
        )
        for at in range(records)
    ]
    figures = np.stack(by_seed, axis=1).reshape(len(trial.half), len(SIZES), records, 3)
    with np.errstate(divide="ignore"):
        return np.log(figures / trial.truth[..., None])


def is_covered(errors: Floats) -> Floats:
    """Returns 1 where the interval holds the truth. A figure that is withheld counts as a miss."""
    return ((errors[..., 1] <= 0) & (errors[..., 2] >= 0)).astype(float)


def rms(errors: Floats) -> float:
    """Returns the root mean square of ln(loss / truth)."""
    return float(np.sqrt(np.nanmean(errors[..., 0] ** 2)))


def interval_score(errors: Floats) -> float:
    """Returns the mean of Winkler's score on logarithms. Lower is better."""
    low, high = errors[..., 1], errors[..., 2]
    return float(np.nanmean(high - low + _PENALTY * (np.maximum(low, 0) + np.maximum(-high, 0))))


def own_figures(name: str, trial: Trial) -> Iterator[Figure]:
    """Yields the figures that need no baseline."""
    covered, errors = is_covered(trial.errors), trial.errors
    detail = (
        f"{covered.size:,} records, {np.isnan(errors[..., 0]).sum()} withheld; "
        f"RMS log error {rms(errors):.2f}, "
        f"interval score {interval_score(errors):.2f}, median upper / lower end "
        f"{np.exp(np.nanmedian(errors[..., 2] - errors[..., 1])):.1f}"
    )
    yield Figure(f"{name}: coverage of the 95% interval", covered.mean(), 0.92, 0.98, detail)
    for size, share in zip(SIZES, covered.mean(axis=(0, 2)), strict=True):
        yield Figure(f"{name}: coverage with {size.losses} losses", share, at_least=0.88)
    by_model = covered.mean(axis=(1, 2))
    worst = trial.half[int(by_model.argmin())].name
    yield Figure(f"{name}: coverage for the worst model", by_model.min(), at_least=0.8, detail=worst)
    yield Figure(
        f"{name}: years per exceedance of the predictive loss", 1 / np.nanmean(trial.exceedance), 150, 270
    )


def figures_against_release(name: str, trial: Trial, records: int = RELEASE_RECORDS) -> Iterator[Figure]:
    """Yields the ratios to the release, on the records for which both give finite figures."""
    theirs = release_errors(trial, records)
    ours = trial.errors[:, :, :records]
    for what, measure, columns, target in (
        ("RMS log error", rms, 1, 0.55),
        ("interval score", interval_score, 3, 0.3),
    ):
        both = np.isfinite(ours[..., :columns] + theirs[..., :columns]).all(axis=-1)
        own, released = measure(ours[both]), measure(theirs[both])
        detail = f"{own:.2f} against {released:.2f} on {both.sum()} of {both.size} records"
        if columns == 3:
            detail += f"; the release covers {is_covered(theirs[both]).mean():.0%}"
        yield Figure(f"{name}: {what} over the release's", own / released, at_most=target, detail=detail)


def _true_totals(model: Model, size: Size) -> Floats:
    return cached(f"{inspect.getsource(models)} {model.name} {size}", lambda: model.next_year_totals(size))
