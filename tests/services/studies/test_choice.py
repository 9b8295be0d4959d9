import numpy as np
import pytest
from scipy import stats

from schemas.fits import FitRequest
from services.analyses import fits
from services.context import Context
from services.severity.sample import Sample
from services.studies.choice import choose_model

PLAIN = ["exponential", "weibull", "lognormal", "inverse_gamma", "lomax", "burr", "lognormal_pareto"]


def choice_for(losses, models=PLAIN, **bounds):
    request = FitRequest.model_validate({"data": {"dataset_id": "a"}, "models": models} | bounds)
    sample = Sample.of(np.asarray(losses, float), **bounds)
    return choose_model(fits.compute(request, sample, Context()), sample)


def even_quantiles(distribution, count):
    return distribution.ppf((np.arange(count) + 0.5) / count)


def test_the_tail_s_score_is_a_likelihood_censored_below_the_largest_losses():
    losses = even_quantiles(stats.lognorm(1.5), 400)[100:]
    low, limit = losses[0], losses[-5]
    choice = choice_for(losses, ["lognormal"], truncation=low, censoring=limit)
    fitted = choice.chosen.fit.parameters
    distribution = stats.lognorm(fitted["sigma"], scale=np.exp(fitted["mu"]))
    likelihood = (
        265 * np.log(distribution.cdf(losses[265]) - distribution.cdf(low))
        + distribution.logpdf(losses[265:295]).sum()
        + 5 * distribution.logsf(limit)
        - 300 * distribution.logsf(low)
    )
    assert (choice.tail_size, choice.chosen.tail_aic) == (35, pytest.approx(4 - 2 * likelihood))
    assert choice.chosen.rare_loss == pytest.approx(distribution.isf(distribution.sf(low) / 1500))


def test_losses_missed_near_the_threshold_do_not_decide_the_tail():
    distribution, rng = stats.lognorm(1.9, scale=np.exp(-1)), np.random.default_rng(3)
    losses = even_quantiles(distribution, 1500)
    losses = losses[rng.random(losses.size) < (losses - 1) / 0.3]
    truth = distribution.isf(1 / (5 * 1500))
    choice = choice_for(losses, truncation=1)
    assert choice.fitted[0].rare_loss > 5 * truth
    assert truth / 2 < choice.chosen.rare_loss < 2 * truth
    shown = [each.rare_loss for each in (choice.chosen, *choice.alternatives) if each in choice.plausible]
    every = [each.rare_loss for each in choice.plausible]
    assert (min(shown), max(shown)) == (min(every), max(every))


def test_bodies_with_the_same_tail_have_one_vote():
    models = [{"model": f"{body}_gpd", "threshold": 2} for body in ("gamma", "weibull", "lognormal")]
    choice = choice_for(even_quantiles(stats.lognorm(1), 200), models)
    assert (len(choice.fitted), len(choice.plausible), choice.alternatives) == (3, 1, [])


def test_where_every_tail_fails_the_best_bic_is_taken():
    choice = choice_for(even_quantiles(stats.lomax(0.8), 300), ["exponential", "gamma"])
    assert (choice.chosen.fit.model, choice.plausible) == ("gamma", [])


@pytest.mark.parametrize(
    "losses",
    [[1, 2, 3, 5, 9], [1] * 40 + [2], [1] + [2] * 40, np.geomspace(1e-100, 1e100, 30)],
    ids=["five", "tied below", "tied above", "huge range"],
)
def test_awkward_losses_get_a_model(losses):
    choice = choice_for(losses)
    assert choice.chosen in choice.fitted
    assert min(10, len(losses)) <= choice.tail_size <= len(losses)
