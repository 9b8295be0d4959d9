"""The flags on a fit, and the decisions that read them."""

import numpy as np
import pytest

from schemas.fits import FitResult
from services.severity.ranking import rank_fits
from services.severity.sample import Sample
from services.studies.choice import choose_model
from tests.services.severity.independent import run_fit

# Taken as whole, the losses end abruptly, so a GPD tail is at its bound and the exponential's too heavy.
LOSSES = np.append(np.random.default_rng(1).uniform(1, 90, 200), [100.0] * 30)


@pytest.fixture(scope="module")
def result():
    return run_fit(
        LOSSES,
        models=["lognormal_gpd", "exponential", "gamma", {"model": "gpd", "threshold": 70}],
        detect_limit=False,
    )[0]


def flags_of(result):
    return {fit.label: fit.flags for fit in result.models}


def test_each_flag_comes_with_its_warning(result):
    flags = flags_of(result)
    assert "xi_at_bound" in set(flags["lognormal_gpd"]) & set(flags["gpd"])
    assert flags["exponential"] == ["tail_misfit"]
    for fit in result.models:
        assert fit.flags == [
            each.code for each in fit.warnings if each.code in ("xi_at_bound", "tail_misfit")
        ]
        assert {each.subject for each in fit.warnings} == {fit.label}


def test_a_bayesian_fit_is_flagged_too():
    assert flags_of(run_fit(LOSSES, models=["exponential"], method="bayes", detect_limit=False)[0]) == {
        "exponential": ["tail_misfit"]
    }


def test_the_ranking_reads_flags_and_not_warnings(result):
    fits = [fit.model_copy(update={"warnings": []}) for fit in result.models if fit.rank]
    assert rank_fits(fits, "bic")[-1].model == "lognormal_gpd"
    fits = [fit.model_copy(update={"flags": []}, deep=True) for fit in result.models if fit.rank]
    assert rank_fits(fits, "bic")[0].model == "lognormal_gpd"


def test_a_fit_stored_without_flags_gets_them_when_it_is_read(result):
    stored = result.model_dump(mode="json")
    for fit in stored["models"]:
        del fit["flags"]
        fit["warnings"] = [{"code": each["code"], "message": each["message"]} for each in fit["warnings"]]
    read = FitResult.model_validate(stored)
    assert flags_of(read) == flags_of(result)
    sound = {each.fit.label: each.is_sound for each in choose_model(read, Sample.of(LOSSES)).fitted}
    assert (sound["lognormal_gpd"], sound["exponential"]) == (False, False)


def test_stored_flags_are_taken_as_they_are(result):
    stored = result.model_dump(mode="json")
    for fit in stored["models"]:
        fit["flags"] = []
    assert not any(flags_of(FitResult.model_validate(stored)).values())
