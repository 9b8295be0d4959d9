"""The tail average in fits, risk measures, annual losses and reserves.

The references read the stored draws alone, through formulas that are written out here.
"""

from itertools import pairwise

import numpy as np
import pytest
from pydantic import ValidationError
from scipy import integrate, stats

from schemas.fits import FitRequest
from schemas.reserves import ReservesRequest
from schemas.risk_measures import RiskMeasuresRequest
from services.aggregate import simulation
from services.analyses import fits, reserves, risk_measures
from services.context import Context
from services.errors import InputError
from services.severity.bayes import tail_average_fit
from tests.reference import ROOT, warning_codes
from tests.services.annual.helpers import analyse, context_with_fit, run

LOSSES = np.sort(stats.lomax(2.2).rvs(40, random_state=3) + 1)
DATA = {"losses": LOSSES.tolist()}
FIT = {"fit_id": "f"}


def with_prior(mean, sd, **more):
    xi = {"family": "normal", "mean": mean, "sd": sd, **more}
    return {"model": "tail_average", "prior": {"parameters": {"xi": xi}}}


def fitted(losses=LOSSES, **fields):
    return analyse(fits, FitRequest(data={"losses": losses.tolist()}, **fields))


def measured(context, severity=FIT, **fields):
    return analyse(risk_measures, RiskMeasuresRequest(severity=severity, **fields), context)[0]


class Draws:
    def __init__(self, context, losses=LOSSES):
        stored = context.analyses["f"].result["models"][0]["tail_average"]["draws"]
        self.u, self.p, self.kind, self.shape, self.scale = map(np.array, stored.values())
        self.losses, self.size = losses, (losses <= self.u[:, None]).sum(axis=1)

    @np.errstate(all="ignore")
    def survival(self, x):
        u, k, s, y = self.u, self.shape, self.scale, np.maximum(x - self.u, 0)
        gpd, weibull = np.maximum(1 + k * y / s, 0) ** (-1 / k), np.exp(u * (1 - (1 + y / u) ** k) / (s * k))
        body = np.maximum(1 - np.sum(self.losses <= x) / self.size, 0)
        return self.p * np.where(self.kind == "gpd", gpd, weibull) + (1 - self.p) * body

    def area(self, low, high, power=0):
        edges = np.unique(np.clip([low, high, *self.losses], low, high))
        return sum(
            integrate.quad(lambda x: x**power * self.survival(x).mean(), a, b)[0] for a, b in pairwise(edges)
        )

    @np.errstate(all="ignore")
    def loss(self, draw, above):
        u, p, k, s = self.u[draw], self.p[draw], self.shape[draw], self.scale[draw]
        gpd, weibull = u + s * ((p / above) ** k - 1) / k, u * (1 + np.log(p / above) * s * k / u) ** (1 / k)
        body = self.losses[(np.minimum((1 - above) / (1 - p), 1 - 1e-9) * self.size[draw]).astype(int)]
        return np.where(above < p, np.where(self.kind[draw] == "gpd", gpd, weibull), body)

    def events(self, draw_of_year, mean, rng):
        """Returns the year and the loss of each event. The events of a year share its draw."""
        year = np.repeat(np.arange(draw_of_year.size), rng.poisson(mean, draw_of_year.size))
        return year, self.loss(draw_of_year[year], rng.random(year.size))


@pytest.fixture
def few_draws(monkeypatch):
    monkeypatch.setattr(tail_average_fit, "_DRAWS", 24)
    monkeypatch.setattr(simulation, "_MAX_YEARS", 40_000)


@pytest.mark.parametrize("method", ["ml", "bayes"])
def test_it_is_the_same_under_either_method_and_is_never_ranked(method):
    alone, _ = fitted(models=["tail_average"])
    result, _ = fitted(models=["gpd", "tail_average", "exponential"], method=method)
    assert alone.best == "tail_average"
    assert [(each.model, each.rank) for each in result.models] == [
        ("exponential", 1),
        ("tail_average", None),
        ("gpd", None),
    ]
    assert result.models[1] == alone.models[0]
    assert (result.models[1].bic, result.bayes_factors) == (None, [])
    assert "tail_average" not in FitRequest(data=DATA).models


