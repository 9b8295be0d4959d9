"""Mixtures, member by member and from their table."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

from services.severity.distributions.mixture import Mixture
from services.severity.families import FAMILIES

WEIGHTS = np.array([0.5, 0.2, 0.3])
MEMBERS = [stats.lognorm(1), stats.lognorm(0.3, scale=math.exp(2)), stats.lomax(2.5, scale=4)]


def mixture(unit=1.0, truncation=0.0, index=2.5):
    lognormals = FAMILIES["lognormal"](mu=np.array([0.0, 2.0]), sigma=np.array([1.0, 0.3]))
    lomax = FAMILIES["lomax"](shape=np.array([2.5]), scale=np.array([4.0]))
    return Mixture((lognormals.rescaled(unit), lomax.rescaled(unit)), WEIGHTS, index, truncation * unit)


def survival(x, truncation):
    both = np.array([x, np.full_like(x, truncation)])
    return WEIGHTS @ [np.minimum(np.divide(*distribution.sf(both)), 1) for distribution in MEMBERS]


@pytest.mark.parametrize("truncation", [0.0, 2.0])
@pytest.mark.parametrize("unit", [1.0, 1e-290, 1e290])
@pytest.mark.parametrize(("count", "tolerance"), [(8, 1e-9), (3000, 3e-5)])
def test_against_scipy(truncation, unit, count, tolerance):
    distribution, x = mixture(unit, truncation), np.geomspace(1e-3, 1e3, count)
    assert distribution.survival(x * unit) == pytest.approx(survival(x, truncation), rel=tolerance)
    probabilities = np.geomspace(0.999, 1e-7, count)
    assert survival(distribution.inverse_survival(probabilities) / unit, truncation) == pytest.approx(
        probabilities, rel=tolerance
    )
    edges = np.array([0, *x[1:], math.inf])
    layers = distribution.layer_mean(edges[:-1] * unit, edges[1:] * unit) / unit
    assert layers.sum() == pytest.approx(float(distribution.limited_mean(math.inf)) / unit, rel=tolerance)
    for i in (0, count // 2, count - 2):
        exact = integrate.quad(survival, edges[i], edges[i + 1], (truncation,), epsrel=1e-11, epsabs=0)[0]
        assert layers[i] == pytest.approx(exact, rel=tolerance)


@pytest.mark.parametrize("count", [1, 300])
def test_ends(count):
    distribution = mixture(truncation=2.0, index=0.0)
    assert distribution.quantile([0.0, 1.0] * count).tolist() == [2.0, math.inf] * count
    assert distribution.layer_mean([5.0, math.inf] * count, math.inf).tolist() == [math.inf, 0.0] * count
    assert distribution.layer_mean([-1.0] * count, 2.0) == pytest.approx(3.0)


@pytest.mark.parametrize("count", [3, 3000])
def test_an_atom_and_a_bounded_tail(count):
    values = {"threshold": [3, 3], "xi": [-1, -0.5], "tail_scale": [2, 2], "tail_probability": [0.2, 0.4]}
    gpd = FAMILIES["gpd"](**{name: np.array(each, float) for name, each in values.items()})
    distribution = Mixture((gpd,), np.array([0.5, 0.5]), math.inf)
    assert distribution.quantile(np.linspace(0.01, 0.69, count)) == pytest.approx(3)
    assert distribution.survival([2.9, 3, 4, 8] * count) == pytest.approx(
        [1, 0.3, 0.1625, 0] * count, rel=3e-5
    )
    assert distribution.limited_mean([math.inf] * count) == pytest.approx(3 + 0.1 + 0.2 * 2 / 1.5, rel=1e-5)
    assert distribution.quantile(1.0) == 7
