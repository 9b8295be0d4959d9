"""Profile-likelihood intervals of the VaR, from complete samples."""

import numpy as np
import pytest
from scipy import optimize, stats

from services.severity.families import FAMILIES, PLAIN_FAMILIES
from services.severity.stored_fit import restore_fitted_model
from tests.reference import us_tenths, warning_codes
from tests.services.severity.independent import LOG_DENSITIES
from tests.services.severity.test_stored_fit import DROP, stored


def interval(losses, model, level, confidence=0.95):
    context = stored(losses, models=[model])
    return restore_fitted_model("f", None, context).var_intervals([level], confidence, context)[0]


@pytest.mark.parametrize("confidence", [0.5, 0.95, 0.999])
def test_exponential_interval_is_the_closed_form(confidence):
    losses, drop = us_tenths(), stats.chi2.ppf(confidence, 1) / 2
    ratios = [optimize.brentq(lambda r: 462 * (r - 1 - np.log(r)) - drop, 1, end) for end in (3, 0.1)]
    expected = np.log(100) * losses.mean() / np.array(ratios)
    assert interval(losses, "exponential", 0.99, confidence) == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("size", [8, 20_000])
def test_lognormal_median_interval_is_the_closed_form(size):
    logs = np.random.default_rng(1).normal(3, 2, size)
    reach = logs.std() * np.sqrt(np.expm1(2 * DROP / size))
    expected = np.exp(logs.mean() + np.array([-reach, reach]))
    assert interval(np.exp(logs), "lognormal", 0.5) == pytest.approx(expected, rel=1e-6)


def refined_grid_minimum(function):
    """Returns the least value of a function of one positive number, on ever finer grids."""
    grid = np.linspace(-12, 12, 25)
    for _ in range(7):
        values = np.nan_to_num(function(np.exp(grid)), nan=np.inf, neginf=np.inf)
        grid = grid[np.argmin(values)] + (grid[1] - grid[0]) * np.linspace(-1, 1, 13)
    return values.min()


def profile_by_grid(model, losses, level, var):
    """Returns the least NLL among the distributions with this VaR."""
    family, names = FAMILIES[model], FAMILIES[model].shape_names()
    (money,) = (p.name for p in family.parameters if p.name not in names)

    def nll(first, *others):
        grid = dict(zip(names, [first[:, None], *others], strict=True))
        grid[money] = var / family(**grid, **{money: 0.0 if money == "mu" else 1.0}).quantile(level)
        return -LOG_DENSITIES[model](losses, *(grid[p.name] for p in family.parameters)).sum(axis=-1)

    with np.errstate(all="ignore"):
        if len(names) == 1:
            return refined_grid_minimum(nll)
        return refined_grid_minimum(lambda ds: [refined_grid_minimum(lambda cs, d=d: nll(cs, d)) for d in ds])


@pytest.mark.parametrize("model", [model for model in PLAIN_FAMILIES if FAMILIES[model].shape_names()])
@pytest.mark.parametrize("count", [462, 60])
def test_the_likelihood_has_dropped_by_the_right_amount_at_both_ends(model, count):
    losses = us_tenths()[:count]
    context = stored(losses, models=[model])
    fitted = restore_fitted_model("f", None, context)
    ((low, high),) = fitted.var_intervals([0.99], 0.95, context)
    assert low < fitted.distribution.quantile(0.99) < high
    least = context.analyses["f"].result["models"][0]["nll"]
    drops = [profile_by_grid(model, losses, 0.99, end) - least for end in (low, high)]
    assert drops == pytest.approx([DROP, DROP], abs=1e-4)


@pytest.mark.parametrize("model", ["burr", "gamma", "inverse_gamma_pareto"])
@pytest.mark.parametrize("factor", [1e-250, 1e250])
def test_intervals_follow_the_unit(model, factor):
    expected = np.array(interval(us_tenths(), model, 0.95)) * factor
    assert interval(us_tenths() * factor, model, 0.95) == pytest.approx(expected, rel=1e-6, abs=0)


def test_an_end_beyond_floating_point_is_none_with_a_warning():
    context = stored([1e-30, 1e-12, 1, 1e15, 1e30], models=["lognormal_pareto"])
    ((low, high),) = restore_fitted_model("f", None, context).var_intervals([0.999], 0.95, context)
    assert low > 1e30
    assert high is None
    assert "unbounded_interval" in warning_codes(context)


@pytest.mark.parametrize("seed", [1, 8, 27])
def test_a_burr_interval_reaches_a_pareto_limit_that_the_losses_allow(seed):
    rng = np.random.default_rng(seed)
    losses = np.round((1 + rng.pareto(1.3, 20)) * rng.lognormal(0, 0.3, 20), 2)
    least = stored(losses, models=["burr"]).analyses["f"].result["models"][0]["nll"]

    def pareto_drop(index):
        return -stats.pareto.logpdf(losses, index, scale=losses.min()).sum() - least

    index = optimize.brentq(lambda a: pareto_drop(a) - DROP, 0.01, 1 / np.log(losses / losses.min()).mean())
    assert interval(losses, "burr", 0.99)[1] == pytest.approx(losses.min() * 100 ** (1 / index), rel=1e-3)