def test_the_stored_prior_repeats_the_fit_and_truncation_changes_no_draw():
    first = fitted(models=["tail_average"])[0].models[0]
    again = fitted(models=[{"model": "tail_average", "prior": first.prior}], truncation=1)[0].models[0]
    assert again == first
    assert fitted(models=["tail_average"], seed=2)[0].models[0].tail_average != first.tail_average


def test_a_prior_moves_the_shape_and_a_conflict_is_warned_of():
    losses = stats.pareto(1.25).rvs(600, random_state=0)
    agreeing, calm = fitted(losses, models=[with_prior(0.8, 0.01)])
    opposed, warned = fitted(losses, models=[with_prior(0.1, 0.01)])
    shapes = [each.models[0].parameters["xi"] for each in (agreeing, opposed)]
    assert shapes == pytest.approx([0.8, 0.1], abs=0.05)
    assert "prior_data_conflict" not in warning_codes(calm)
    assert "prior_data_conflict" in warning_codes(warned)
    assert "prior_data_conflict" in warning_codes(fitted(losses, models=[with_prior(0.8, 0.3, max=0.2)])[1])
    assert "prior_data_conflict" in warning_codes(fitted(losses**2.2, models=["tail_average"])[1])


def test_a_maximum_on_the_shape_cuts_the_posterior_off_and_gives_a_mean():
    free, bounded = (
        context_with_fit(data=DATA, models=[with_prior(0.7, 0.3, **more)]) for more in ({}, {"max": 0.6})
    )
    assert Draws(bounded).shape.max() < 0.6
    assert Draws(bounded).shape.mean() < Draws(free).shape.mean()
    assert measured(free).mean is None
    (warning,) = (each for each in free.warnings if each.code == "infinite_mean")
    assert "plug_in" not in warning.message
    draws = Draws(bounded)
    assert measured(bounded).mean == pytest.approx(draws.area(0, np.inf), rel=1e-6)


@pytest.mark.parametrize("name", ["fixed-settlement.csv", "banded-one-year.csv"])
def test_equal_losses_in_the_body_do_not_fail_the_tail_test(name):
    losses = np.genfromtxt(ROOT / "tests" / "cases" / name, delimiter=",", names=True)["Loss"]
    assert fitted(losses, models=["tail_average"])[0].models[0].flags == []


@pytest.mark.parametrize(
    "prior",
    [
        {"components": [{"weight": 1, "shape": 2, "scale": 3}]},
        {"parameters": {"xi": {"family": "gamma", "shape": 2, "scale": 1}}},
        {"parameters": {"threshold": {"family": "normal", "mean": 2, "sd": 1}}},
        with_prior(7, 1)["prior"],
    ],
)
def test_any_other_prior_is_refused(prior):
    with pytest.raises(InputError, match=r"models\[0\]\.prior") as raised:
        fitted(models=[{"model": "tail_average", "prior": prior}])
    assert raised.value.code == "prior_mismatch"


def test_it_has_no_parameters_to_give_to_fix_or_to_plug_in():
    with pytest.raises(ValidationError, match="cannot be given by parameters"):
        RiskMeasuresRequest(severity={"distribution": {"model": "tail_average", "parameters": {}}})
    with pytest.raises(ValidationError, match="remove threshold"):
        FitRequest(data=DATA, models=[{"model": "tail_average", "threshold": 2}])
    context = context_with_fit(data=DATA, models=["tail_average"], method="bayes")
    for options in ({"basis": "plug_in"}, {"model": "average"}):
        with pytest.raises(InputError) as raised:
            measured(context, FIT | options)
        assert raised.value.code == "no_average"


