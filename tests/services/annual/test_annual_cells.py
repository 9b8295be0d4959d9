"""The mean of a survival function over a grid's cells, against each family's own layer means."""

import numpy as np
import pytest

from services.aggregate.integrals import mean_survival
from services.severity.distributions.truncated import Truncated
from services.severity.families import FAMILIES

LAWS = [
    FAMILIES["lognormal"](mu=1.0, sigma=3.0),
    FAMILIES["lognormal"](mu=1.0, sigma=1e-9),
    FAMILIES["gamma"](shape=0.02, scale=5.0),
    FAMILIES["exponential_pareto"](theta=2.0),
    FAMILIES["weibull_gpd"](shape=0.5, scale=1.0, threshold=2.2, xi=-0.9, tail_scale=0.3),
    Truncated(FAMILIES["lomax"](shape=1.2, scale=1.0), 3.3),
]


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("step", [0.7, 1e3, 1e18])
@pytest.mark.parametrize("start", [0.0, 1.0])
def test_cells_keep_their_means_across_kinks_and_scales(law, step, start):
    edges = start + step * np.arange(12)
    expected = law.layer_mean(edges[:-1], edges[1:]) / step
    # Cells below 1e-20 of the first edge's probability are not refined.
    assert mean_survival(law, edges) == pytest.approx(expected, rel=1e-7, abs=1e-20 * law.survival(start))
