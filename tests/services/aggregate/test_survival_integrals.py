"""Integrals of a survival function, against each family's own layer means and moments."""

import math

import numpy as np
import pytest

from services.aggregate.survival_integrals import layer_second_moment, mean_survival
from services.severity.distributions.truncated import Truncated
from services.severity.families import FAMILIES

SEVERITIES = [
    FAMILIES["lognormal"](mu=1.0, sigma=3.0),
    FAMILIES["lognormal"](mu=1.0, sigma=1e-9),
    FAMILIES["gamma"](shape=0.02, scale=5.0),
    FAMILIES["exponential_pareto"](theta=2.0),
    FAMILIES["weibull_gpd"](shape=0.5, scale=1.0, threshold=2.2, xi=-0.9, tail_scale=0.3),
    Truncated(FAMILIES["lomax"](shape=1.2, scale=1.0), 3.3),
]


@pytest.mark.parametrize("severity", SEVERITIES)
@pytest.mark.parametrize("step", [0.7, 1e3, 1e18])
@pytest.mark.parametrize("start", [0.0, 1.0])
def test_cells_keep_their_means_across_kinks_and_scales(severity, step, start):
    edges = start + step * np.arange(12)
    expected = severity.layer_mean(edges[:-1], edges[1:]) / step
    # Cells below 1e-20 of the first edge's probability are not refined.
    assert mean_survival(severity, edges) == pytest.approx(
        expected, rel=1e-7, abs=1e-20 * severity.survival(start)
    )


@pytest.mark.parametrize(
    ("family", "parameters", "square"),
    [
        ("lomax", {"shape": 2.01, "scale": 3.0}, 18 / (1.01 * 0.01)),
        ("lognormal", {"mu": 1.0, "sigma": 6.0}, math.exp(74)),
        ("gamma", {"shape": 0.01, "scale": 2.0}, 4 * 0.01 * 1.01),
        ("gamma", {"shape": 1e4, "scale": 1.0}, 1e4 * (1e4 + 1)),
        ("weibull", {"shape": 0.2, "scale": 1.0}, math.gamma(11)),
    ],
)
def test_second_moments(family, parameters, square):
    assert layer_second_moment(FAMILIES[family](**parameters), 0, math.inf) == pytest.approx(square, 1e-6)