def test_risk_measures_match_quadrature_over_the_draws():
    context = context_with_fit(data=DATA, models=["tail_average"])
    draws = Draws(context)
    result = measured(context, FIT | {"basis": "predictive"}, levels=[0.3, 0.995], limit=100)
    body, tail = result.measures
    assert set(draws.kind) == {"gpd", "weibull"}
    assert body.var in LOSSES
    assert draws.survival(body.var).mean() <= 0.7 < draws.survival(body.var * (1 - 1e-9)).mean()
    assert draws.survival(tail.var).mean() == pytest.approx(0.005, rel=1e-9)
    for row in (body, tail):
        assert row.limited_tvar == pytest.approx(row.var + draws.area(row.var, 100) / (1 - row.level))
    below = [np.mean(draws.survival(end) < 0.005) for end in tail.var_interval]
    assert below == pytest.approx([0.025, 0.975], abs=0.004)


def test_an_interval_in_the_body_has_the_sampling_error_of_a_quantile():
    losses = stats.expon.rvs(size=4000, random_state=1)
    context = context_with_fit(data={"losses": losses.tolist()}, models=["tail_average"])
    low, high = measured(context, levels=[0.5]).measures[0].var_interval
    # The median of n standard exponential losses has a standard error of 1 / √n.
    assert high - low == pytest.approx(2 * 1.96 / np.sqrt(4000), rel=0.25)


@pytest.mark.parametrize("limit", [np.inf, 2.5])
def test_annual_losses_match_years_that_share_their_draw(few_draws, limit):
    losses = np.minimum(LOSSES, limit)
    context = context_with_fit(data={"losses": losses.tolist()}, models=["tail_average"])
    layer = {"attachment": 2, "limit": 4, "annual_limit": 5}
    options = {"frequency": {"mean": 8}, "levels": [0.9], "return_periods": [50], "tolerance": 0.002}
    result, _ = run(context, severity=FIT, layers=[layer], **options)
    draws, rng, years = Draws(context, losses), np.random.default_rng(1), 144_000
    year, loss = draws.events(np.arange(years) % 24, 8, rng)
    loss = np.minimum(loss, limit)
    gross = np.bincount(year, loss, years)
    ceded = np.minimum(np.bincount(year, np.clip(loss - 2, 0, 4), years), 5)
    for figures, simulated in ((result.gross, gross), (result.net, gross - ceded)):
        found = [figures.measures[0].var, figures.return_periods[0].aep]
        assert found == pytest.approx(np.quantile(simulated, [0.9, 0.98]), rel=0.02)
    assert [result.layers[0].mean, result.layers[0].sd] == pytest.approx(
        [ceded.mean(), ceded.std()], rel=0.01
    )
    by_draw = np.quantile(gross.reshape(-1, 24), 0.98, axis=0)
    assert result.interval_method == "posterior"
    assert result.gross.return_periods[0].aep_interval == pytest.approx(
        [by_draw.min(), by_draw.max()], rel=0.1
    )
    if limit < np.inf:
        assert result.gross.mean == pytest.approx(8 * draws.area(0, limit))
        assert result.gross.return_periods[0].oep == limit
        # Losses that did not share their draw would have this smaller variance.
        assert result.gross.sd**2 > 1.01 * 8 * 2 * draws.area(0, limit, power=1)
        assert result.gross.sd == pytest.approx(gross.std(), rel=0.005)


def test_reserves_match_paths_that_keep_their_draw(few_draws):
    context = context_with_fit(data=DATA, models=["tail_average"])
    request = ReservesRequest(
        annual_losses={"severity": FIT, "frequency": {"mean": 20}},
        initial_capital=50,
        premium={"principle": "fixed", "amount": 38},
        years=8,
        paths=12_000,
    )
    result, _ = analyse(reserves, request, Context(analyses=context.analyses))
    draws, rng = Draws(context), np.random.default_rng(2)

    def ruin(draw_of_year):
        year, loss = draws.events(draw_of_year, 20, rng)
        totals = np.bincount(year, loss, draw_of_year.size).reshape(-1, 8)
        return np.mean((50 + np.cumsum(38 - totals, axis=1) < 0).any(axis=1))

    allowed = 5 * result.ruin.standard_error
    assert result.ruin.probability == pytest.approx(ruin(np.arange(12_000).repeat(8) % 24), abs=allowed)
    assert result.ruin.probability != pytest.approx(ruin(rng.integers(24, size=8 * 12_000)), abs=allowed)
